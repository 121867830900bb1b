"""What a user can say about a table that the file itself leaves open."""

import argparse
import datetime
import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from adapters.errors import BadInput
from adapters.files.quoting import folded, listed, nearest, quoted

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
    # For times of day with no date.
    date: datetime.date | None = None
    # Whether a vehicle is home between a row's two times, or out.
    rows: Literal["stays", "shifts"] | None = None
    # Which end of its interval a series' time is.
    timestamps: Literal["start", "end"] | None = None
    # Scales a load profile so that a year of it holds this much.
    annual_kwh: float | None = None
    # The values are a meter's running total.
    cumulative: bool = False
    # By our name for the column: its unit, and its header in the file.
    units: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    # By header: what a row must hold there to be read, or several things of which any will do.
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    # Whose rows they are, in a table that does not say.
    vehicle: str | None = None
    # The site's days, both included, whose arrivals are wanted from a trace.
    first_day: datetime.date | None = None
    last_day: datetime.date | None = None
    # Where the user would change these: None for the command line, or a key of the site file.
    site_key: str | None = None
    # They come from the `table` argument of the Python API.
    from_python: bool = False

    def conditions(self) -> list[tuple[str, list[str]]]:
        """`where`, with each header once however it is spelled."""
        merged: dict[str, tuple[str, list[str]]] = {}
        for header, wanted in self.where.items():
            values = merged.setdefault(folded(header), (header, []))[1]
            values += [wanted] if isinstance(wanted, str) else wanted
        return list(merged.values())

    def has_day(self, day: datetime.date) -> bool:
        return (self.first_day or day) <= day <= (self.last_day or day)

    def cure(self, setting: str, value: object, column: str = MAIN_COLUMN) -> str:
        """A setting as the user would type it."""
        key = f"{setting}s" if column and setting != "where" else setting
        if self.from_python:
            return f"table={ {key: {column: value} if column else value}!r}"
        if self.site_key is None:
            text = f"{column}={value}" if column else str(value)
            text = text if re.fullmatch(r"[\w=/.+-]*", text) else f'"{text}"'
            return f"--{setting.replace('_', '-')}" + ("" if value is True else f" {text}")
        text = f'"{value}"' if isinstance(value, str) else str(value).lower()
        name = column if re.fullmatch(r"\w*", column, re.ASCII) else f'"{column}"'
        pair = f"{key} = {{ {name} = {text} }}" if column else f"{key} = {text}"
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


def date_named(text: str) -> datetime.date:
    with suppress(ValueError):
        if 1971 <= (day := datetime.date.fromisoformat(text)).year <= 2200:
            return day
    raise ValueError("must be a date such as 2026-02-02")


def add_table_arguments(
    parser: argparse.ArgumentParser, *, load: bool = False, stays: bool = False
) -> None:
    """`load` and `stays` add the options that only such a table needs."""
    add = parser.add_argument_group("what a table may leave open").add_argument
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="how to read 03/04/2026")
    add("--decimal", choices=("point", "comma"), help="how to read 1,234 and 1.234")

    def pairs(flag: str, dest: str, read: Callable[[str], object], metavar: str, help: str) -> None:
        add(flag, dest=dest, type=read, action="append", default=[], metavar=metavar, help=help)

    pairs("--unit", "units", _by_column, "[NAME=]UNIT", "such as Wh")
    pairs("--column", "columns", _by_column, "[NAME=]HEADER", "which to read")
    pairs("--where", "where", _condition, "HEADER=VALUE", "read only such rows; repeat it")
    add("--timezone", type=_argument(zone_named), metavar="ZONE", help="of times with no offset")
    add("--year", type=_year, help="for dates or values that have none")
    add("--sheet", metavar="NAME", help="in a workbook")
    add("--encoding", metavar="NAME", help="such as cp1250")
    if stays:
        add("--rows", choices=("stays", "shifts"), help="whether a row is time at home, or out")
        add("--date", type=_argument(date_named), help="for times of day that have none")
        add("--vehicle", metavar="ID", help="whose rows they are, if no column says")
        for flag, end in (("--from", "first"), ("--until", "last")):
            told = f"the {end} day whose arrivals are read"
            add(flag, dest=f"{end}_day", type=_argument(date_named), metavar="DATE", help=told)
    if load:
        add("--timestamps", choices=("start", "end"), help="which end of its interval a time is")
        add("--annual-kwh", type=_positive, metavar="KWH", help="scale a profile to this total")
        add("--cumulative", action="store_true", help="the values are a meter's running total")


def table_options(args: argparse.Namespace) -> TableOptions:
    given = {f.name: getattr(args, f.name) for f in fields(TableOptions) if f.name in args}
    for key in ("units", "columns", "where"):
        pairs = dict.fromkeys(given[key])
        values = {name: [value for other, value in pairs if other == name] for name, _ in pairs}
        for name in (name for name in values if len(values[name]) > 1 and key != "where"):
            flag = f"--{key[:-1]}" + f" for {quoted(name)}" * bool(name)
            raise BadInput(f"{flag} is given as {listed(values[name])}. Keep one.")
        given[key] = values if key == "where" else dict(given[key])
    return TableOptions(**given)


def _condition(text: str) -> tuple[str, str]:
    if not (pair := _by_column(text))[0]:
        raise argparse.ArgumentTypeError("must be a header and a value, such as Area=DK1")
    return pair


def _by_column(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    return (name.strip(), value.strip()) if equals else (MAIN_COLUMN, text.strip())


def _argument(parse: Callable[[str], object]) -> Callable[[str], object]:
    """argparse would put words of its own in place of a ValueError's."""

    def read(text: str) -> object:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return read


def _year(text: str) -> int:
    if not (text.isdecimal() and 1971 <= int(text) <= 2200):
        raise argparse.ArgumentTypeError("must be a year such as 2026")
    return int(text)


def _positive(text: str) -> float:
    if not (text.replace(".", "", 1).isdecimal() and 0 < float(text) < math.inf):
        raise argparse.ArgumentTypeError("must be a number above 0, such as 180000")
    return float(text)
