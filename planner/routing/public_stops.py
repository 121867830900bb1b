"""New public stops for routes whose customers are settled. Quick, and free of compiled code."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from planner.routing.duty import Duty
from planner.routing.orders import DeliveryOrders
from planner.routing.public import NO_STOPS
from planner.routing.route import Route
from planner.routing.territory import Territory
from planner.site import Site

# A vehicle that lacks no more than this takes it from its reserve, rather than stop for it.
FORGIVEN_KWH = 1.0


class Departure(NamedTuple):
    at: datetime
    kwh: float


def replan_public_stops(
    site: Site, orders: DeliveryOrders, routes: Sequence[Route], departures: Mapping[str, Departure]
) -> tuple[Route, ...]:
    """Each route keeps its customers. One whose vehicle has no departure is left as it is.

    `Route.missing_kwh` and `Stop.late_minutes` show what no public stop can mend.
    """
    if not departures:
        return tuple(routes)
    territory = Territory(site, orders, min(departure.at for departure in departures.values()))
    return tuple(
        _replanned(territory, route, departures[route.vehicle])
        if route.vehicle in departures
        else route
        for route in routes
    )


def _replanned(territory: Territory, route: Route, departure: Departure) -> Route:
    duty = Duty(territory, route.vehicle, departure.at, territory.tour(route.customers))
    reserve_kwh = territory.van(route.vehicle, departure.at).reserve_kwh
    lacking_kwh = duty.direct_kwh - departure.kwh
    if not 0 < lacking_kwh <= min(FORGIVEN_KWH, reserve_kwh):
        return duty.route(departure.kwh)
    return duty.route_by(NO_STOPS, departure.kwh)
