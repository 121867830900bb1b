"""The two columns of a series, which meter exports often leave unnamed."""

import calendar
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from adapters.errors import BadInput
from adapters.files.quoting import listed, quoted
from adapters.files.table.cells import parse_number
from adapters.files.table.columns import (
    MOST_TITLE_ROWS,
    Column,
    Layout,
    check_option_names,
    matches,
    no_such_column,
    other_sheets_note,
    pair_dates,
)
from adapters.files.table.dates import NeedsSetting, clock_seconds, parse_datetime
from adapters.files.table.grid import Grid
from adapters.files.table.options import TableOptions
from adapters.files.table.reshaping import UNIT_HEADERS, reshaped
from adapters.files.table.units import is_any_unit, is_unit_row, split_unit

_ROWS_SAMPLED = 200


def series_layout(
    grids: Sequence[Grid], clock: Column, value: Column, options: TableOptions
) -> Layout:
    check_option_names(grids[0], (clock, value), options)
    found = (_timed(reshaped(grid)) or _bare_year(grid, options) for grid in grids)
    layouts = [layout for layout in found if layout]
    if not layouts:
        line, cells = grids[0].rows[min(1, len(grids[0].rows) - 1)]
        raise BadInput(
            f"{grids[0].place}, line {line}: no row has both a time and a number, and this one "
            f"has {listed(cells, 4)}. Write rows like 2026-02-03 17:45,12.5 or 17:45,12.5."
        )
    layout = layouts[0]
    if len(layouts) > 1:
        layout.notes.append(other_sheets_note(layout.grid, options))
    layout.found[clock.name] = _find_clock(layout, clock, options)
    pair_dates(layout, [clock])
    layout.found[value.name] = _find_value(layout, value, options)
    _take_unit_column(layout, value)
    return layout


def _is_number(text: str) -> bool:
    try:
        suffix = parse_number(text, "point")[1]
    except ValueError:
        return False
    return len(suffix) < 2 or is_any_unit(suffix)


def _is_time(text: str) -> bool:
    try:
        return clock_seconds(text) is not None or bool(parse_datetime(text, ZoneInfo("UTC")))
    except ValueError as error:
        return isinstance(error, NeedsSetting) and not _is_number(text)


def _is_reading(cells: list[str]) -> bool:
    times = [index for index, cell in enumerate(cells[:8]) if _is_time(cell)]
    return bool(times) and any(_is_number(c) for i, c in enumerate(cells[:50]) if i != times[0])


def _timed(grid: Grid) -> Layout | None:
    rows = [cells for _, cells in grid.rows[:_ROWS_SAMPLED]]
    readings = [index for index, cells in enumerate(rows) if _is_reading(cells)]
    # A title may hold a date and a number too, but then a header follows it.
    bodies = [i for i in readings if all(map(_has_time, rows[i : i + 3]))] or readings
    if not bodies:
        return None
    body = bodies[0]
    while body and _is_damaged_reading(rows[body - 1]):
        body -= 1
    if body > 1 and is_unit_row(rows[body - 1]) and len(rows[body - 2]) >= len(rows[body - 1]):
        return Layout(grid, body - 1, rows[body - 2])
    has_header = body and len(rows[body - 1]) > 1
    return Layout(grid, body, rows[body - 1] if has_header else [""] * len(rows[bodies[0]]))


def _has_time(cells: list[str]) -> bool:
    return any(map(_is_time, cells[:8]))


def _is_damaged_reading(cells: list[str]) -> bool:
    if any(map(is_any_unit, cells)):
        return False
    starts_like_one = cells[0][:1].isdigit() or _is_time(cells[0])
    return starts_like_one or (len(cells) == 2 and bool(cells[0]) and _is_number(cells[1]))


def _bare_year(grid: Grid, options: TableOptions) -> Layout | None:
    """One value for each hour (or half or quarter) of a year, by the wall clock."""
    numbered = (i for i, (_, cells) in enumerate(grid.rows) if _is_number(cells[-1]))
    body = next(numbered, MOST_TITLE_ROWS)
    count = len(grid.rows) - body
    days = next((d for d in (365, 366) if count in (24 * d, 48 * d, 96 * d)), None)
    if days is None:
        return None
    if options.year is None or days > 365 + calendar.isleap(options.year):
        raise BadInput(
            f"{grid.place}: has {count:,} values with no times, as for a year of {days} days. "
            f"Say which year with {options.cure('year', 2025 if days == 365 else 2024)}."
        )
    first, step = datetime(options.year, 1, 1), timedelta(days=days) / count  # noqa: DTZ001
    rows = [
        (line, [str(first + index * step), cells[-1]])
        for index, (line, cells) in enumerate(grid.rows[body:])
    ]
    header = grid.rows[body - 1][1][-1] if body else ""
    return Layout(replace(grid, rows=rows), 0, ["time", header])


def _holding(layout: Layout, holds: Callable[[str], bool]) -> list[int]:
    sample = [cells for _, cells in layout.grid.rows[layout.body : layout.body + _ROWS_SAMPLED]]
    indexes = range(min(len(layout.headers), 100))
    return [i for i in indexes if any(holds(cells[i]) for cells in sample if i < len(cells))]


def _find_clock(layout: Layout, clock: Column, options: TableOptions) -> int:
    timed = _holding(layout, _is_time)
    named = [i for _, i in matches(layout.headers, clock, options) if i in timed]
    if named and any(":" in cell for cell in layout.cells(named[0])[:_ROWS_SAMPLED]):
        return named[0]
    if not named and (clock.setting(options.columns) or not timed):
        raise BadInput(no_such_column(layout, clock, options))
    timed = timed[timed.index(named[0]) :] if named else timed
    # A date and a time of day side by side belong together, whatever they are called.
    cells = layout.grid.rows[layout.body][1]
    if timed[1:2] == [timed[0] + 1] and ":" not in cells[timed[0]] and len(cells) > timed[1]:
        layout.dates[clock.name] = timed.pop(0) if ":" in cells[timed[1]] else timed[0]
    return timed[0]


def _find_value(layout: Layout, value: Column, options: TableOptions) -> int:
    taken = {*layout.found.values(), *layout.dates.values()}
    named = [match for match in matches(layout.headers, value, options) if match[1] not in taken]
    numeric = [index for index in _holding(layout, _is_number) if index not in taken]
    if not named and (value.setting(options.columns) or not numeric):
        raise BadInput(no_such_column(layout, value, options))
    with_unit = [index for index in numeric if split_unit(layout.headers[index], value.kind)[1]]
    best = [index for rank, index in named if rank == named[0][0]] or with_unit or numeric
    headers = [layout.headers[index] for index in best]
    if len(best) > 1:
        cure = value.cure(options, "column", headers[0] or "HEADER")
        raise BadInput(
            f"{layout.place}: several columns could be the {value.name}: {listed(headers)}. "
            + (f"Choose one with {cure}." if len(set(headers)) > 1 else "Give each its own header.")
        )
    others = [layout.headers[index] for index in with_unit if index != best[0]]
    if others and not value.setting(options.columns):
        layout.notes.append(
            f"{layout.place}: the {value.name} was read from {quoted(headers[0])}, not from "
            f"{listed(others)}. Change that with {value.cure(options, 'column', others[0])}."
        )
    return best[0]


def _take_unit_column(layout: Layout, value: Column) -> None:
    """Some utilities repeat the unit in a column of its own."""
    index = layout.found[value.name]
    for position, header in enumerate(layout.headers):
        if header.casefold() in UNIT_HEADERS:
            units = set(layout.cells(position)) - {""}
            if len(units) == 1:
                layout.headers = [*layout.headers]
                layout.headers[index] += f" ({units.pop()})"
