"""Utilities' and markets' ways of laying out a series, brought to one date and time a row."""

import re
from dataclasses import replace

from adapters.files.quoting import quoted
from adapters.files.table.columns import MOST_TITLE_ROWS, is_date
from adapters.files.table.grid import Grid, Line, check_size
from adapters.files.table.units import words

UNIT_HEADERS = ("unit", "units", "uom", "einheit")
_HOUR_HEADER = re.compile(r"(?:hour|hr|stunde)(?: beginning)?|(?P<ending>hour ending|he)")


def reshaped(grid: Grid) -> Grid:
    for top, (_, headers) in enumerate(grid.rows[:MOST_TITLE_ROWS]):
        date = next((i for i, header in enumerate(headers[:500]) if is_date(header)), None)
        if date is not None and (other := _unfolded(grid, top, date) or _with_clocks(grid, top)):
            return other
    return grid


def _unfolded(grid: Grid, top: int, date: int) -> Grid | None:
    """A row for each day and a column for each interval."""
    header_line, headers = grid.rows[top]
    clocks = {i: h for i, h in enumerate(headers) if re.fullmatch(r"\d\d?:\d\d(:00)?", h)}
    if len(clocks) < 24:
        return None
    check_size(grid.place, len(clocks) * (len(grid.rows) - top), 0)
    are_ends = not _is_midnight(clocks[min(clocks)])
    if are_ends and _is_midnight(clocks[max(clocks)]):
        clocks[max(clocks)] = "24:00"
    units = [i for i, header in enumerate(headers) if header.casefold() in UNIT_HEADERS][:1]
    names = ["date", "end time" if are_ends else "time", "", *(headers[i] for i in units)]
    rows: list[Line] = [(header_line, names)]
    for line, cells in grid.rows[top + 1 :]:
        row = cells + [""] * len(headers)
        unit = [row[i] for i in units]
        rows += [(line, [row[date], clock, row[i], *unit]) for i, clock in clocks.items()]
    return replace(grid, rows=rows)


def _is_midnight(clock: str) -> bool:
    return not clock.strip("0:")


def _with_clocks(grid: Grid, top: int) -> Grid | None:
    """A date beside the number of the hour, which counts from 0 or from 1."""
    header_line, headers = grid.rows[top]
    named = ((i, _HOUR_HEADER.fullmatch(words(header))) for i, header in enumerate(headers[:500]))
    index, found = next(((i, found) for i, found in named if found), (0, None))
    body = grid.rows[top + 1 :]
    hours = {int(row[index]) for _, row in body if _is_hour(row, index)} if found else set()
    if not found or not hours:
        return None
    first = int(bool(found["ending"]) or (24 in hours and 0 not in hours))
    rows = [(header_line, _with_cell(headers, index, "time"))]
    rows += [
        (line, _with_cell(row, index, f"{int(row[index]) - first}:00"))
        if _is_hour(row, index)
        else (line, row)
        for line, row in body
    ]
    note = f"{grid.place}: {quoted(headers[index])} counts to 24, so 1 was read as 00:00 to 01:00."
    is_inferred = first and not found["ending"]
    return replace(grid, rows=rows, notes=(*grid.notes, note) if is_inferred else grid.notes)


def _is_hour(row: list[str], index: int) -> bool:
    return index < len(row) and bool(re.fullmatch(r"[01]?\d|2[0-4]", row[index]))


def _with_cell(row: list[str], index: int, cell: str) -> list[str]:
    return [*row[:index], cell, *row[index + 1 :]]
