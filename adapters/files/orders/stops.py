"""Customers and stations, written out in the document or kept in a table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from adapters.errors import BadInput
from adapters.files.fields import Fields
from adapters.files.orders.customers import CUSTOMER, PLACE, read_customers
from adapters.files.quoting import folded, quoted
from adapters.files.table import Column, Kind, Table, TableOptions, optional, read_table
from adapters.files.table.cells import parse_minutes
from planner.routing.orders import DEPOT, Customer, Place, Queue, Station

MOST_KM = 50_000

_STATION = (
    Column("id", Kind.TEXT, ("station id", "station", "name")),
    *PLACE,
    Column("kw", Kind.POWER, ("power", "max power")),
    Column("price", Kind.PRICE, ("energy price", "tariff")),
    optional("from", Kind.CLOCK, "price from"),
    optional("plugs", Kind.NUMBER, "connectors", "chargers"),
    optional("waiting_spaces", Kind.NUMBER),
    optional("arrivals_per_hour", Kind.NUMBER),
    optional("mean_charge_minutes", Kind.MINUTES, "mean charge"),
    optional("opens", Kind.CLOCK, "opening time", "open from"),
    optional("closes", Kind.CLOCK, "closing time", "open until"),
)
PLACE_KEYS = tuple(column.name for column in PLACE)


@dataclass(frozen=True)
class Chart:
    """How the depot's place is given, which all others must follow."""

    geographic: bool
    # A matrix makes places optional.
    places_needed: bool

    def place(self, entry: Fields) -> Place | None:
        if not any(map(entry.has, PLACE_KEYS)) and not self.places_needed:
            return None
        keys = ("longitude", "latitude") if self.geographic else ("x", "y")
        if not all(map(entry.has, keys)):
            entry.complain(
                f'give both "{keys[0]}" and "{keys[1]}", for it and for the depot alike.'
            )
            return None
        limits = (180, 90) if self.geographic else (MOST_KM, MOST_KM)
        return Place(*(entry.number(k, None, -n, n) for k, n in zip(keys, limits, strict=True)))


def customer_entries(orders: Fields, day: date) -> tuple[list[Fields], Fields | None]:
    """With the depot, if a table has it as a row and the document does not give it."""
    orders.get("customers", required=True)

    def read(path: Path, options: TableOptions) -> Table:
        return read_customers(path, orders.site, options, orders.get("depot"), day)

    entries = _entries(orders, "customers", CUSTOMER, read)
    is_table = isinstance(orders.get("customers"), str)
    depots = [e for e in entries if is_table and folded(e.get("id")) == DEPOT]
    return [entry for entry in entries if entry not in depots], next(iter(depots), None)


def customers_in(entries: list[Fields], chart: Chart, day: date) -> tuple[Customer, ...]:
    return tuple(
        Customer(
            id=entry.name("id"),
            place=chart.place(entry),
            weight_kg=entry.number("weight_kg", 0.0),
            earliest=entry.instant("earliest", False, day),
            latest=entry.instant("latest", False, day),
            service_minutes=entry.number("service_minutes", 0.0),
        )
        for entry in entries
    )


def stations_in(orders: Fields, chart: Chart) -> tuple[Station, ...]:
    """A table gives a station one row for each of its prices."""
    stations: list[Station] = []

    def read(path: Path, options: TableOptions) -> Table:
        return read_table(path, _STATION, orders.site.zone, options, strict=True)

    for entry in _entries(orders, "stations", _STATION, read, "prices"):
        name = entry.name("id")
        earlier = next((n for n, station in enumerate(stations) if station.id == name), None)
        if earlier is not None and entry.has("from"):
            prices = _in_order(entry, [*stations[earlier].prices, _band(entry)])
            stations[earlier] = replace(stations[earlier], prices=prices)
        else:
            kw = entry.number("kw", least=1)
            traits = _prices(entry), _queue(entry), _hours(entry)
            stations.append(Station(name, chart.place(entry), kw, *traits))
    return tuple(stations)


def _prices(station: Fields) -> tuple[tuple[int, float], ...]:
    bands = [_band(band) for band in station.entries("prices", ("from", "price"))]
    return _in_order(station, bands or [_band(station)])


def _band(entry: Fields) -> tuple[int, float]:
    return _minute(entry, "from"), entry.number("price")


def _hours(station: Fields) -> tuple[int, int] | None:
    """One that is left out is midnight."""
    opens, closes = _minute(station, "opens"), _minute(station, "closes")
    return None if opens == closes else (opens, closes)


def _minute(entry: Fields, key: str) -> int:
    try:
        return parse_minutes(str(entry.get(key) or "00:00")) % 1440
    except ValueError:
        entry.complain(f'{key} is {quoted(entry.get(key))}. Give a time of day like "16:00".')
        return 0


def _in_order(entry: Fields, bands: list[tuple[int, float]]) -> tuple[tuple[int, float], ...]:
    if len(dict(bands)) < len(bands):
        entry.complain("two prices begin at the same time. Keep one of them.")
    return tuple(sorted(bands))


def _queue(station: Fields) -> Queue:
    usual = Queue()
    return Queue(
        plugs=round(station.number("plugs", usual.plugs, 1, 1000)),
        waiting_spaces=round(station.number("waiting_spaces", usual.waiting_spaces, 0, 1000)),
        arrivals_per_hour=station.number("arrivals_per_hour", usual.arrivals_per_hour),
        mean_charge_minutes=station.number("mean_charge_minutes", usual.mean_charge_minutes),
    )


def _entries(
    orders: Fields,
    key: str,
    columns: Sequence[Column],
    read: Callable[[Path, TableOptions], Table],
    *more: str,
) -> list[Fields]:
    keys, reading = (
        (*(column.name for column in columns if column.name != "window"), *more),
        orders.reading,
    )
    if not isinstance(orders.get(key), str):
        return list(orders.entries(key, keys))
    if not (path := orders.file(key)):
        return []
    # One set of options serves both tables.
    names = [column.name for column in columns]
    options = replace(
        reading.options,
        columns={name: text for name, text in reading.options.columns.items() if name in names},
        units={name: text for name, text in reading.options.units.items() if name in names},
    )
    try:
        table = read(path, options)
    except BadInput as error:
        reading.problems += error.problems
        return []
    reading.notes += (table.account, *table.notes)
    return [
        Fields(dict(row.values), f"{table.place}, line {row.line}", reading, tuple(row.values))
        for row in table.rows
    ]
