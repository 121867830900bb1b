"""Turning a column's cells into values, by what the whole table shows of its conventions."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta, tzinfo

from adapters.errors import BadInput
from adapters.files.quoting import quoted
from adapters.files.table.cells import Elapsed, decimal_shown, parse_number, span_minutes
from adapters.files.table.columns import BRACKETS, Column, Layout, is_own_name
from adapters.files.table.dates import NeedsSetting, clock_seconds, order_shown, parse_datetime
from adapters.files.table.options import TableOptions
from adapters.files.table.units import (
    EXAMPLES,
    Kind,
    Unit,
    examples,
    is_currency,
    our_unit,
    split_unit,
    unit_named,
)

Cells = Iterable[tuple[int, str]]
Remark = Callable[[str], None]
_MOMENT = timedelta(seconds=1)


def date_order_of(cells: Cells, layout: Layout, options: TableOptions) -> str | None:
    if options.date_order:
        return options.date_order
    shown: dict[str, tuple[int, str]] = {}
    for line, text in cells:
        if text[4:5] != "-" and (order := order_shown(text)):
            shown.setdefault(order, (line, text))
    if len(shown) > 1:
        (line, day_first), (other_line, month_first) = shown["dmy"], shown["mdy"]
        raise BadInput(
            f"{layout.grid.place}, line {line}: {quoted(day_first)} has the day first, but "
            f"{quoted(month_first)} on line {other_line} has the month first. Mend the wrong "
            f"ones, or leave them out with {options.cure('date_order', 'dmy')}."
        )
    return next(iter(shown), None) or _order_stated(layout.headers)


def _order_stated(headers: Iterable[str]) -> str | None:
    """As in `Arrival (MM/DD/YYYY)`."""
    found = re.search(r"\b(dd?[./-]mm?|mm?[./-]dd?)[./-]yy", " ".join(headers).casefold())
    return found and ("dmy" if found[1].startswith("d") else "mdy")


def decimal_of(cells: Cells) -> str | None:
    shown = {decimal_shown(text) for text in {text for _, text in cells}} - {None}
    return shown.pop() if len(shown) == 1 else None


class Numbers:
    """One column of numbers, in our unit."""

    def __init__(
        self, column: Column, layout: Layout, decimal: str | None, options: TableOptions
    ) -> None:
        self.column, self.decimal = column, decimal
        self.header = layout.headers[layout.found[column.name]]
        self.unit = _stated_unit(column, self.header, layout, options)
        # Whether some cell was taken to be in our unit with nothing to say so.
        self.assumed = False
        # The units that its cells were read in.
        self.seen: dict[Unit, None] = {}

    def read(self, text: str, row_unit: str = "") -> float:
        kind = self.column.kind
        if kind is Kind.MINUTES and (minutes := span_minutes(text)) is not None:
            return minutes
        value, suffix = parse_number(text, self.decimal)
        if kind is Kind.NUMBER:
            if suffix not in ("", "°"):
                raise ValueError("is not a plain number")
            return value
        if kind is Kind.PRICE and is_currency(suffix):
            suffix = ""
        unit = self._own_unit(suffix or row_unit) if suffix or row_unit else self.unit
        self.assumed |= unit is None
        self.seen[unit := unit or our_unit(kind)] = None
        return value * unit.factor

    def _own_unit(self, suffix: str) -> Unit:
        unit = unit_named(suffix, self.column.kind)
        if unit is None or (self.unit and unit.ours != self.unit.ours):
            raise ValueError(f"is not a number in {examples(self.column.kind)}")
        if self.column.kind is Kind.LOAD and self.unit is None:
            self.unit = unit
        return unit


def _stated_unit(column: Column, header: str, layout: Layout, options: TableOptions) -> Unit | None:
    kind = column.kind
    if kind not in EXAMPLES:
        return our_unit(kind)
    chosen = column.setting(options.units)
    unit = unit_named(chosen, kind) if chosen else split_unit(header, kind)[1]
    unknown = chosen or next(iter(BRACKETS.findall(header)), None)
    is_no_unit = (kind is Kind.PRICE and is_currency(unknown or "")) or "h:mm" in header.casefold()
    if unit is None and unknown and (chosen or not (is_no_unit or column.name in layout.units)):
        cure = column.cure(options, "unit", "UNIT")
        raise BadInput(
            f"{layout.place}: the unit {quoted(unknown)} of the column {quoted(header)} is not "
            f"known. Convert it to {examples(kind)}, or name the one that it is, as in {cure}."
        )
    if unit is None and is_own_name(header, column) and kind not in (Kind.LOAD, Kind.PRICE):
        return our_unit(kind)
    return unit


class Times:
    """One column of instants or times of day, read in the order of time."""

    def __init__(
        self, column: Column, zone: tzinfo, order: str | None, options: TableOptions
    ) -> None:
        self.column, self.zone, self.order, self.options = column, zone, order, options
        # Of the first and the last time that has one.
        self.offsets: list[tzinfo] = []
        # In a series: the wall time that each instant was read from, for each register.
        self._taken: dict[tuple[object, datetime], datetime] = {}

    def read(self, text: str, day: str, after: object, remark: Remark) -> datetime | time:
        """`day` is the cell of the date column, and `after` the value of `Column.after`."""
        if isinstance(text, Elapsed):
            midnight = self._midnight(day)
            midnight = midnight.replace(tzinfo=midnight.tzinfo or self.zone).astimezone(UTC)
            return midnight + timedelta(minutes=span_minutes(text) or 0)
        seconds = clock_seconds(text) if len(text) < 16 else None
        if seconds is None and self.column.kind is Kind.CLOCK:
            raise ValueError("is not a time of day. Write it like 17:45")
        if seconds is None:
            return self._instant(self._parse(text), after, remark)
        if day:
            wall = self._midnight(day) + timedelta(seconds=seconds)
        elif self.column.kind is not Kind.INSTANT:
            return (datetime.min + timedelta(seconds=seconds)).time()  # noqa: DTZ901
        elif isinstance(after, datetime):
            midnight = datetime.combine(after.astimezone(self.zone).date(), time())
            wall = midnight + timedelta(seconds=seconds)
            wall += timedelta(days=wall.replace(tzinfo=self.zone, fold=1) < after)
        elif self.options.date:
            wall = datetime.combine(self.options.date, time()) + timedelta(seconds=seconds)
        else:
            cure = self.options.cure("date", "2026-02-02")
            raise ValueError(f'has no date. Add a column "date", or set {cure}')
        return self._instant(wall, after, remark)

    def runs_backwards(self, texts: Iterable[str]) -> bool:
        walls = []
        for text in texts:
            with suppress(ValueError):
                walls.append(self._parse(text).replace(tzinfo=None))
        return bool(walls) and walls[0] > walls[-1]

    def _parse(self, text: str) -> datetime:
        return parse_datetime(text, self.zone, self.order, self.options.year)

    def _midnight(self, day: str) -> datetime:
        return self._parse(day).replace(hour=0, minute=0, second=0)

    def _instant(self, wall: datetime, after: object, remark: Remark) -> datetime:
        if wall.tzinfo:
            self.offsets[1:] = [wall.tzinfo]
            return wall.astimezone(UTC)
        if self.column.unique:
            return self._next_in_series(wall, after)
        first, second = self._folds(wall)
        if first > second:
            remark("a time that was skipped as the clocks went forward was read as winter time")
        if first >= second:
            return first
        if isinstance(after, datetime) and first <= after:
            return second
        remark("a time that came twice as the clocks went back was taken as the first")
        return first

    def _folds(self, wall: datetime) -> list[datetime]:
        return [wall.replace(tzinfo=self.zone, fold=n).astimezone(UTC) for n in (0, 1)]

    def _next_in_series(self, wall: datetime, register: object) -> datetime:
        """The first instant that the clock shows as `wall`, and that no row has yet."""
        first, second = self._folds(wall)
        offered = [first, second] if first <= second else []
        if self.options.timestamps == "end":
            # An interval that ends as the clocks change may be stamped by the old time or the new.
            early, late = self._folds(wall - _MOMENT)
            offered = sorted([*offered, early + _MOMENT]) if early <= late else offered
        free = (at for at in offered if (register, at) not in self._taken)
        at = next(free, offered[-1] if offered else None)
        if at is None or self._taken.setdefault((register, at), wall) < wall:
            winter = (first - timedelta(days=2)).astimezone(self.zone).utcoffset() or timedelta()
            cure = self.options.cure("timezone", f"Etc/GMT{-winter // timedelta(hours=1):+}")
            raise ValueError(
                f"was skipped as the clocks went forward in {self.zone}. "
                f"If the file keeps winter time all year, set {cure}"
            )
        return at


def needs_setting(place: str, text: str, error: NeedsSetting, options: TableOptions) -> BadInput:
    cure = options.cure(error.setting, error.example)
    return BadInput(f"{place}: {quoted(text)} {error}. Say which with {cure}.")
