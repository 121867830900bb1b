"""Utilities' and markets' ways of laying out a series, brought to one date and time a row."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from adapters.files.bands import MONTHS
from adapters.files.quoting import quoted
from adapters.files.table.cells import (
    TOTALS,
    Elapsed,
    has_time_of_day,
    is_clock,
    is_number,
    is_time,
)
from adapters.files.table.columns import is_date
from adapters.files.table.dates import clock_seconds
from adapters.files.table.grid import MOST_TITLE_ROWS, ROWS_SAMPLED, Grid, Line, cell_at, check_size
from adapters.files.table.meanings import meaning
from adapters.files.table.units import words

_YEAR = "year|yr|jahr|annee|ano|jaar"
_MONTH = "month|monat|mois|mes|maand"
_DAY = "day(?: of month)?|tag|jour|dia|dag"
_MONTH_NAMES = {str(number): name for number, name in enumerate(MONTHS, 1)}
_HOUR_ENDING = "hour ending|he"
_HOUR = f"(?:hours?|hr|stunde|heure|hora|ora|uur|time)(?: beginning| of day)?|{_HOUR_ENDING}"
_PERIOD = "(?:settlement |trading )?(?:period|interval)(?: no| number| id)?|sp|hh|viertelstunde"
# As in `HH01`, `Hour 3B` or a bare `17`.
_NUMBERED = re.compile(r"(?:[^\W\d]+[ _]?)?(\d{1,3})[ab]?", re.IGNORECASE)
_RANGE = re.compile(r"(.*?\d\d?(?::\d\d)*)\s*[-\u2013]\s*(\d\d?(?::\d\d)*)")


def reshaped(grid: Grid) -> Grid:
    for reshape in (_with_one_date, _clocks_unfolded, _numbers_unfolded, _with_clocks):
        tops = range(min(MOST_TITLE_ROWS, len(grid.rows) - 1))
        grid = next(filter(None, (reshape(grid, top) for top in tops)), grid)
    return _with_starts(grid)


def _named(headers: Sequence[str], pattern: str) -> int | None:
    return next((i for i, h in enumerate(headers[:500]) if re.fullmatch(pattern, words(h))), None)


def _whole(text: str) -> int | None:
    """A spreadsheet or a script may have written 17 as 17.0."""
    found = re.fullmatch("([0-9]{1,4})([.,]0)?", text)
    return int(found[1]) if found else None


def _date_column(grid: Grid, top: int) -> int:
    headers, rows = grid.rows[top][1][:500], grid.rows[top + 1 : top + 4]
    timed = [i for i in range(len(headers)) if any(is_time(cell_at(row, i)) for _, row in rows)]
    return next((i for i in timed if is_date(headers[i])), 0)


def _rewritten(
    grid: Grid, top: int, index: int, header: str, cell: Callable[[list[str]], str]
) -> Grid:
    def put(row: list[str], text: str) -> list[str]:
        return [*row[:index], text, *row[index + 1 :]]

    line, headers = grid.rows[top]
    body = [
        (n, put(row, cell(row)) if index < len(row) else row) for n, row in grid.rows[top + 1 :]
    ]
    return replace(grid, rows=[*grid.rows[:top], (line, put(headers, header)), *body])


def _without(grid: Grid, top: int, *indexes: int | None) -> Grid:
    def shortened(row: list[str]) -> list[str]:
        """A row with nothing else in it stays, to be reported."""
        rest = [cell for index, cell in enumerate(row) if index not in indexes]
        return rest if any(rest) else row

    body = [(line, shortened(row)) for line, row in grid.rows[top:]]
    return replace(grid, rows=[*grid.rows[:top], *body])


def _with_one_date(grid: Grid, top: int) -> Grid | None:
    """The year, month and day are in columns of their own."""
    headers = grid.rows[top][1]
    year, month, day = (_named(headers, part) for part in (_YEAR, _MONTH, _DAY))
    if month is None or day is None or _named(headers, "date|datum") is not None:
        return None
    if all(_whole(cell_at(row, day)) is None for _, row in grid.rows[top + 1 : top + 4]):
        return None
    parts = [day, month] if year is None else [day, month, year]

    def date(row: list[str]) -> str:
        cells = [cell_at(row, index) for index in parts]
        if label := next((cell for cell in cells if cell.casefold() in TOTALS), None):
            return label
        texts = [str(_whole(cell) or cell) for cell in cells]
        # By name, the month cannot be mistaken for the day.
        texts[1] = _MONTH_NAMES.get(texts[1], texts[1])
        return " ".join(texts).strip()

    return _without(_rewritten(grid, top, day, "date", date), top, year, month)


def _clocks_unfolded(grid: Grid, top: int) -> Grid | None:
    """A row for each day, and a column for each time of day."""
    headers = grid.rows[top][1][:500]
    starts = {i: _start(header) for i, header in enumerate(headers) if not is_number(header)}
    clocks = {i: start for i, start in starts.items() if is_clock(start)}
    if len(clocks) < 24:
        return None
    are_ends = bool(clock_seconds(clocks[min(clocks)]))
    if are_ends and not clock_seconds(clocks[max(clocks)]):
        clocks[max(clocks)] = "24:00"
    return _unfolded(grid, top, "end time" if are_ends else "time", clocks)


def _numbers_unfolded(grid: Grid, top: int) -> Grid | None:
    """A row for each day, and a column for each numbered hour, half hour or quarter."""
    found = ((i, _NUMBERED.fullmatch(header)) for i, header in enumerate(grid.rows[top][1][:500]))
    numbers = {i: number[1] for i, number in found if number}
    counted = sorted(set(map(int, numbers.values())))
    if len(counted) < 24 or counted[-1] - counted[0] >= len(counted) or counted[0] > 1:
        return None
    return None if _has_times_of_day(grid, top) else _unfolded(grid, top, "period", numbers)


def _unfolded(grid: Grid, top: int, name: str, times: dict[int, str]) -> Grid:
    """Empty cells are passed over: they are gaps, or room for the day of 25 hours."""
    header_line, headers = grid.rows[top]
    check_size(grid.place, len(times) * (len(grid.rows) - top), 0)
    date = _date_column(grid, top)
    others = [i for i in range(min(len(headers), 500)) if i != date and i not in times]
    # Words before the values may name a register. A number there would pass for the value.
    kept = [
        i
        for i in others
        if meaning(headers[i]) == "unit"
        or (i < min(times) and not re.fullmatch(r"[\d.,:/ -]*", cell_at(grid.rows[top + 1][1], i)))
    ]
    rows: list[Line] = [(header_line, ["date", name, "", *(headers[i] for i in kept)])]
    for line, row in grid.rows[top + 1 :]:
        day, more = cell_at(row, date), [cell_at(row, i) for i in kept]
        rows += [(line, [day, at, row[i], *more]) for i, at in times.items() if cell_at(row, i)]
    dropped = tuple(headers[i] for i in others if i not in kept)
    return replace(grid, rows=[*grid.rows[:top], *rows], dropped=dropped)


def _with_clocks(grid: Grid, top: int) -> Grid | None:
    """The time of day is a number: `17` for an hour or a period, or `1745`."""
    headers = grid.rows[top][1]
    index = _named(headers, f"{_HOUR}|{_PERIOD}")
    if index is None or _has_times_of_day(grid, top):
        return None
    body = (row for _, row in grid.rows[top + 1 :])
    cells = {cell_at(row, index) for row in body if TOTALS.isdisjoint(map(str.casefold, row[:4]))}
    numbers = {cell: number for cell in cells if (number := _whole(cell)) is not None}
    if not numbers:
        return None
    minute = _named(headers, "minutes?|min")

    def clock(row: list[str]) -> str:
        if (number := numbers.get(row[index])) is None:
            return row[index]
        if minute is None:
            return f"{number // 100}:{number % 100:02}"
        minutes = _whole(cell_at(row, minute))
        return row[index] if minutes is None else f"{number}:{minutes:02}"

    if minute is not None:
        return _without(_rewritten(grid, top, index, "time", clock), top, minute)
    has_four_digits = any(len(cell) == 4 and cell.isdecimal() for cell in numbers)
    if has_four_digits and all(n <= 2400 and n % 100 < 60 for n in numbers.values()):
        return _rewritten(grid, top, index, headers[index], clock)
    return _counted(grid, top, index, numbers)


def _has_times_of_day(grid: Grid, top: int) -> bool:
    rows = grid.rows[top + 1 : top + ROWS_SAMPLED]
    return any(has_time_of_day(cell) for _, row in rows for cell in row[:50])


def _counted(grid: Grid, top: int, index: int, numbers: dict[str, int]) -> Grid | None:
    """The intervals of a day are counted from 0 or from 1."""
    headers, least, most = grid.rows[top][1], min(numbers.values()), max(numbers.values())
    name, date = words(headers[index]), _date_column(grid, top)
    is_hour = bool(re.fullmatch(_HOUR, name))
    fitting = (m for m in (60, 30, 15) if (0 if is_hour else 23 * 60) <= most * m <= 25 * 60)
    minutes = next(fitting, None)
    if minutes is None or (is_hour and minutes != 60):
        return None
    is_stated = bool(re.fullmatch(_HOUR_ENDING, name))
    first = int(is_stated or (least > 0 and (most >= 24 or not is_hour)))
    day_minutes: dict[str, int] = defaultdict(int)
    for _, row in grid.rows[top + 1 :]:
        day, number = cell_at(row, date), numbers.get(cell_at(row, index), 0)
        day_minutes[day] = max(day_minutes[day], (number + 1 - first) * minutes)

    def clock(row: list[str]) -> str:
        if row[index] not in numbers:
            return row[index]
        text = "{}:{:02}".format(*divmod((numbers[row[index]] - first) * minutes, 60))
        # A count that ends at 23 or 25 hours has gone on through a clock change.
        is_elapsed = date != index and day_minutes[cell_at(row, date)] in (23 * 60, 25 * 60)
        return Elapsed(text) if is_elapsed else text

    note = f"{grid.place}: {quoted(headers[index])} counts from 1, which was read as from 00:00."
    notes = (*grid.notes, note) if first and is_hour and not is_stated else grid.notes
    return replace(_rewritten(grid, top, index, "time", clock), notes=notes)


def _start(text: str) -> str:
    """Of `17:00-17:15` or `17 - 18`. Any other text is left as it is."""
    found = _RANGE.fullmatch(text) if len(text) < 50 else None
    start, end = found.groups() if found else ("", "")
    if start.isdecimal() and end.isdecimal() and (int(end) - int(start)) % 24 == 1:
        return f"{start}:00"
    return start if ":" in start and ":" in end else text


def _with_starts(grid: Grid) -> Grid:
    """After a date, `-08:00` may be an offset. But a file has no more than two of those."""
    rows = grid.rows[-ROWS_SAMPLED:]
    for index in range(8):
        ranges = [text for _, row in rows if (text := cell_at(row, index)) != _start(text)]
        ends = {re.split("[-\u2013]", text)[-1] for text in ranges}
        if 3 * len(ranges) > len(rows) and (len(ends) > 2 or is_clock(_start(ranges[0]))):
            starts = [
                (line, [_start(text) if i == index else text for i, text in enumerate(row)])
                for line, row in grid.rows
            ]
            return replace(grid, rows=starts)
    return grid
