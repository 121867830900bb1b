"""What a user can say about a table that the file itself leaves open."""

import argparse
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from adapters.files.quoting import nearest

# The key in `units` or `columns` for a setting that names no column.
MAIN_COLUMN = ""


@dataclass(frozen=True)
class TableOptions:
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    # For times with no offset that are not the site's.
    timezone: ZoneInfo | None = None
    year: int | None = None
    # Scales a load profile so that a year of it holds this much.
    annual_kwh: float | None = None
    # The values are a meter's running total.
    cumulative: bool = False
    # By our name for the column: its unit, and its header in the file.
    units: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    # Where the user would change these: None for the command line, or a key of the site file.
    site_key: str | None = None

    def cure(self, setting: str, value: object, column: str = MAIN_COLUMN) -> str:
        """A setting as the user would type it."""
        if self.site_key is None:
            text = f"{column}={value}" if column else str(value)
            text = f'"{text}"' if set(text) & set(" ()[]$") else text
            return f"--{setting.replace('_', '-')}" + ("" if value is True else f" {text}")
        text = f'"{value}"' if isinstance(value, str) else str(value).lower()
        pair = f"{setting}s = {{ {column} = {text} }}" if column else f"{setting} = {text}"
        return f"{self.site_key} = {{ file = ..., {pair} }}"


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = sorted(available_timezones())
        by_city = {zone.rpartition("/")[2]: zone for zone in zones if "/" in zone}
        close = nearest(name.replace(" ", "_"), zones) or by_city.get(nearest(name, by_city) or "")
        example = f'Did you mean "{close}"?' if close else 'Use a name such as "Europe/Berlin".'
        raise ValueError(f'"{name}" is no known time zone. {example}') from None


def add_table_arguments(parser: argparse.ArgumentParser, load: bool = False) -> None:
    """`load` adds the options that only a load profile needs."""
    add = parser.add_argument_group("what a table may leave open").add_argument
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="how to read 03/04/2026")
    add("--decimal", choices=("point", "comma"), help="how to read 1,234 and 1.234")
    add("--unit", action="append", default=[], metavar="[NAME=]UNIT", help="such as Wh")
    add("--column", action="append", default=[], metavar="[NAME=]HEADER", help="which to read")
    add("--timezone", type=_zone, metavar="ZONE", help="of times with no offset (the site's)")
    add("--year", type=_year, help="for dates or values that have none")
    add("--sheet", metavar="NAME", help="in a workbook")
    add("--encoding", metavar="NAME", help="such as cp1250")
    if load:
        add("--annual-kwh", type=_positive, metavar="KWH", help="scale a profile to this total")
        add("--cumulative", action="store_true", help="the values are a meter's running total")


def table_options(args: argparse.Namespace) -> TableOptions:
    return TableOptions(
        date_order=args.date_order,
        decimal=args.decimal,
        encoding=args.encoding,
        sheet=args.sheet,
        timezone=args.timezone,
        year=args.year,
        annual_kwh=getattr(args, "annual_kwh", None),
        cumulative=getattr(args, "cumulative", False),
        units=dict(map(_by_column, args.unit)),
        columns=dict(map(_by_column, args.column)),
    )


def _by_column(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    return (name.strip(), value.strip()) if equals else (MAIN_COLUMN, text.strip())


def _zone(text: str) -> ZoneInfo:
    try:
        return zone_named(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _year(text: str) -> int:
    if not (text.isdecimal() and 1971 <= int(text) <= 2200):
        raise argparse.ArgumentTypeError("must be a year such as 2026")
    return int(text)


def _positive(text: str) -> float:
    if not (text.replace(".", "", 1).isdecimal() and 0 < float(text) < math.inf):
        raise argparse.ArgumentTypeError("must be a number above 0, such as 180000")
    return float(text)
