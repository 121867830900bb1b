"""Routes on a plain map, and the charge along each."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from markupsafe import Markup

from adapters.web.templating import render
from planner.routing.orders import DeliveryOrders, Place
from planner.routing.route import Route, Stop, Unserved
from planner.site import Site

MAP_MARGIN = 7


class Point(NamedTuple):
    x: float
    y: float


class Map:
    """North is up, and all places fit in a square of 100 at one scale."""

    def __init__(self, places: Sequence[Place], geographic: bool) -> None:
        xs, ys = [place.x for place in places], [place.y for place in places]
        self._middle = Place((min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2)
        self._east = math.cos(math.radians(self._middle.y)) if geographic else 1.0
        extent = max((max(xs) - min(xs)) * self._east, max(ys) - min(ys))
        self._scale = (100 - 2 * MAP_MARGIN) / (extent or 1.0)

    def point(self, place: Place) -> Point:
        east = (place.x - self._middle.x) * self._east * self._scale
        north = (place.y - self._middle.y) * self._scale
        return Point(round(50 + east, 1), round(50 - north, 1))

    def points(self, stops: Iterable[Stop], kind: str | None = None) -> list[Point]:
        return [self.point(s.place) for s in stops if s.place and kind in (None, s.kind)]


class ChargeCurve:
    """The share of the battery by distance, in a box of 100 by 100."""

    def __init__(self, route: Route, battery_kwh: float) -> None:
        self._route, self._battery_kwh = route, battery_kwh

    def percent(self, energy_kwh: float) -> float:
        return 100 * energy_kwh / self._battery_kwh

    def point(self, stop: Stop, energy_kwh: float) -> Point:
        share = stop.km / self._route.km if self._route.km else 0.0
        return Point(round(100 * share, 1), round(100 - max(0.0, self.percent(energy_kwh)), 1))

    @property
    def points(self) -> list[Point]:
        return [
            self.point(stop, energy_kwh)
            for stop in self._route.stops
            for energy_kwh in (stop.arrival_kwh, stop.departure_kwh)
        ][1:-1]


def routes_figure(
    site: Site,
    orders: DeliveryOrders,
    routes: Sequence[Route],
    unserved: Sequence[Unserved],
    live: bool = False,
) -> Markup:
    places = [stop.place for route in routes for stop in route.stops if stop.place]
    places += [customer.place for customer in orders.customers if customer.place]
    places += [station.place for station in orders.stations if station.place]
    left_out = {entry.customer for entry in unserved}
    html = render(
        "parts/routes.html",
        site,
        orders=orders,
        live=live,
        routes=[(r, ChargeCurve(r, site.vehicle_by_id[r.vehicle].battery_kwh)) for r in routes],
        unserved=unserved,
        unserved_places=[c.place for c in orders.customers if c.place and c.id in left_out],
        map=Map(places, orders.geographic) if places else None,
    )
    return Markup(html)
