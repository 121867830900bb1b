"""From a JSON object to `DeliveryOrders`."""

from collections import Counter
from datetime import date
from typing import Any

from adapters.files.fields import Fields, Reading
from adapters.files.orders.matrix import matrix_in
from adapters.files.orders.stops import (
    PLACE_KEYS,
    Chart,
    customer_entries,
    customers_in,
    stations_in,
)
from adapters.files.quoting import did_you_mean, folded, quoted
from adapters.files.table.options import date_named
from planner.routing.orders import DEPOT, MOST_CUSTOMERS, MOST_STATIONS, DeliveryOrders, Rates
from planner.site import Site

# Plain numbers, with the least and the most that each may be.
NUMBERS = {
    "detour_factor": (1, 10),
    "speed_kmh": (1, 200),
    "reserve_percent": (0, 90),
    "lowest_percent": (0, 90),
    "loading_minutes": (0, 2880),
    "shift_hours": (0.25, 48),
}
ORDERS_KEYS = (
    *("customers", "stations", "depot", "matrix"),
    *("date", "return_by", "vehicles", "costs", *NUMBERS),
)
_COST_KEYS = ("per_km", "per_vehicle", "per_unserved", "per_hour")


def load_orders(document: Any, site: Site, day: date, place: str = "orders") -> DeliveryOrders:
    """Read a message, which holds the same keys as a day file but may name no file.

    Times of day fall on `day`, unless the message has a `date`. Raises `BadInput`.
    """
    reading = Reading(site)
    orders = orders_in(Fields(document, place, reading, ORDERS_KEYS), day)
    if reading.problems:
        raise reading.refusal()
    return orders


def orders_in(fields: Fields, day: date) -> DeliveryOrders:
    """The result means nothing if the reading has gained problems."""
    day = _date(fields) or day
    entries, depot_row = customer_entries(fields, day)
    depot = depot_row or fields.part("depot", PLACE_KEYS)
    chart = Chart(depot.has("latitude") or depot.has("longitude"), not fields.has("matrix"))
    if chart.places_needed and not (depot_row or fields.has("depot")):
        fields.complain('"depot" is missing. Give its x and y, or its latitude and longitude.')
        return DeliveryOrders(())
    customers, stations = customers_in(entries, chart, day), stations_in(fields, chart)
    if len(customers) > MOST_CUSTOMERS or len(stations) > MOST_STATIONS:
        limit = f"{MOST_CUSTOMERS:,} customers and {MOST_STATIONS} stations"
        fields.complain(f"it is over the limit of {limit}. Split it, or leave far stations out.")
        return DeliveryOrders(())
    ids = [DEPOT, *(stop.id for stop in DeliveryOrders(customers, stations).stops if stop.id)]
    _check_unique(fields, ids)
    costs, usual = fields.part("costs", _COST_KEYS), DeliveryOrders(())
    return DeliveryOrders(
        customers,
        stations,
        depot=chart.place(depot),
        geographic=chart.geographic,
        matrix=matrix_in(fields, ids),
        rates=Rates(*(costs.number(key, getattr(usual.rates, key)) for key in _COST_KEYS)),
        return_by=fields.instant("return_by", False, day),
        vehicles=_vehicles(fields),
        **{key: fields.number(key, getattr(usual, key), *span) for key, span in NUMBERS.items()},
    )


def _date(fields: Fields) -> date | None:
    if not fields.has("date"):
        return None
    try:
        return date_named(str(fields.get("date")))
    except ValueError:
        fields.complain(f'date is {quoted(fields.get("date"))}. Give a date like "2026-02-03".')
        return None


def _check_unique(fields: Fields, ids: list[str]) -> None:
    counts = Counter(map(folded, ids))
    for name in {folded(name): name for name in ids if counts[folded(name)] > 1}.values():
        fields.complain(
            f"the id {quoted(name)} is used twice. "
            f'Give each customer and station its own, other than "{DEPOT}".'
        )


def _vehicles(fields: Fields) -> tuple[str, ...] | None:
    if not fields.has("vehicles"):
        return None
    names, fleet = tuple(map(str, fields.items("vehicles"))), fields.site.vehicle_by_id
    for name in (name for name in names if name not in fleet):
        cure = did_you_mean(name, fleet) or " Add it to the site's [[vehicles]]."
        fields.complain(f"vehicles names {quoted(name)}, which the site does not have.{cure}")
    return names
