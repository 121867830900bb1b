"""Reading the objects of a JSON document, so that all its problems are reported at once."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time
from pathlib import Path
from typing import Any

from adapters.errors import BadInput
from adapters.files.quoting import did_you_mean, listed, quoted
from adapters.files.table import TableOptions
from adapters.files.table.cells import parse_instant, parse_minutes
from planner.calendar import MINUTE
from planner.site import Site

LARGEST_NUMBER = 1e6
MOST_PROBLEMS = 30


@dataclass
class Reading:
    """What the objects of one document share."""

    site: Site
    # Where its tables are looked for. None for a message, which may name no file.
    folder: Path | None = None
    options: TableOptions = field(default_factory=TableOptions)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def refusal(self) -> BadInput:
        more = len(self.problems) - MOST_PROBLEMS
        return BadInput(*self.problems[:MOST_PROBLEMS], *[f"and {more} more."] * (more > 0))


class Fields:
    """One JSON object. A bad value is noted and read as missing, so that reading goes on."""

    def __init__(self, values: Any, place: str, reading: Reading, keys: tuple[str, ...]) -> None:
        self.place, self.reading, self.site = place, reading, reading.site
        self._is_object = isinstance(values, dict)
        self._values: dict[str, Any] = values if self._is_object else {}
        if not self._is_object:
            self.complain(f"must be an object, with {listed(keys)}.")
        for key in self._values:
            # Other programs may add keys of their own, but a near miss is a slip.
            if key not in keys and (hint := did_you_mean(key, set(keys) - {*self._values})):
                self.complain(f"{quoted(key)} is not a known key.{hint}")

    def complain(self, text: str) -> None:
        self.reading.problems.append(f"{self.place}: {text}")

    def has(self, key: str) -> bool:
        return self._values.get(key) is not None

    def get(self, key: str, required: bool = False) -> Any:
        if required and self._is_object and not self.has(key):
            self.complain(f'"{key}" is missing. Add it.')
        return self._values.get(key)

    def number(
        self, key: str, default: float | None = None, least: float = 0, most: float = LARGEST_NUMBER
    ) -> float:
        value = self.get(key, required=default is None)
        if type(value) in (int, float) and least <= value <= most:
            return float(value)
        if value is not None:
            span = f"{least:g} up" if most == LARGEST_NUMBER else f"{least:g} to {most:g}"
            self.complain(f"{key} is {quoted(value)}. Give a number from {span}, without quotes.")
        return least if default is None else default

    def name(self, key: str) -> str:
        value = self.get(key, required=True)
        if type(value) in (str, int) and (text := str(value).strip()) and text.isprintable():
            return text
        if value is not None:
            self.complain(f"{key} is {quoted(value)}. Give a name on one line.")
        return ""

    def instant(self, key: str, required: bool = True, day: date | None = None) -> datetime | None:
        """With a `day`, a time of day alone will do."""
        value = self.get(key, required)
        if value is None:
            return None
        if day:
            with suppress(ValueError):
                clock = datetime.combine(day, time(), self.site.zone)
                return (clock + parse_minutes(str(value)) * MINUTE).astimezone(UTC)
        try:
            return parse_instant(str(value), self.site.zone)
        except (ValueError, OverflowError):
            example = '"09:30" or ' * bool(day) + '"2026-02-02T17:30:00"'
            self.complain(f"{key} is {quoted(value)}. Give a time like {example}.")
            return None

    def part(self, key: str, keys: tuple[str, ...]) -> "Fields":
        """An object within this one. One that is left out is empty."""
        values = self.get(key) if self.has(key) else {}
        return Fields(values, f"{self.place}, {key}", self.reading, keys)

    def items(self, key: str, required: bool = False) -> list[Any]:
        values = self.get(key, required)
        if values is not None and not isinstance(values, list):
            self.complain(f"{key} must be a list. Put it in square brackets.")
            return []
        return values or []

    def entries(
        self, key: str, keys: tuple[str, ...], required: bool = False
    ) -> Iterator["Fields"]:
        for n, entry in enumerate(self.items(key, required)):
            yield Fields(entry, f"{self.place}, {key}[{n}]", self.reading, keys)

    def file(self, key: str) -> Path | None:
        """The table that a text in place of a list names."""
        if self.reading.folder is None:
            self.complain(f"{key} names a file, which a message cannot. Send the values as a list.")
            return None
        return self.reading.folder / str(self.get(key))
