"""A table of stays or shifts as rows that each have an arrival and a departure."""

import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from adapters.errors import BadInput
from adapters.files.quoting import quoted
from adapters.files.table import Column, Grid, Kind, Row, TableOptions
from adapters.files.table.columns import Layout, find_layout
from adapters.files.table.options import MAIN_COLUMN
from adapters.files.table.reader import Table, read_rows
from adapters.files.trace import inference
from adapters.files.trace.columns import COLUMNS, METERS
from adapters.files.trace.fleet import KnownVehicles
from adapters.files.trace.shifts import are_shifts, as_shifts, stays_between
from planner.calendar import MINUTE
from planner.site import Site

# Few batteries hold this much, but every stay takes this many Wh.
_DOUBTFUL_KWH = 1500
_DOUBTFUL_KM = 2000
_MOST_MINUTES = 1e7


def read_stays_table(grids: Sequence[Grid], site: Site, options: TableOptions) -> Table:
    layout = find_layout(grids, COLUMNS, options, lambda each: inference.find_times(each, options))
    inference.drop_needless(layout, options)
    inference.find_energy(layout, options)
    if site.vehicles:
        inference.find_vehicle(layout, KnownVehicles(site), options)
    _refuse_bare_dates(layout, options)
    if MAIN_COLUMN in options.units:
        meters = dict.fromkeys(METERS, options.units[MAIN_COLUMN])
        options = replace(options, units={**meters, **options.units})
    table = _read(layout, COLUMNS, site, options)
    if not are_shifts(layout, table, options):
        return table
    columns = as_shifts(layout, table, options)
    return stays_between(_read(layout, columns, site, options), site.zone)


def _read(layout: Layout, columns: Sequence[Column], site: Site, options: TableOptions) -> Table:
    table = read_rows(layout, columns, site.zone, options)
    table = replace(table, rows=tuple(map(_completed, table.rows)))
    for column in (c for c in columns if c.name in table.assumed_units):
        if doubt := _doubt(table, column):
            raise BadInput(
                f"{layout.place}: {quoted(table.headers[column.name])} names no unit, and "
                f"{doubt[0]}. Say which with {options.cure('unit', doubt[1], _setting(column))}."
            )
    _refuse_odometer(table, layout, options)
    return table


def _completed(row: Row) -> Row:
    """The other end from a duration, and the energy from two meter readings."""
    values = dict(row.values)
    if row["duration_minutes"] is not None:
        start, end = ("arrival", "departure") if row["arrival"] else ("departure", "arrival")
        values[end] = row[start] + max(0, min(row["duration_minutes"], _MOST_MINUTES)) * MINUTE
    first_kwh, last_kwh = (row[name] for name in METERS)
    if first_kwh is not None and last_kwh is not None:
        values["energy_kwh"] = round(last_kwh - first_kwh, 6)
    return Row(row.line, values)


def _setting(column: Column) -> str:
    return MAIN_COLUMN if column.main or column.name in METERS else column.name


def _doubt(table: Table, column: Column) -> tuple[str, str] | None:
    """Why the values may be in another unit than ours, and which."""
    values = _values(table, "energy_kwh" if column.name in METERS else column.name)
    if column.kind is Kind.ENERGY and median(values) > _DOUBTFUL_KWH:
        return f"{median(values):g} could be Wh or kWh", "Wh"
    if column.kind is Kind.PERCENT and 0 < max(values) <= 1:
        return f"{max(values):g} could be a fraction or percent", "fraction"
    if column.kind is Kind.MINUTES:
        return f"{median(values):g} could be hours, minutes or seconds", "hours"
    return None


def _values(table: Table, name: str) -> list[float]:
    return [row[name] for row in table.rows if row[name] is not None] or [0]


def _refuse_odometer(table: Table, layout: Layout, options: TableOptions) -> None:
    km = median(_values(table, "distance_km"))
    if km > _DOUBTFUL_KM and not any(
        _values(table, n) != [0] for n in ("energy_kwh", "soc_percent")
    ):
        raise BadInput(
            f"{layout.place}: {quoted(table.headers['distance_km'])} holds {km:,.0f} km, which is "
            "no day's drive. If it is an odometer, add a column of distances or energies. If it "
            f"is in metres, set {options.cure('unit', 'm', 'distance_km')}."
        )


def _refuse_bare_dates(layout: Layout, options: TableOptions) -> None:
    """Their times of day are probably in a column whose header was not understood."""
    for name in filter(layout.header, ("arrival", "departure")):
        cells = layout.sample(layout.found[name])
        if cells and all(re.fullmatch(r"\d+([./-])\d+\1\d+", cell) for cell in cells):
            raise BadInput(
                f"{layout.place}: {quoted(layout.header(name))} has dates but no times of day. "
                f"Add them, or name their column with {options.cure('column', 'HEADER', name)}."
            )
