"""The energy, distance and vehicle of a table of stays, where headers do not give them away."""

import re
from dataclasses import replace

from adapters.errors import BadInput
from adapters.files.quoting import listed, quoted
from adapters.files.table import Kind, Row, Table, TableOptions
from adapters.files.table.cells import is_number, parse_number
from adapters.files.table.columns import Layout, no_such_column
from adapters.files.table.meanings import meaning
from adapters.files.table.units import split_unit
from adapters.files.trace.columns import DIFFERENCES, DISTANCE, ENERGY, METERS, ODOMETERS
from adapters.files.trace.fleet import KnownVehicles
from adapters.files.trace.shifts import has_overlap
from planner.site import Site

# These name a level, a price or a part, not the amount that was added or used.
_NOT_ADDED = re.compile(
    r"batter|capacity|meter|start|stop|\bend|soc|arriv|depart|price|\bper\b|remain"
    r"|regen|re[ck]up|idl[ei]|aux|saved"
)
_READING = re.compile(
    r"^(?!.*(distance|range|speed|/)).*(odometer|mileage|kilomet|\b(km|mi|miles)\b)"
)


def drop_needless(layout: Layout, options: TableOptions) -> None:
    """A column that another makes needless must not cost a row by being unreadable."""
    overruled = {
        name for name in DIFFERENCES if not options.columns.keys().isdisjoint(DIFFERENCES[name])
    }
    for pair in DIFFERENCES.values():
        if not all(name in layout.found for name in pair):
            layout.found = {name: i for name, i in layout.found.items() if name not in pair}
    has_unit = [split_unit(layout.header(n), Kind.DISTANCE)[1] for n in ("distance_km", *ODOMETERS)]
    if (
        all(has_unit[1:])
        and not has_unit[0]
        and "distance_km" not in {*options.columns, *options.units}
    ):
        overruled.add("distance_km")
    for name, others in DIFFERENCES.items():
        if name in layout.found:
            for needless in [name] if name in overruled else others:
                layout.found.pop(needless, None)


def find_energy(layout: Layout, options: TableOptions) -> None:
    """The only column in a unit of energy. With no charge on arrival, that may be `required`."""
    if not layout.found.keys().isdisjoint(("energy_kwh", "soc_percent", "arrival_kwh", *METERS)):
        return
    required = [layout.found["required_kwh"]] if "required_kwh" in layout.found else []
    spare = [
        index
        for index in layout.spare()
        if split_unit(layout.headers[index], Kind.ENERGY)[1]
        and not _NOT_ADDED.search(meaning(layout.headers[index]))
    ]
    has_distance = not layout.found.keys().isdisjoint(("distance_km", *ODOMETERS))
    offered = spare or ([] if has_distance else required)
    headers = [layout.headers[index] for index in offered]
    if len(offered) == 1:
        layout.found = {name: i for name, i in layout.found.items() if i != offered[0]}
        layout.found["energy_kwh"] = offered[0]
        layout.notes.append(f"{layout.place}: {quoted(headers[0])} was read as the energy to add.")
    elif offered:
        raise BadInput(
            f"{layout.place}: several columns could be energy_kwh: {listed(headers)}. "
            f"Choose one with {ENERGY.cure(options, 'column', headers[0])}."
        )
    elif not has_distance:
        wanted = DISTANCE if layout.alike(DISTANCE) else ENERGY
        raise BadInput(
            f"{no_such_column(layout, wanted, options)} A row needs energy_kwh, distance_km, "
            f"soc_percent, or both {' and '.join(ODOMETERS)}."
        )


def find_odometers(layout: Layout, options: TableOptions) -> None:
    """Two columns of large distances, of which one is always a little more than the other."""
    if {*ODOMETERS} <= layout.found.keys() or options.columns.keys() & {*ODOMETERS, "distance_km"}:
        return
    names = {*ODOMETERS, *(layout.guessed & {"distance_km"})}
    guessed = [index for name, index in layout.found.items() if name in names]
    offered = [
        i for i in (*layout.spare(), *guessed) if _READING.search(meaning(layout.headers[i]))
    ]
    if len(offered) != 2 or not all(all(map(is_number, layout.sample(i))) for i in offered):
        return
    # Marks for thousands are in doubt here, but alike in both.
    readings = {i: [parse_number(c, "point")[0] for c in layout.sample(i)] for i in offered}
    offered.sort(key=lambda index: readings[index][:20])
    pairs = list(zip(*(readings[index] for index in offered), strict=False))[:20]
    if 2 * sum(first < last < 1.2 * first for first, last in pairs) > len(pairs):
        layout.found = {name: i for name, i in layout.found.items() if i not in offered}
        layout.found |= dict(zip(ODOMETERS, offered, strict=True))


def find_vehicle(layout: Layout, known: KnownVehicles, options: TableOptions) -> None:
    """The column that holds the site's ids or tags. Bare numbers could be anything."""
    named = layout.cells(layout.found["vehicle"]) if "vehicle" in layout.found else []
    if "vehicle" in options.columns or any(map(known.id_of, set(named))):
        return
    for index in layout.spare():
        cells = layout.sample(index)
        if 2 * sum(not c.isdecimal() and bool(known.id_of(c)) for c in cells) > len(cells):
            layout.found["vehicle"] = index
            return


def with_one_vehicle(
    layout: Layout, table: Table, site: Site, options: TableOptions, are_shifts: bool
) -> Table:
    """Rows that name no vehicle, and never overlap, are those of the one that can be meant."""
    known = KnownVehicles(site)
    if table.has("vehicle"):
        return table
    overlap = has_overlap(table)
    titles = (cell for _, row in layout.grid.rows[: layout.body - 1] for cell in row)
    titled = {
        known.id_of(cell.rpartition(":")[2].strip()) for cell in titles if not cell.isdecimal()
    }
    most_kwh = max(row["energy_kwh"] or 0 for row in table.rows)
    meant = [v for v in site.vehicles if v.id in titled] or site.vehicles
    name = options.vehicle
    if not name and not overlap and len(meant) == 1 and most_kwh <= meant[0].battery_kwh:
        name = meant[0].id
    elif not name and not overlap and not meant and are_shifts:
        name = "guest-1"
    cure = (
        f"If a column names the vehicle, set {options.cure('column', 'HEADER', 'vehicle')}; "
        f"if all are one vehicle's, set {options.cure('vehicle', name or 'ID')}."
    )
    if not name and are_shifts:
        raise BadInput(
            f"{layout.place}: its rows are shifts, and no column says whose. {cure} "
            f"If they are time at the depot, set {options.cure('rows', 'stays')}."
        )
    if not name:
        note = f"{layout.place}: no column names the vehicle. {cure}"
        return replace(table, notes=(*table.notes, note)) if site.vehicles else table
    note = f"{layout.place}: no column names the vehicle, so every row is {quoted(name)}."
    rows = tuple(Row(row.line, {**row.values, "vehicle": name}) for row in table.rows)
    return replace(table, rows=rows, notes=(*table.notes, note))
