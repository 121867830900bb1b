"""A vehicle on the road. It follows its list of stops with the charge that it really has."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from adapters.outcome import Trip
from planner.calendar import HOUR, MINUTE
from planner.routing.orders import Customer, DeliveryOrders, Station
from planner.routing.queue import mean_wait_minutes
from planner.routing.roads import roads
from planner.series import DailySeries
from planner.site import Vehicle

# Published figures are rounded, and times are whole seconds.
_ROUNDING_KWH = 0.01
_LATE_AFTER = MINUTE


class Waypoint(NamedTuple):
    """A customer, or a station with what the driver is told to buy and to leave with."""

    id: str
    charge_kwh: float
    departure_kwh: float


class _Leg(NamedTuple):
    km: float
    time: timedelta
    # None on the way home.
    stop: Customer | Station | None
    told: Waypoint


class RoadMap:
    def __init__(self, orders: DeliveryOrders, zone: ZoneInfo) -> None:
        self.orders, self._zone = orders, zone
        self._km, self._minutes = roads(orders)
        self._nodes = {stop.id: (node, stop) for node, stop in enumerate(orders.stops, 1)}

    def needed_kwh(self, vehicle: Vehicle, waypoints: Sequence[Waypoint]) -> float:
        """What it must leave with to keep its reserves, if it buys just what it was told to."""
        orders, needed_kwh, used_kwh = self.orders, 0.0, 0.0
        for leg in self._legs(waypoints):
            used_kwh += leg.km * vehicle.kwh_per_km
            percent = orders.lowest_percent if leg.stop else orders.reserve_percent
            needed_kwh = max(needed_kwh, used_kwh + vehicle.battery_kwh * percent / 100)
            used_kwh -= leg.told.charge_kwh
        return needed_kwh

    def drive(
        self, vehicle: Vehicle, waypoints: Sequence[Waypoint], departure: datetime, kwh: float
    ) -> Trip:
        """At a station the driver waits the queue's mean, and charges to the level given."""
        now, km, public_kwh, public_cost, stranded_before = departure, 0.0, 0.0, 0.0, None
        served: dict[str, bool] = {}
        for leg in self._legs(waypoints):
            leg_kwh = leg.km * vehicle.kwh_per_km
            share = 1.0 if leg_kwh <= kwh + _ROUNDING_KWH else kwh / leg_kwh
            now, km, kwh = now + share * leg.time, km + share * leg.km, max(0.0, kwh - leg_kwh)
            if share < 1:
                stranded_before = leg.told.id
                break
            if isinstance(stop := leg.stop, Customer):
                now = max(now, stop.earliest or now)
                served[stop.id] = now > (stop.latest or now) + _LATE_AFTER
                now += stop.service_minutes * MINUTE
            elif isinstance(stop, Station):
                bought_kwh = max(0.0, min(leg.told.departure_kwh, vehicle.battery_kwh) - kwh)
                start = now + mean_wait_minutes(stop.queue) * MINUTE
                now = start + bought_kwh / stop.kw * HOUR
                public_cost += bought_kwh * self._price(stop, start, now)
                kwh, public_kwh = kwh + bought_kwh, public_kwh + bought_kwh
        late = tuple(customer for customer, is_late in served.items() if is_late)
        ended = now.replace(microsecond=0)
        figures = (km, tuple(served), late, public_kwh, public_cost, kwh)
        return Trip(vehicle.id, departure, ended, *figures, stranded_before)

    def _legs(self, waypoints: Sequence[Waypoint]) -> Iterator[_Leg]:
        """Customers that have been taken off the orders are passed by."""
        depot = (0, None, Waypoint("the depot", 0.0, 0.0))
        visits = [(*self._nodes[told.id], told) for told in waypoints if told.id in self._nodes]
        for (here, _, _), (there, stop, told) in pairwise([depot, *visits, depot]):
            minutes = float(self._minutes[here, there])
            yield _Leg(float(self._km[here, there]), minutes * MINUTE, stop, told)

    def _price(self, station: Station, start: datetime, end: datetime) -> float:
        minutes, prices = zip(*station.prices, strict=True)
        return DailySeries(self._zone, minutes, prices).mean(start, end)
