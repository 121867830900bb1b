"""A value over time from a table: by timestamp, by time of day, or a year's bare numbers."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta, tzinfo
from itertools import pairwise
from pathlib import Path
from statistics import median_high
from typing import NamedTuple
from zoneinfo import ZoneInfo

from adapters.errors import BadInput
from adapters.files.quoting import listed, quoted
from adapters.files.table import Column, Kind, Row, Table, TableOptions
from adapters.files.table.account import Account
from adapters.files.table.columns import Layout
from adapters.files.table.formats import read_grids
from adapters.files.table.grid import cell_at
from adapters.files.table.meanings import meaning
from adapters.files.table.reader import Remarks, read_rows
from adapters.files.table.registers import REGISTER, is_drawn
from adapters.files.table.series import series_layout
from adapters.files.table.units import words
from planner.calendar import DAY, HOUR, hours
from planner.series import WEEK, DailySeries, Series, TimedSeries

_TIME = Column(
    "time",
    Kind.MOMENT,
    (
        *("timestamp", "date time", "start", "begin", "beginning", "from", "valid from", "at"),
        *("van", "hour", "time of day", "end", "ending", "hour ending", "until", "to"),
    ),
    # Each register has the hour twice as the clocks go back.
    after=REGISTER.name,
    unique=True,
)
# Australia's market and France's grid stamp the end of an interval under these names.
_ENDS = re.compile(r"(?i)settlementdate|horodate")
FILLED = "A gap of up to 2 h keeps the value before it; a longer one repeats the week before."
_CLOCK = re.compile(r"\d\d?:\d\d")
_NEIGHBOURS = 5
_LONGEST_SPAN = 20 * 366 * DAY


class Step(NamedTuple):
    start: datetime
    until: datetime
    value: float


@dataclass(frozen=True)
class Profile:
    """Either `daily` or `steps`, which may have gaps between them."""

    place: str
    header: str
    table: Table
    # None where neither the file nor an option states one.
    unit: str | None
    account: Account
    notes: tuple[str, ...]
    steps: tuple[Step, ...] = ()
    daily: DailySeries | None = None

    def told(self, zone: ZoneInfo, gaps_mean: str) -> list[str]:
        return [self.account, *self.notes, *self.gap_note(zone, gaps_mean)]

    def gap_note(self, zone: ZoneInfo, consequence: str) -> list[str]:
        gaps = [(a.until, b.start) for a, b in pairwise(self.steps) if a.until < b.start]
        if not gaps:
            return []
        start, until = max(gaps, key=lambda gap: gap[1] - gap[0])
        total = sum(hours(until - start) for start, until in gaps)
        text = f"{hours(until - start):,.6g} h from {start.astimezone(zone):%Y-%m-%d %H:%M}"
        several = f"{len(gaps):,} gaps of {total:,.6g} h in all, the longest"
        which = several if len(gaps) > 1 else "a gap of"
        return [f"{self.place}: {which} {text}. {consequence}".strip()]


def read_profile(path: Path, column: Column, zone: ZoneInfo, options: TableOptions) -> Profile:
    layout = series_layout(read_grids(path, options), _TIME, column, options)
    if {"arrival", "departure"} <= set(map(words, layout.headers)):
        raise BadInput(
            f"{layout.place}: is a table of stays, which is for `depotwatt replay`. "
            f"Name a table with a time and a {column.name} in each row."
        )
    columns = [REGISTER] * (REGISTER.name in layout.found) + [_TIME, column]
    table = read_rows(layout, columns, zone, options)
    times_are_ends, doubts = _are_ends(layout, table, zone, options)
    if times_are_ends and not options.timestamps:
        table = read_rows(layout, columns, zone, replace(options, timestamps="end"))
    remarks = Remarks(table.place)
    is_daily = isinstance(table.rows[0]["time"], time)
    rows = _in_order(table.rows, column.name, remarks)
    if len(rows) < 0.6 * len(table.rows) and len(table.rows) > 4:
        raise BadInput(
            f"{table.place}: only {len(rows):,} of {len(table.rows):,} rows have a time of their "
            f"own. {_way_to_one_series(layout, table.rows, options)}"
        )
    if table.has(REGISTER.name):
        rows = _added_up(rows, column.name, table, options)
        names = listed(dict.fromkeys(row[REGISTER.name] for row in table.rows))
        doubts.append(f"{table.place}: the {column.name} is the sum of {names}.")
    unit, end = table.units[column.name], "ends" if times_are_ends else "starts"
    profile = Profile(
        table.place,
        table.headers[column.name],
        table,
        unit.ours if unit else None,
        Account(table.account + f" Each time {end} its interval." * (not options.cumulative)),
        (*table.notes, *doubts, *remarks.sentences()),
    )
    values = tuple(row[column.name] for row in rows)
    if is_daily:
        minutes = tuple(row["time"].hour * 60 + row["time"].minute for row in rows)
        if times_are_ends:
            values = (*values[1:], values[0])
        return replace(profile, daily=DailySeries(zone, minutes, values))
    if rows[-1]["time"] - rows[0]["time"] > _LONGEST_SPAN:
        raise BadInput(
            f"{table.place}: lines {rows[0].line} and {rows[-1].line} are more than 20 years "
            "apart. Check their dates."
        )
    times = [row["time"] for row in rows]
    steps = _steps(_rounded_up(times) if times_are_ends else times, values, times_are_ends)
    return replace(profile, steps=tuple(steps))


def _are_ends(
    layout: Layout, table: Table, zone: ZoneInfo, options: TableOptions
) -> tuple[bool, list[str]]:
    """Whether each time ends its interval, with a note where no header says so."""
    header = meaning(layout.header("time"))
    # A running total is read at its time, and has no interval.
    if options.timestamps or options.cumulative:
        return options.timestamps == "end" and not options.cumulative, []
    if re.search(r"\b(start|begin|from|van\b)", header):
        return False, []
    if re.search(r"\b(end|ends|ending|until|to)\b", header):
        return True, []
    found = map(_CLOCK.search, layout.cells(layout.found["time"]))
    clocks = [clock[0].zfill(5) for clock in found if clock]
    times = sorted({row["time"] for row in table.rows if isinstance(row["time"], datetime)})
    opens, closes = _days_as_ends(_rounded_up(times), zone, table.zones["time"])
    if "24:00" in clocks and clocks[0] != "24:00" and "00:00" not in clocks:
        are_ends, cause = True, "the days run to 24:00 and have no 00:00"
    elif opens and closes:
        are_ends, cause = True, "the times end at midnight and do not begin there"
    elif _ENDS.fullmatch(layout.header("time")) and opens is not None:
        are_ends, cause = True, f"{quoted(layout.header('time'))} is a name for the end"
    elif opens or (times[1:] and f"{times[-1].astimezone(zone):%d %H:%M}" == "01 00:00" and closes):
        are_ends, cause = False, "the times begin just after midnight, or end as a month begins"
    else:
        return False, []
    taken, other = ("end", "start") if are_ends else ("start", "end")
    return are_ends, [
        f"{'' if are_ends else 'warning: '}{layout.place}: {cause}. Each time was read as the "
        f"{taken} of its interval. Change that with {options.cure('timestamps', other)}."
    ]


def _rounded_up(ends: list[datetime]) -> list[datetime]:
    """An interval may be stamped with its last minute or second, as 00:14 or 00:14:59."""
    lags = {-at.timestamp() % 300 for at in ends}
    is_short = len(lags) == 1 and max(lags) in (1, 60) and len(ends) > 1
    return [at + timedelta(seconds=max(lags)) for at in ends] if is_short else ends


def _days_as_ends(
    times: list[datetime], zone: ZoneInfo, written: Sequence[tzinfo]
) -> tuple[bool | None, bool]:
    """Whether the first would open a day, or None if it does as a start, and the last close one."""

    def is_midnight(at: datetime, end: int = 0) -> bool:
        return any(at.astimezone(own).time() == time() for own in (zone, written[end]))

    step = min((later - earlier for earlier, later in pairwise(times[:10])), default=DAY)
    if step >= DAY - HOUR:
        return None, False
    opens = None if is_midnight(times[0]) else len(times) > 4 and is_midnight(times[0] - step)
    return opens, is_midnight(times[-1], -1)


def _added_up(rows: list[Row], name: str, table: Table, options: TableOptions) -> list[Row]:
    times: dict[str, list[datetime]] = defaultdict(list)
    sums: dict[datetime, Row] = {}
    for row in rows:
        times[row[REGISTER.name]].append(at := row["time"])
        sums[at] = Row(row.line, {"time": at, name: row[name] + (at in sums and sums[at][name])})
    dated = (own for own in times.values() if own[1:] and isinstance(own[0], datetime))
    lengths = {min(later - earlier for earlier, later in pairwise(own)) for own in dated}
    # Two powers at one time may be a mean and a peak.
    is_power = (unit := table.units[name]) and unit.ours == "kW" and not options.where
    if len(lengths) > 1 or (is_power and sum(bool(row[name]) for row in rows) > len(sums)):
        cause = "have intervals of different lengths" if len(lengths) > 1 else "are powers"
        cure = options.cure("where", min(times), table.headers[REGISTER.name])
        raise BadInput(
            f"{table.place}: {listed(times)} {cause}. Choose which to read, as in {cure}."
        )
    return list(sums.values())


def _way_to_one_series(layout: Layout, rows: Sequence[Row], options: TableOptions) -> str:
    """A file of several meters or markets has a column that tells them apart."""
    cells = dict(layout.grid.rows)
    for index in layout.spare():
        names = [cell_at(cells[row.line], index) for row in rows]
        pairs = {(n, row["time"], row[REGISTER.name]) for n, row in zip(names, rows, strict=True)}
        if layout.headers[index] and len(pairs) > 0.9 * len(rows) >= 1.8 * len(set(names)):
            cure = options.cure(
                "where", max(dict.fromkeys(names), key=is_drawn), layout.headers[index]
            )
            return f"Choose among those of {quoted(layout.headers[index])}, as in {cure}."
    return "Keep the rows of one meter or market, each with its full date and time."


def _in_order(rows: Sequence[Row], name: str, remarks: Remarks) -> list[Row]:
    by_time: dict[object, Row] = {}
    for row in rows:
        if type(row["time"]) is not type(rows[0]["time"]):
            raise BadInput(
                f"{remarks.place}, line {row.line}: either every time has a date or none has, "
                f"but this one differs from line {rows[0].line}. Make them alike."
            )
        first = by_time.setdefault((row["time"], row[REGISTER.name]), row)
        if first is row:
            continue
        if first[name] == row[name]:
            remarks.leave_out(row.line, "it repeats an earlier row")
        else:
            remarks.leave_out(row.line, f"line {first.line} has the same time and another value")
    return sorted(by_time.values(), key=lambda row: row["time"])


def _steps(times: list[datetime], values: Sequence[float], times_are_ends: bool) -> Iterator[Step]:
    spans = _spans_covered([later - earlier for earlier, later in pairwise(times)] or [HOUR])
    if times_are_ends:
        ends = zip(times, [spans[0], *spans], values, strict=False)
        return (Step(at - span, at, value) for at, span, value in ends)
    starts = zip(times, [*spans, spans[-1]], values, strict=False)
    return (Step(at, at + span, value) for at, span, value in starts)


def _spans_covered(spans: list[timedelta]) -> list[timedelta]:
    """Among evenly spaced rows, a long span is one step and a gap. Uneven rows simply hold."""
    covered = list(spans)
    shortest = min(spans)
    for index, span in enumerate(spans):
        if span > 1.5 * shortest:
            around = spans[max(0, index - _NEIGHBOURS) : index + _NEIGHBOURS + 1]
            usual = median_high(around)
            alike = sum(0.9 * usual <= other <= 1.1 * usual for other in around)
            if span > 1.5 * usual and alike >= max(2, len(around) / 2) and usual <= HOUR:
                covered[index] = usual
    return covered


def outside_note(
    place: object, start: datetime, end: datetime, series: Series, name: str, zone: ZoneInfo
) -> list[str]:
    if not isinstance(series, TimedSeries) or series.starts[0] <= start <= end <= series.end:
        return []
    first, last = (f"{at.astimezone(zone):%Y-%m-%d %H:%M}" for at in (series.starts[0], series.end))
    return [f"{place}: reaches outside the {name} of {first} to {last}, so other days stand in."]


def filled(steps: Sequence[Step]) -> tuple[tuple[datetime, ...], tuple[float, ...]]:
    """Starts and values with no gaps: each takes the week before, or the day, or the last value."""
    by_start: dict[datetime, float] = {}
    for step, following in zip(steps, (*steps[1:], None), strict=True):
        by_start[step.start] = step.value
        at = step.until
        while following and at < following.start:
            is_short = following.start - step.until <= 2 * HOUR
            earlier = by_start.get(at - WEEK, by_start.get(at - DAY, step.value))
            by_start[at] = step.value if is_short else earlier
            at += max(step.until - step.start, HOUR / 4)
    return tuple(by_start), tuple(by_start.values())
