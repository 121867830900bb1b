"""Columns of a table of stays that their headers do not give away, found by what they hold."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from statistics import median_low

from adapters.errors import BadInput
from adapters.files.quoting import listed, quoted
from adapters.files.table import Kind, TableOptions
from adapters.files.table.cells import is_clock, is_time
from adapters.files.table.columns import Layout, no_such_column
from adapters.files.table.dates import order_shown, parse_datetime
from adapters.files.table.units import split_unit, words
from adapters.files.trace.columns import ENERGY, METERS
from adapters.files.trace.fleet import KnownVehicles

_ENDS = ("arrival", "departure")
# These name a level or a price, not an amount that was added.
_NOT_ADDED = re.compile(r"batter|capacity|meter|start|stop|\bend|soc|arriv|depart|price|\bper\b")


def find_times(layout: Layout, options: TableOptions) -> None:
    if not options.columns.keys().isdisjoint(_ENDS):
        return
    is_shift_start = "start" in words(layout.header("departure")) and "arrival" not in layout.found
    if is_shift_start and "duration_minutes" in layout.found:
        layout.found["arrival"] = layout.found.pop("departure")
    named = (layout.found[name] for name in _ENDS if name in layout.found)
    if not any(any(map(is_time, layout.sample(index))) for index in named):
        _take_only_two_times(layout, options)


def _take_only_two_times(layout: Layout, options: TableOptions) -> None:
    """Under names that are not known, in whatever language."""
    stamped = {i: stamps for i in layout.spare()[:100] if (stamps := _stamps(layout.sample(i)))}
    if len(stamped) == 2:
        order = sorted(stamped, key=lambda index: median_low(stamped[index]))
        layout.found |= dict(zip(_ENDS, order, strict=True))
        first, last = (quoted(layout.header(name)) for name in _ENDS)
        other = f" If that is time on the road, set {options.cure('rows', 'shifts')}."
        layout.notes.append(
            f"{layout.place}: each row was read as from {first} until {last}."
            + other * (options.rows is None)
        )


def _stamps(cells: list[str]) -> list[datetime]:
    """Good enough to tell the earlier column. Nothing unless most cells have a date and a time."""
    order = next(filter(None, map(order_shown, cells)), "dmy")
    stamps = []
    for cell in (cell for cell in cells if ":" in cell and not is_clock(cell)):
        with suppress(ValueError):
            stamps.append(parse_datetime(cell, UTC, order).replace(tzinfo=None))
    return stamps if 2 * len(stamps) > len(cells) else []


def drop_needless(layout: Layout, options: TableOptions) -> None:
    """A column that another makes needless must not cost a row by being unreadable."""
    for name, others in (("departure", ("duration_minutes",)), ("energy_kwh", METERS)):
        is_overruled = not options.columns.keys().isdisjoint(others)
        if name in layout.found:
            for needless in [name] if is_overruled else others:
                layout.found.pop(needless, None)
    if not all(name in layout.found for name in METERS):
        layout.found = {name: i for name, i in layout.found.items() if name not in METERS}


def find_energy(layout: Layout, options: TableOptions) -> None:
    """The only column in a unit of energy. With no charge on arrival, that may be `required`."""
    if not layout.found.keys().isdisjoint(("energy_kwh", "soc_percent", "arrival_kwh", *METERS)):
        return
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
            f"Choose one with {ENERGY.cure(options, 'column', headers[0])}."
        )
    elif not has_distance:
        raise BadInput(no_such_column(layout, ENERGY, options))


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
    if "vehicle" not in layout.found:
        cure = options.cure("column", "HEADER", "vehicle")
        layout.notes.append(
            f"{layout.place}: no column names the vehicle. If one does, set {cure}."
        )
