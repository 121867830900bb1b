"""The two columns of a series, which meter exports often leave unnamed."""

import calendar
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

from adapters.errors import BadInput
from adapters.files.quoting import listed, quoted
from adapters.files.table.cells import has_time_of_day, is_clock, is_number, is_time, parse_number
from adapters.files.table.columns import (
    BRACKETS,
    Column,
    Layout,
    check_option_names,
    matches,
    no_such_column,
    other_sheets_note,
    pair_units,
)
from adapters.files.table.grid import MOST_TITLE_ROWS, ROWS_SAMPLED, Grid, cell_at
from adapters.files.table.meanings import meaning
from adapters.files.table.options import TableOptions
from adapters.files.table.registers import are_parts, choose_registers, is_beside, is_drawn, stack
from adapters.files.table.reshaping import reshaped
from adapters.files.table.units import Kind, Unit, is_any_unit, is_unit_row, split_unit, unit_named

_MOST_BEFORE_TIME = 24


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
    _find_clock(layout, clock, options)
    _close_days(layout, clock)
    layout.found[value.name] = _find_value(layout, value, options)
    choose_registers(layout, clock, value, options)
    _find_unit(layout, value, options)
    return layout


def _is_reading(cells: list[str]) -> bool:
    times = [index for index, cell in enumerate(cells[:_MOST_BEFORE_TIME]) if is_time(cell)]
    return bool(times) and any(is_number(c) for i, c in enumerate(cells[:50]) if i != times[0])


def _timed(grid: Grid) -> Layout | None:
    rows = [cells for _, cells in grid.rows[:ROWS_SAMPLED]]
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
    return any(map(is_time, cells[:_MOST_BEFORE_TIME]))


def _is_damaged_reading(cells: list[str]) -> bool:
    if any(map(is_any_unit, cells)):
        return False
    starts_like_one = cells[0][:1].isdigit() or is_time(cells[0])
    return starts_like_one or (len(cells) == 2 and bool(cells[0]) and is_number(cells[1]))


def _bare_year(grid: Grid, options: TableOptions) -> Layout | None:
    """One value for each hour (or half or quarter) of a year, by the wall clock."""
    numbered = (i for i, (_, cells) in enumerate(grid.rows) if is_number(cells[-1]))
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
    return [i for i in range(min(len(layout.headers), 100)) if any(map(holds, layout.sample(i)))]


def _find_clock(layout: Layout, clock: Column, options: TableOptions) -> None:
    """A column of dates and one of times of day belong together, whatever they are called."""
    timed = _holding(layout, is_time)
    named = [i for _, i in matches(layout.headers, clock, options) if i in timed]
    if not named and (clock.setting(options.columns) or not timed):
        raise BadInput(no_such_column(layout, clock, options))
    # An account's number may pass for a Unix time.
    spelled = [i for i in timed if not all(map(is_number, layout.sample(i)))]
    ranked = [*named, *spelled, *timed]
    clocks = [i for i in ranked if any(map(is_clock, layout.sample(i)))]
    days = [i for i in ranked if i not in clocks]
    # 12.25 is a time of day only where the header says so.
    clocks = [i for i in clocks if i in (*named, *spelled)] or ([] if days else clocks)
    # Some exports repeat the dates of the whole request in every row.
    varied = [i for i in days if i in spelled and len(set(layout.sample(i))) > 2]
    is_constant = bool(days) and len(set(layout.sample(days[0]))) == 1
    if is_constant and not clocks and not clock.setting(options.columns):
        days = varied or days
    if days and any(map(has_time_of_day, layout.sample(days[0]))):
        layout.found[clock.name] = days[0]
        return
    layout.found[clock.name] = (clocks or days)[0]
    if clocks and days and (days[0] in (*named, *spelled) or days[0] == clocks[0] - 1):
        layout.dates[clock.name] = days[0]


def _close_days(layout: Layout, clock: Column) -> None:
    """Some exports end a day with 00:00 under that same day's date."""
    if clock.name not in layout.dates:
        return
    day, index = layout.dates[clock.name], layout.found[clock.name]
    days = defaultdict(list)
    for _, row in layout.grid.rows[layout.body :]:
        days[cell_at(row, day)].append(row)
    for rows in days.values():
        clocks = dict.fromkeys(cell_at(row, index) for row in rows)
        for before, after in pairwise(clocks):
            late, midnight = sorted((before, after), reverse=True)
            if (
                late[:3] == "23:"
                and re.fullmatch("0?0:00(:00)?", midnight)
                and (len(clocks) > 2 or late == before)
            ):
                for row in (row for row in rows if cell_at(row, index) == midnight):
                    row[index] = "24:00"


def _find_value(layout: Layout, value: Column, options: TableOptions) -> int:
    taken = {*layout.found.values(), *layout.dates.values()}
    named = [match for match in matches(layout.headers, value, options) if match[1] not in taken]
    stamps = {i for i, header in enumerate(layout.headers) if "timestamp" in header.casefold()}
    numeric = [index for index in _holding(layout, is_number) if index not in taken | stamps]
    numeric = [index for index in numeric if not _is_serial(layout.sample(index))] or numeric
    is_chosen = bool(value.setting(options.columns))
    if not named and (is_chosen or not numeric):
        raise BadInput(no_such_column(layout, value, options))
    with_unit = [index for index in numeric if split_unit(layout.headers[index], value.kind)[1]]
    offered = [index for _, index in named] or with_unit or numeric
    best = [index for rank, index in named if rank == named[0][0]] or offered
    best = [index for index in best if not is_beside(layout.headers[index])] or best
    if not is_chosen and all(is_beside(layout.headers[index]) for index in best):
        best = offered = [i for i in with_unit if not is_beside(layout.headers[i])] or best
    best = _energy_or_power(layout, value, offered, are_named=bool(named)) or best
    names, units = zip(*(split_unit(layout.headers[i], value.kind) for i in best), strict=True)
    if len(set(names)) == 1 and {*units} == {Unit("per kWh"), Unit("per kWh", 0.01)}:
        # One price, in pounds and in pence.
        best = [index for index, unit in zip(best, units, strict=True) if unit == Unit("per kWh")]
    meanings = {index: meaning(layout.headers[index]).split() for index in best}
    if not is_chosen and not any("total" in own for own in meanings.values()):
        best = [index for index in best if "import" in meanings[index]] or best
    headers = [layout.headers[index] for index in best]
    if len(best) > 1 and value.kind is Kind.LOAD and are_parts(headers):
        return stack(layout, best, value)
    if len(best) > 1:
        likeliest = max(best, key=lambda i: ("total" in meanings[i], is_drawn(layout.headers[i])))
        cure = value.cure(options, "column", layout.headers[likeliest] or "HEADER")
        raise BadInput(
            f"{layout.place}: several columns could be the {value.name}: {listed(headers)}. "
            + (f"Choose one with {cure}." if len(set(headers)) > 1 else "Give each its own header.")
        )
    if is_beside(headers[0]) and not is_chosen:
        layout.notes.append(
            f"warning: {layout.place}: {quoted(headers[0])} was read as the {value.name}, and does "
            f"not look like it. Name the column with {value.cure(options, 'column', 'HEADER')}."
        )
    others = [layout.headers[index] for index in with_unit if index != best[0]]
    others = [header for header in others if not is_beside(header)]
    if others and not is_chosen:
        layout.notes.append(
            f"{layout.place}: the {value.name} was read from {quoted(headers[0])}, not from "
            f"{listed(others)}. Change that with {value.cure(options, 'column', others[0])}."
        )
    return best[0]


def _is_serial(cells: list[str]) -> bool:
    """The number of a meter or an account, which every row repeats."""
    return len(cells) > 2 and len(set(cells)) == 1 and cells[0].isdecimal() and len(cells[0]) > 3


def _energy_or_power(
    layout: Layout, value: Column, offered: list[int], are_named: bool
) -> list[int]:
    """Of one load in kWh and in kW. The power may be a peak, and the energy a running total."""
    splits = {index: split_unit(layout.headers[index], value.kind) for index in offered}
    by_unit = {unit.ours: index for index, (_, unit) in splits.items() if unit}
    is_one_load = are_named or len({name for name, _ in splits.values()}) == 1
    if len(offered) != 2 or len(by_unit) != 2 or not is_one_load:
        return []
    kwh, kw = (
        [abs(parse_number(cell, "point")[0]) for cell in layout.sample(index) if is_number(cell)]
        for index in (by_unit["kWh"], by_unit["kW"])
    )
    is_total = bool(kwh and kw) and len(set(kwh)) > 1 and kwh == sorted(kwh) and kw != sorted(kw)
    return [by_unit["kW" if is_total or not kwh else "kWh"]]


def _find_unit(layout: Layout, value: Column, options: TableOptions) -> None:
    """Some exports give the unit in a column of its own, or in a title."""
    index = layout.found[value.name]
    if value.setting(options.units) or split_unit(layout.headers[index], value.kind)[1]:
        return
    pair_units(layout, [value], options)
    if value.name in layout.units:
        return
    stated = []
    for position in layout.spare():
        if len(cells := set(layout.cells(position)) - {""}) == 1:
            cell, is_unit = cells.pop(), meaning(layout.headers[position]) == "unit"
            # As in `Wh`, or a register called `kWh delivered`.
            is_unit |= (
                bool(re.match(r"(?i)([km]?wh|[km]w)(\b|_)", cell)) and value.kind is Kind.LOAD
            )
            stated += [cell] if is_unit else [u for u in BRACKETS.findall(cell) if is_any_unit(u)]
    titles = (cell for _, row in layout.grid.rows[: max(0, layout.body - 1)] for cell in row)
    ends = (re.split(r" in |: |[(\[]", cell)[-1].rstrip(")]") for cell in titles)
    in_titles = {end for end in ends if unit_named(end, value.kind)}
    if not stated and len(in_titles) == 1:
        stated = [*in_titles]
        layout.notes.append(
            f"{layout.place}: the unit {quoted(stated[0])} was taken from above the header. "
            f"Change that with {value.cure(options, 'unit', 'UNIT')}."
        )
    if stated:
        layout.headers = [*layout.headers]
        layout.headers[index] += f" ({stated[0]})"
