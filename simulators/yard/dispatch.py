"""The days that have orders: who was given which route, and which customers were reached."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

from adapters.outcome import Trip
from agent.events import Event, OrdersReceived
from planner.calendar import MINUTE
from planner.routing.orders import DeliveryOrders
from planner.routing.route import Unserved
from planner.site import Site
from simulators.yard.driving import RoadMap, Waypoint
from simulators.yard.script import TrueStay

# The last word on a route comes just after the vehicle has left.
HEARD_AFTER_LEAVING = 5 * MINUTE
NOT_GIVEN = "no vehicle was given it"

Routes = dict[TrueStay, tuple[Waypoint, ...]]


@dataclass
class DeliveryDay:
    site: Site
    # The last version of them.
    orders: DeliveryOrders
    # By vehicle: the stay from which it sets off.
    stays: dict[str, TrueStay]

    @cached_property
    def road_map(self) -> RoadMap:
        return RoadMap(self.orders, self.site.zone)

    def unserved(self, trips: Mapping[TrueStay, Trip], told: Routes) -> Iterator[Unserved]:
        reasons = {customer.id: NOT_GIVEN for customer in self.orders.customers}
        for stay in self.stays.values():
            if trip := trips.get(stay):
                planned = reasons.keys() & {waypoint.id for waypoint in told[stay]}
                reasons |= dict.fromkeys(planned, f"{trip.vehicle} was stranded before it")
                reasons = {name: why for name, why in reasons.items() if name not in trip.served}
        return (Unserved(*pair) for pair in reasons.items())


class Dispatch:
    def __init__(self, site: Site, stays: Sequence[TrueStay], events: Sequence[Event]) -> None:
        self._zone = site.zone
        self.days: dict[date, DeliveryDay] = {}
        for event in events:
            if isinstance(event, OrdersReceived):
                earlier = self.days.get(event.day)
                leaving = earlier.stays if earlier else self._leaving(stays, event)
                self.days[event.day] = DeliveryDay(site, event.orders, leaving)
        self.day_of = {stay: day for day in self.days.values() for stay in day.stays.values()}
        self.routes: Routes = {}

    def _leaving(self, stays: Sequence[TrueStay], event: OrdersReceived) -> dict[str, TrueStay]:
        named = event.orders.vehicles
        return {
            stay.vehicle.id: stay
            for stay in reversed(stays)
            if stay.departure > event.at and stay.due.astimezone(self._zone).date() == event.day
            if named is None or stay.vehicle.id in named
        }

    def give(
        self, now: datetime, vehicle: str, departure: datetime, stops: tuple[Waypoint, ...]
    ) -> None:
        day = self.days.get(departure.astimezone(self._zone).date())
        stay = None if day is None else day.stays.get(vehicle)
        if stay is not None and now <= stay.departure + HEARD_AFTER_LEAVING:
            self.routes[stay] = stops

    def take_back(self, now: datetime, vehicle: str) -> None:
        self.routes = {
            stay: stops
            for stay, stops in self.routes.items()
            if stay.vehicle.id != vehicle or stay.departure <= now
        }
