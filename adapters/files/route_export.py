"""Routes for other programs: JSON, GeoJSON and a spreadsheet."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from adapters.files.orders.document import place_document
from adapters.files.plan_json import cost_document, plan_document, rounded
from adapters.files.spreadsheet import csv_text
from planner.calendar import iso_text
from planner.routing.orders import DeliveryOrders, Place
from planner.routing.route import Route, Stop
from planner.site import Site
from planner.strategy.day_plan import DayPlan

Document = dict[str, Any]

_CSV_FIGURES = ("km", "arrival_kwh", "charge_kwh", "cost", "late_minutes")


def day_plan_document(site: Site, orders: DeliveryOrders, plan: DayPlan) -> Document:
    """A depot plan's document with the whole cost, the routes and the unserved."""
    night = plan_document(site, plan.depot)
    return {
        **night,
        "cost": cost_document(plan.cost),
        # The bound holds for the night that these routes ask for, not for the choice of routes.
        "lower_bound": None,
        "gap": None,
        "depot_gap": night["gap"],
        "routes": [route_document(site, orders, route) for route in plan.routes],
        "unserved": [unserved.customer for unserved in plan.unserved],
        "unserved_reasons": {unserved.customer: unserved.reason for unserved in plan.unserved},
    }


def route_document(site: Site, orders: DeliveryOrders, route: Route) -> Document:
    return {
        **_summary(site, route),
        "customers": list(route.customers),
        "remaining": [stop.id for stop in route.stops[route.reached + 1 : -1]],
        "stops": [_stop_document(site, orders, stop) | {"done": stop.done} for stop in route.stops],
    }


def routes_csv(site: Site, orders: DeliveryOrders, plan: DayPlan) -> str:
    """A row for each stop, then one for each unserved customer. Times are the site's."""
    place_keys = ("latitude", "longitude") if orders.geographic else ("x", "y")
    times = ("arrival", "start", "departure")
    header = ("vehicle", "stop", "id", "kind", *place_keys, *times, *_CSV_FIGURES, "reason")
    rows = list(_places(site, orders, plan))
    for row in rows:
        # A spreadsheet reads a time only without its offset.
        row |= {key: row[key][:19].replace("T", " ") for key in times if key in row}
    return csv_text(header, ([row.get(key) for key in header] for row in rows))


def routes_geojson(site: Site, orders: DeliveryOrders, plan: DayPlan) -> Document:
    """A line for each route, and a point for each stop and each unserved customer.

    The orders must be `geographic`.
    """
    features = [_line(site, route) for route in plan.routes]
    features += map(_point, _places(site, orders, plan))
    return {"type": "FeatureCollection", "features": features}


def _rounded(**figures: float) -> dict[str, float]:
    return {name: rounded(value) for name, value in figures.items()}


def _summary(site: Site, route: Route) -> Document:
    first, last = route.stops[0], route.stops[-1]
    return {
        "vehicle": route.vehicle,
        "departure": iso_text(first.departure, site.zone),
        "return": iso_text(last.arrival, site.zone),
        **_rounded(
            km=route.km,
            load_kg=route.load_kg,
            **asdict(route.need),
            departure_kwh=first.departure_kwh,
            missing_kwh=route.missing_kwh,
            public_kwh=route.public_kwh,
            public_cost=route.public_cost,
            lost_minutes=route.lost_minutes,
            return_kwh=last.arrival_kwh,
        ),
    }


def _stop_document(site: Site, orders: DeliveryOrders, stop: Stop) -> Document:
    return {
        "id": stop.id,
        "kind": stop.kind,
        **place_document(orders, stop.place),
        "arrival": iso_text(stop.arrival, site.zone),
        "start": iso_text(stop.start, site.zone),
        "departure": iso_text(stop.departure, site.zone),
        **_rounded(**{name: getattr(stop, name) for name in _CSV_FIGURES}),
    }


def _places(site: Site, orders: DeliveryOrders, plan: DayPlan) -> Iterator[Document]:
    for route in plan.routes:
        for number, stop in enumerate(route.stops):
            yield {"vehicle": route.vehicle, "stop": number, **_stop_document(site, orders, stop)}
    places = {customer.id: customer.place for customer in orders.customers}
    for unserved in plan.unserved:
        place = place_document(orders, places[unserved.customer])
        yield {"id": unserved.customer, "kind": "unserved", **place, "reason": unserved.reason}


def _feature(geometry: Document | None, properties: Document) -> Document:
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _line(site: Site, route: Route) -> Document:
    places: list[Place] = [stop.place for stop in route.stops if stop.place]
    line = {"type": "LineString", "coordinates": list(map(list, places))}
    return _feature(line, {"kind": "route", **_summary(site, route)})


def _point(properties: Document) -> Document:
    if "latitude" not in properties:
        return _feature(None, properties)
    coordinates = [properties.pop("longitude"), properties.pop("latitude")]
    return _feature({"type": "Point", "coordinates": coordinates}, properties)
