"""The kinds of value in a site file. A ValueError finishes a sentence that begins with the key."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date, time
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin
from zoneinfo import ZoneInfo

from pydantic import Field, PlainValidator, SecretStr
from pydantic.fields import FieldInfo

from adapters.files.quoting import quoted
from adapters.files.table.cells import parse_minutes
from adapters.files.table.options import date_named, zone_named
from adapters.settings import Address

MOST_ID_CHARACTERS = 200
HOST = r"(?:\[(?P<ipv6>[0-9A-Fa-f:.]+(?:%\w+)?)\]|(?P<host>\w[\w.-]{0,252}))"
# In "data\new.csv" TOML reads a line break, where Windows means a folder.
_ESCAPED = str.maketrans({"\b": "/b", "\t": "/t", "\n": "/n", "\f": "/f", "\r": "/r", "\\": "/"})


def shown(value: object) -> str:
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    return str(value).lower()[:40] if isinstance(value, int | float) else quoted(value)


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


def secret(value: Any) -> SecretStr:
    if not isinstance(value, str) or not value:
        raise ValueError("must be some text in quotes")
    if not value.isprintable():
        raise ValueError("holds a control character. If it has a backslash, use 'single quotes'")
    return SecretStr(value)


def address(value: Any) -> Address:
    """A port alone is on loopback."""
    found = re.fullmatch(rf"(?:{HOST}:)?(?P<port>[0-9]{{1,5}})", str(value).strip())
    if not found or int(found["port"]) > 65535:
        raise ValueError('must be a host and a port up to 65535, such as "127.0.0.1:9000"')
    return Address(found["ipv6"] or found["host"] or "127.0.0.1", int(found["port"]))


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


Names = Annotated[Mapping[str, str], PlainValidator(names)]
Id = Annotated[str, PlainValidator(identifier)]
Minute = Annotated[int, PlainValidator(minute)]
Amount = Annotated[float, Field(ge=0, le=1e6)]
Positive = Annotated[float, Field(gt=0, le=1e6)]
Tables = Annotated[list[Any], PlainValidator(tables)]

# How a key of each type is written, unless it names a `PlainValidator` of its own.
_READERS: dict[object, Callable[[Any], Any]] = {
    str: text,
    SecretStr: secret,
    Address: address,
    Path: file_name,
    ZoneInfo: zone,
    time: lambda value: as_clock(minute(value)),
    date: lambda value: date_named(str(value)),
}
_WANTED: dict[tuple[object, ...], str] = {
    (bool,): "It must be true or false, with no quotes",
    (int, "ge", "le"): "It must be a whole number from {ge} to {le}",
    (float, "ge", "le"): "It must be a number from {ge:,.10g} to {le:,.10g}",
    (float, "gt", "le"): "It must be a number above {gt:,.10g} and at most {le:,.10g}",
}


def as_meant(value: Any, field: FieldInfo) -> Any:
    """For pydantic to check. Quotes around a number and the case of a choice do not matter."""
    kind, rules = _type_and_rules(field)
    if any(isinstance(rule, PlainValidator) for rule in rules):
        return value
    if kind is int and (digits := re.fullmatch(r"(-?[0-9]{1,9})(\.0*)?", str(value).strip())):
        return int(digits[1])
    if kind is float and isinstance(value, str):
        with suppress(ValueError):
            return float(value)
    if get_origin(kind) is Literal:
        options = {str(option).casefold(): option for option in get_args(kind)}
        return options.get(str(value).strip().casefold().removesuffix(".0"), "")
    return _READERS[kind](value) if kind in _READERS else value


def wanted(field: FieldInfo) -> str:
    """Our words for a choice, a flag, or a number with both its bounds. Else pydantic's will do."""
    kind, rules = _type_and_rules(field)
    if get_origin(kind) is Literal:
        return f"It must be one of {', '.join(map(shown, get_args(kind)))}"
    bounds = {key: getattr(r, key) for r in rules for key in ("gt", "ge", "le") if hasattr(r, key)}
    return _WANTED.get((kind, *sorted(bounds)), "").format(**bounds)


def _type_and_rules(field: FieldInfo) -> tuple[Any, list[Any]]:
    if NoneType not in get_args(field.annotation):
        return field.annotation, field.metadata
    inner = FieldInfo.from_annotation(get_args(field.annotation)[0])
    return inner.annotation, field.metadata + inner.metadata
