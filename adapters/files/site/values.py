"""The kinds of value in a site file. A ValueError finishes a sentence that begins with the key."""

import math
import re
import unicodedata
from datetime import date, time
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from adapters.files.quoting import listed, quoted
from adapters.files.site.section import Parser
from adapters.files.table.cells import parse_minutes
from adapters.files.table.options import date_named, zone_named

MOST_ID_CHARACTERS = 200
# In "data\new.csv" TOML reads a line break, where Windows means a folder.
_ESCAPED = str.maketrans({"\b": "/b", "\t": "/t", "\n": "/n", "\f": "/f", "\r": "/r", "\\": "/"})


def shown(value: object) -> str:
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    return str(value).lower()[:40] if isinstance(value, int | float) else quoted(value)


def number(least: float = 0, most: float = 1e6, above: bool = False) -> Parser:
    """From `least` to `most`, and not `least` itself if `above`."""

    def parse(value: Any) -> float:
        try:
            amount = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            amount = math.nan
        if not least <= amount <= most or (above and amount == least):
            bounds = f"above {least:,.10g} and at most" if above else f"from {least:,.10g} to"
            raise ValueError(f"is {shown(value)}. It must be a number {bounds} {most:,.10g}")
        return amount

    return parse


def positive(most: float = 1e6) -> Parser:
    return number(0, most, above=True)


def whole(least: int, most: int) -> Parser:
    def parse(value: Any) -> int:
        digits = re.fullmatch(r"(-?[0-9]{1,9})(\.0*)?", str(value).strip())
        if not digits or not least <= int(digits[1]) <= most:
            raise ValueError(f"is {shown(value)}. It must be a whole number from {least} to {most}")
        return int(digits[1])

    return parse


def choice(*options: str | int) -> Parser:
    def parse(value: Any) -> str | int:
        for option in options:
            if str(value).strip().casefold().removesuffix(".0") == str(option).casefold():
                return option
        names = listed(options) if isinstance(options[0], str) else ", ".join(map(str, options))
        raise ValueError(f"is {shown(value)}. It must be one of {names}")

    return parse


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"is {shown(value)}. It must be true or false, with no quotes")
    return value


def text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise ValueError(f"is {shown(value)}. It must be some text in quotes")
    return str(value).strip()


def identifier(value: Any) -> str:
    name = unicodedata.normalize("NFC", text(value)).replace("\u00a0", " ")
    if re.search("[/+#\x00-\x1f\x7f-\x9f\ufdd0-\ufdef\ufffe\uffff]", name):
        raise ValueError(
            f"is {shown(name)}. It is part of a topic, so take out any / + # or line break"
        )
    if len(name) > MOST_ID_CHARACTERS:
        raise ValueError(f"is too long. Keep it to {MOST_ID_CHARACTERS} characters")
    return name


def currency(value: Any) -> str:
    name = unicodedata.normalize("NFKC", text(value)).rstrip(".")
    if not name.isprintable() or not 0 < len(name) <= 12:
        raise ValueError(f'is {shown(value)}. It must be a code such as "EUR"')
    return name.upper() if len(name) == 3 else name


def file_name(value: Any) -> Path:
    name = text(value.translate(_ESCAPED) if isinstance(value, str) else value)
    if "\0" in name:
        raise ValueError(f"is {shown(name)}. It must be the name of a file")
    return Path(name)


def minute(value: Any) -> int:
    """A time of day as minutes from midnight, up to 24:00."""
    try:
        return parse_minutes(str(value) if isinstance(value, str | time) else "")
    except ValueError:
        raise ValueError(f'is {shown(value)}. It must be a time of day, such as "17:45"') from None


def clock(value: Any) -> time:
    return as_clock(minute(value))


def day(value: Any) -> date:
    return date_named(str(value))


def as_clock(minutes: int) -> time:
    return time(*divmod(minutes % 1440, 60))


def spans(value: Any) -> tuple[tuple[int, int], ...]:
    """`[["06:00", "22:00"]]`, or as in a table's cell, `"06:00-14:00, 18:00-22:00"`."""
    pairs = value
    if isinstance(value, str):
        pairs = [re.split("[-\u2013]", span) for span in re.split("[,;]", value) if span.strip()]
    if not isinstance(pairs, list) or not all(isinstance(p, list) and len(p) == 2 for p in pairs):
        raise ValueError('must be pairs of times, such as [["06:00", "22:00"]]')
    minutes = tuple((minute(start), minute(end)) for start, end in pairs)
    if any(start == end for start, end in minutes):
        raise ValueError('has a span that ends as it starts. A whole day is "00:00" to "24:00"')
    return minutes


def zone(value: Any) -> ZoneInfo:
    name = text(value)
    try:
        return zone_named(name)
    except ValueError as error:
        raise ValueError(str(error).rstrip(".")) from None


def table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError("must be a table, with single brackets around its name or in { }")
    return value


def tables(value: Any) -> list[dict[str, Any]]:
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        raise ValueError("must be a list of tables, each with [[double brackets]] or in { }")
    return value


def names(value: Any) -> dict[str, str]:
    return {key: text(name) for key, name in table(value).items()}


def read_later(value: Any) -> Any:
    """For a key that can take several shapes, each with a reader of its own."""
    return value
