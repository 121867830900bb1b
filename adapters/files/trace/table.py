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
from adapters.files.table.sizes import Sizes, size_warnings
from adapters.files.trace import inference, times
from adapters.files.trace.columns import COLUMNS, DIFFERENCES, METERS
from adapters.files.trace.fleet import KnownVehicles
from adapters.files.trace.shifts import are_shifts, as_shifts, stays_between
from planner.calendar import MINUTE
from planner.site import Site

# Few batteries hold this much, but every stay takes this many Wh.
_ENERGIES = Sizes(0.2, 1500, 1500, "for one vehicle")
_DISTANCES = Sizes(0.2, 2000, 2000, "for a day's drive: an odometer needs a start and an end")
# Where a distance with no unit is as likely to be in miles.
_MILES = re.compile(
    "Europe/London|US/|Pacific/Honolulu|America/(New_York|Chicago|Denver|Los_Angeles|Phoenix"
    "|Anchorage|Detroit|Boise|Indiana|Kentucky)"
)
_MOST_MINUTES = 1e7


def read_stays_table(grids: Sequence[Grid], site: Site, options: TableOptions) -> Table:
    layout = find_layout(grids, COLUMNS, options, lambda each: times.find_times(each, options))
    times.drop_needless_end(layout, options)
    inference.find_odometers(layout, options)
    inference.drop_needless(layout, options)
    inference.find_energy(layout, options)
    if site.vehicles:
        inference.find_vehicle(layout, KnownVehicles(site), options)
    _refuse_bare_dates(layout, options)
    if options.vehicle and "vehicle" in layout.found:
        header = layout.header("vehicle")
        raise BadInput(
            f"{layout.place}: {quoted(header)} already names the vehicles. To read one of them, "
            f"set {options.cure('where', options.vehicle, header)}."
        )
    for name, pair in DIFFERENCES.items():
        unit = options.units.get(name) or (name == "energy_kwh" and options.units.get(MAIN_COLUMN))
        if unit:
            options = replace(options, units={**dict.fromkeys(pair, unit), **options.units})
    table = _read(layout, COLUMNS, site, options)
    if shifts := are_shifts(layout, table, options):
        table = _read(layout, as_shifts(layout, table, options), site, options)
    elif layout.found.pop("destination", None) is not None:
        table = _read(layout, COLUMNS, site, options)
    table = inference.with_one_vehicle(layout, table, site, options, shifts)
    if shifts:
        return stays_between(table, site.zone)
    return replace(table, notes=(*table.notes, *times.unplug_warnings(layout, options)))


def _read(layout: Layout, columns: Sequence[Column], site: Site, options: TableOptions) -> Table:
    # By now, a distance that is not read is not needed, and so is no warning.
    wanted = [c for c in columns if c.name in layout.found or c.kind is not Kind.DISTANCE]
    table = read_rows(layout, wanted, site.zone, options)
    table = replace(table, rows=tuple(map(_completed, table.rows)))
    # A pair of readings is judged, and its unit set, by the name of their difference.
    for name, (reading, _) in DIFFERENCES.items():
        if table.has(reading):
            table = replace(
                table,
                headers={**table.headers, name: table.headers[reading]},
                units={**table.units, name: table.units[reading]},
                assumed_units=table.assumed_units
                | ({name} if reading in table.assumed_units else set()),
            )
            layout.guessed.add(name)
    warnings: list[str] = []
    is_driven = not any(_values(table, name) for name in ("energy_kwh", "soc_percent"))
    for column in (c for c in columns if table.has(c.name) and c.name not in METERS):
        values, is_distance = _values(table, column.name), column.name == "distance_km"
        if column.kind is Kind.ENERGY or (is_distance and is_driven):
            sizes = _DISTANCES if is_distance else _ENERGIES
            warnings += size_warnings(table, column, values, sizes, options)
        may_be_miles = is_distance and is_driven and _MILES.match(site.zone.key)
        doubt = _doubt(column, values, bool(may_be_miles) and column.name in layout.guessed)
        if doubt and column.name in table.assumed_units:
            raise BadInput(
                f"{layout.place}: {quoted(table.headers[column.name])} names no unit, and "
                f"{doubt[0]}. Say which with {column.cure(options, 'unit', doubt[1])}."
            )
    return replace(table, notes=(*table.notes, *warnings))


def _completed(row: Row) -> Row:
    """The other end from a duration, and an energy or a distance from two readings."""
    values = dict(row.values)
    if row["duration_minutes"] is not None:
        start, end = ("arrival", "departure") if row["arrival"] else ("departure", "arrival")
        values[end] = row[start] + max(0, min(row["duration_minutes"], _MOST_MINUTES)) * MINUTE
    if row["idle_minutes"] and row["departure"]:
        values["departure"] += max(0, min(row["idle_minutes"], _MOST_MINUTES)) * MINUTE
    for name, (first, last) in DIFFERENCES.items():
        if row[first] is not None and row[last] is not None:
            values[name] = round(row[last] - row[first], 6)
    return Row(row.line, values)


def _doubt(column: Column, values: list[float], may_be_miles: bool) -> tuple[str, str] | None:
    """Why values with no unit may be in another than ours, whatever their size, and in which."""
    if may_be_miles and values:
        return f"{median(values):g} could be miles or km", "miles"
    if column.kind is Kind.PERCENT and values and max(values) <= 1:
        return f"{max(values):g} could be a fraction or percent", "fraction"
    if column.kind is Kind.MINUTES and values:
        return f"{median(values):g} could be hours, minutes or seconds", "hours"
    return None


def _values(table: Table, name: str) -> list[float]:
    return [row[name] for row in table.rows if row[name]]


def _refuse_bare_dates(layout: Layout, options: TableOptions) -> None:
    """Their times of day are probably in a column whose header was not understood."""
    for name in filter(layout.header, ("arrival", "departure")):
        cells = layout.sample(layout.found[name])
        if cells and all(re.fullmatch(r"\d+([./-])\d+\1\d+", cell) for cell in cells):
            raise BadInput(
                f"{layout.place}: {quoted(layout.header(name))} has dates but no times of day. "
                f"Add them, or name their column with {options.cure('column', 'HEADER', name)}."
            )
