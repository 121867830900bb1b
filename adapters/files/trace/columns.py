"""The columns of a table of stays, found by their headers or else by what they hold."""

import re
from collections.abc import Sequence
from statistics import median

from adapters.errors import BadInput
from adapters.files.quoting import listed, quoted
from adapters.files.table import Column, Grid, Kind, TableOptions
from adapters.files.table.columns import Layout, find_layout, no_such_column
from adapters.files.table.names import ARRIVAL, BATTERY, DEPARTURE, VEHICLE
from adapters.files.table.reader import Table, read_rows
from adapters.files.table.units import split_unit, words
from adapters.files.trace.fleet import KnownVehicles
from planner.site import Site

NEEDS = ("energy_kwh", "distance_km", "soc_percent", "arrival_kwh")

_PLANNED_NAMES = (
    *("scheduled departure", "estimated departure", "expected departure", "requested departure"),
    *("departure planned", "planned", "due out", "geplante abfahrt"),
)
_ENERGY_NAMES = (
    *("energy needed", "needed", "need", "delivered energy", "energy delivered", "delivered"),
    *("energy charged", "charged energy", "charged", "energy added", "added", "total energy"),
    *("energy used", "used", "energy consumed", "consumed", "consumption", "requested energy"),
    *("energy requested", "requested", "energy required", "required energy", "charge", "energie"),
    *("energia", "lademenge", "kwh"),
)
_SOC_NAMES = ("arrival soc", "soc at arrival", "soc arrival", "start soc", "soc start")
_TARGET_NAMES = ("target soc", "departure soc", "end soc", "soc end", "required soc")
_ENERGY = Column("energy_kwh", Kind.ENERGY, _ENERGY_NAMES, required=False, main=True)
_COLUMNS = (
    Column("vehicle", Kind.TEXT, (*VEHICLE, "id", "name"), required=False),
    Column("arrival", Kind.INSTANT, ARRIVAL),
    Column("departure", Kind.INSTANT, DEPARTURE, after="arrival"),
    Column("planned_departure", Kind.INSTANT, _PLANNED_NAMES, required=False, after="arrival"),
    _ENERGY,
    Column("arrival_kwh", Kind.ENERGY, required=False),
    Column("required_kwh", Kind.ENERGY, required=False),
    Column("battery_kwh", Kind.ENERGY, BATTERY, required=False),
    Column("distance_km", Kind.DISTANCE, ("driven", "mileage", "km"), required=False),
    Column("soc_percent", Kind.PERCENT, (*_SOC_NAMES, "state of charge"), required=False),
    Column("target_percent", Kind.PERCENT, _TARGET_NAMES, required=False),
)
# These name a level or a price, not an amount that was added.
_NOT_ADDED = re.compile(r"batter|capacity|meter|start|stop|\bend|soc|arriv|depart|price|\bper\b")
# Few batteries hold this much, but every stay takes this many Wh.
_DOUBTFUL_KWH = 1500


def read_stays_table(grids: Sequence[Grid], site: Site, options: TableOptions) -> Table:
    layout = find_layout(grids, _COLUMNS, options)
    if not any(name in layout.found for name in ("energy_kwh", "soc_percent", "arrival_kwh")):
        _find_energy(layout, options)
    if site.vehicles and "vehicle" not in layout.found:
        _find_vehicle(layout, KnownVehicles(site), options)
    _refuse_bare_dates(layout, options)
    table = read_rows(layout, _COLUMNS, site.zone, options)
    _refuse_doubtful_units(table, layout, options)
    return table


def _find_energy(layout: Layout, options: TableOptions) -> None:
    """The only column in a unit of energy. With no charge on arrival, that may be `required`."""
    required = [layout.found["required_kwh"]] if "required_kwh" in layout.found else []
    spare = [
        index
        for index in layout.spare()
        if split_unit(layout.headers[index], Kind.ENERGY)[1]
        and not _NOT_ADDED.search(words(layout.headers[index]))
    ]
    has_distance = "distance_km" in layout.found
    offered = spare or ([] if has_distance else required)
    headers = [layout.headers[index] for index in offered]
    if len(offered) == 1:
        layout.found = {name: i for name, i in layout.found.items() if i != offered[0]}
        layout.found["energy_kwh"] = offered[0]
        layout.notes.append(f"{layout.place}: {quoted(headers[0])} was read as the energy to add.")
    elif offered:
        raise BadInput(
            f"{layout.place}: several columns could be energy_kwh: {listed(headers)}. "
            f"Choose one with {_ENERGY.cure(options, 'column', headers[0])}."
        )
    elif not has_distance:
        raise BadInput(no_such_column(layout, _ENERGY, options))


def _find_vehicle(layout: Layout, known: KnownVehicles, options: TableOptions) -> None:
    """The column that holds the site's ids or tags. Bare numbers could be anything."""
    for index in layout.spare():
        cells = layout.cells(index)[:200]
        if 2 * sum(not c.isdecimal() and bool(known.id_of(c)) for c in cells) > len(cells):
            layout.found["vehicle"] = index
            return
    cure = options.cure("column", "HEADER", "vehicle")
    layout.notes.append(f"{layout.place}: no column names the vehicle. If one does, set {cure}.")


def _refuse_bare_dates(layout: Layout, options: TableOptions) -> None:
    """Their times of day are probably in a column whose header was not understood."""
    for name in ("arrival", "departure"):
        index = layout.found[name]
        cells = list(filter(None, layout.cells(index)))
        if cells and all(re.fullmatch(r"\d+([./-])\d+\1\d+", cell) for cell in cells):
            raise BadInput(
                f"{layout.place}: {quoted(layout.headers[index])} has dates but no times of day. "
                f"Add them, or name their column with {options.cure('column', 'HEADER', name)}."
            )


def _refuse_doubtful_units(table: Table, layout: Layout, options: TableOptions) -> None:
    for column in (c for c in _COLUMNS if table.units.get(c.name, "") is None):
        values = [row[column.name] for row in table.rows if row[column.name] is not None] or [0]
        if column.kind is Kind.ENERGY and median(values) > _DOUBTFUL_KWH:
            doubt, unit = f"{median(values):g} could be Wh or kWh", "Wh"
        elif column.kind is Kind.PERCENT and 0 < max(values) <= 1:
            doubt, unit = f"{max(values):g} could be a fraction or percent", "fraction"
        else:
            continue
        raise BadInput(
            f"{layout.place}: {quoted(table.headers[column.name])} names no unit, and {doubt}. "
            f"Say which with {column.cure(options, 'unit', unit)}."
        )
