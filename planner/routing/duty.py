"""One vehicle's customers for the day: what they ask of the depot, and the route that results."""

from dataclasses import replace
from datetime import datetime
from functools import cached_property

from planner.routing.network import UNLIMITED, Tour
from planner.routing.public import NO_STOPS, PublicPlanner, Trip
from planner.routing.route import Need, Route
from planner.routing.territory import Territory
from planner.routing.timetable import timetable

# Asked of the depot on top of the exact need, so that rounding sends no one to a station.
MARGIN_KWH = 0.1
# The first price of a shortfall is the mean over one of this size.
TYPICAL_SHORTFALL_KWH = 25.0
# With a tiny shortfall, a detour's cost by the kWh has no bound.
HIGHEST_SHORTFALL_PRICE = 50.0


class Duty:
    """Energies are on board. It remembers each trip that it has planned."""

    def __init__(self, territory: Territory, vehicle: str, departure: datetime, tour: Tour) -> None:
        self.vehicle, self.departure, self.tour = vehicle, departure, tour
        self._territory = territory
        self._van = territory.van(vehicle, departure)
        self._lowest_kwh = territory.lowest_kwh(vehicle)
        self._battery_kwh = self._van.battery_kwh + self._lowest_kwh
        self._planner = PublicPlanner(territory.network, self._van, tour)
        self._trips: dict[float, Trip | None] = {}
        self.on_time = self.trip(self._battery_kwh) is not None
        if not self.on_time:
            # Customers that are loaded already must be served, however late.
            van = self._van._replace(back_by=UNLIMITED)
            self._planner = PublicPlanner(territory.network_without_deadlines, van, tour)
            self._trips.clear()

    @property
    def steps(self) -> int:
        return self._planner.steps

    @property
    def direct_kwh(self) -> float:
        """With this much it needs no station. It may be more than the battery holds."""
        return self._planner.direct_kwh + self._lowest_kwh

    def trip(self, departure_kwh: float) -> Trip | None:
        kwh = min(round(departure_kwh, 6), self._with_margin(self.direct_kwh))
        if kwh not in self._trips:
            self._trips[kwh] = self._planner.cheapest(kwh - self._lowest_kwh)
        return self._trips[kwh]

    def can_finish(self, departure_kwh: float) -> bool:
        return self.on_time and self.trip(departure_kwh) is not None

    @cached_property
    def need(self) -> Need:
        required_kwh = self._with_margin(self.direct_kwh)
        least_kwh = self._planner.minimum_kwh()
        if least_kwh is None:
            return Need(required_kwh, required_kwh, HIGHEST_SHORTFALL_PRICE)
        minimum_kwh = self._with_margin(least_kwh + self._lowest_kwh)
        typical_kwh = max(minimum_kwh, required_kwh - TYPICAL_SHORTFALL_KWH)
        price = self.shortfall_price(typical_kwh) or HIGHEST_SHORTFALL_PRICE
        return Need(required_kwh, minimum_kwh, price)

    def shortfall_price(self, departure_kwh: float) -> float | None:
        """What each missing kWh costs if it leaves with this much. None if that has no price."""
        required_kwh = self._with_margin(self.direct_kwh)
        if required_kwh - departure_kwh < MARGIN_KWH:
            return None
        short, full = self.trip(departure_kwh), self.trip(required_kwh)
        if short is None or full is None:
            return None
        price = (short.cost - full.cost) / (required_kwh - departure_kwh)
        return min(max(price, 0.01), HIGHEST_SHORTFALL_PRICE)

    def route(self, departure_kwh: float) -> Route:
        """The route with its cheapest public stops. It keeps its customers whatever happens."""
        if trip := self.trip(departure_kwh):
            return self.route_by(trip, departure_kwh)
        trip = self.trip(self.need.minimum_kwh)
        planned_kwh = self.need.minimum_kwh if trip else self.direct_kwh
        route = self.route_by(trip or NO_STOPS, planned_kwh)
        return replace(route, missing_kwh=planned_kwh - departure_kwh)

    def route_by(self, trip: Trip, departure_kwh: float) -> Route:
        stops = timetable(self._territory, self._van, self.tour, trip, departure_kwh)
        return Route(self.vehicle, stops, self._territory.network.load_kg(self.tour), self.need)

    def _with_margin(self, kwh: float) -> float:
        return min(self._battery_kwh, round(kwh + MARGIN_KWH, 2))
