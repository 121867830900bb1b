"""From `DeliveryOrders` back to the JSON object that gives them, with every table written out."""

from dataclasses import asdict
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from adapters.files.orders.loading import NUMBERS
from planner.calendar import iso_text
from planner.routing.orders import Customer, DeliveryOrders, Place, Station


def orders_document(zone: ZoneInfo, orders: DeliveryOrders) -> dict[str, Any]:
    """A driver's price and shift are left out where there is none."""
    usual = DeliveryOrders(())
    unset = {"shift_hours"} if orders.shift_hours == usual.shift_hours else set()
    return {
        "depot": place_document(orders, orders.depot) or None,
        "customers": [_customer(zone, orders, customer) for customer in orders.customers],
        "stations": [_station(orders, station) for station in orders.stations],
        "matrix": _matrix(orders),
        "costs": {k: v for k, v in asdict(orders.rates).items() if v or k != "per_hour"},
        "return_by": _time(zone, orders.return_by),
        "vehicles": None if orders.vehicles is None else list(orders.vehicles),
        **{key: getattr(orders, key) for key in NUMBERS if key not in unset},
    }


def place_document(orders: DeliveryOrders, place: Place | None) -> dict[str, float]:
    if place is None:
        return {}
    return {"latitude": place.y, "longitude": place.x} if orders.geographic else place._asdict()


def _time(zone: ZoneInfo, at: datetime | None) -> str | None:
    return iso_text(at, zone) if at else None


def _customer(zone: ZoneInfo, orders: DeliveryOrders, customer: Customer) -> dict[str, Any]:
    return {
        "id": customer.id,
        **place_document(orders, customer.place),
        "weight_kg": customer.weight_kg,
        "earliest": _time(zone, customer.earliest),
        "latest": _time(zone, customer.latest),
        "service_minutes": customer.service_minutes,
    }


def _station(orders: DeliveryOrders, station: Station) -> dict[str, Any]:
    hours = map(_clock, station.hours or ())
    return {
        "id": station.id,
        **place_document(orders, station.place),
        "kw": station.kw,
        "prices": [{"from": _clock(minute), "price": price} for minute, price in station.prices],
        **asdict(station.queue),
        **dict(zip(("opens", "closes"), hours, strict=False)),
    }


def _clock(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"


def _matrix(orders: DeliveryOrders) -> dict[str, Any] | None:
    if not (matrix := orders.matrix):
        return None
    minutes = list(map(list, matrix.minutes)) if matrix.minutes else None
    return {"ids": list(matrix.ids), "km": list(map(list, matrix.km)), "minutes": minutes}
