"""What a charger says of itself when it is asked for its settings."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum, auto
from functools import cached_property
from typing import Literal, NamedTuple

from adapters.ocpp.lenient import text, whole, word

Unit = Literal["A", "W"]


class Setting(StrEnum):
    """Each version has its own names for these."""

    UNITS = auto()
    MAX_PERIODS = auto()
    MAX_STACK_LEVEL = auto()
    FEATURES = auto()
    CONNECTORS = auto()
    # 0 on a DC charger.
    SUPPLY_PHASES = auto()
    METER_INTERVAL = auto()
    MEASURANDS = auto()
    ANY_TAG_OFFLINE = auto()
    LISTED_TAGS_OFFLINE = auto()
    LIST_ENABLED = auto()


_UNIT_WORDS: dict[Unit, set[str]] = {
    "A": {"current", "a", "amp", "amps", "ampere"},
    "W": {"power", "w", "watt", "watts"},
}


class Entry(NamedTuple):
    # The key as this charger spells it.
    key: str
    value: str
    read_only: bool = False


@dataclass(frozen=True)
class Capabilities:
    """Holds only what we ask for, so a password that is volunteered goes no further."""

    entries: Mapping[Setting, Entry] = field(default_factory=dict)

    def with_entries(self, entries: Iterable[tuple[Setting, Entry]]) -> "Capabilities":
        return Capabilities({**self.entries, **dict(entries)})

    def listed(self, key: Setting) -> list[str]:
        return (
            re.findall(r"[A-Za-z0-9.\-]+", self.entries[key].value) if key in self.entries else []
        )

    def count(self, key: Setting) -> int | None:
        found = whole(self.entries[key].value) if key in self.entries else None
        return found if found is not None and 0 <= found < 2**31 else None

    def is_on(self, key: Setting) -> bool | None:
        return word(self.entries[key].value) in ("true", "1") if key in self.entries else None

    @cached_property
    def units(self) -> tuple[Unit, ...]:
        words = {item.lower() for item in self.listed(Setting.UNITS)}
        return tuple(unit for unit, spellings in _UNIT_WORDS.items() if words & spellings)

    @cached_property
    def max_periods(self) -> int | None:
        return self.count(Setting.MAX_PERIODS) or None

    @cached_property
    def max_stack_level(self) -> int | None:
        return self.count(Setting.MAX_STACK_LEVEL)


def value_text(value: object) -> str:
    """A list is cut at its commas first, since it may be longer than any one text."""
    if isinstance(value, bool):
        return str(value).lower()
    items = value.split(",") if isinstance(value, str) else value
    return ",".join(map(text, items[:40])) if isinstance(items, list) else text(value)
