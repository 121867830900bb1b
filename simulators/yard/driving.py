"""A vehicle on the road. It follows its list of stops with the charge that it really has."""

from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from adapters.outcome import Trip
from planner.calendar import HOUR, MINUTE, minute_of_day, next_clock_time
from planner.routing.orders import Customer, DeliveryOrders, Station
from planner.routing.queue import mean_wait_minutes
from planner.routing.roads import roads
from planner.series import DailySeries
from planner.site import Vehicle

# Published figures are rounded, and times are whole seconds.
_ROUNDING_KWH = 0.01
_LATE_AFTER = MINUTE
# Charging is followed in steps this long.
_STEP = MINUTE / 12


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
    # The driving that a station at its end adds to the way to the next customer.
    detour: timedelta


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
        lost = timedelta()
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
                left, bought_kwh, paid = self.charge(
                    vehicle, stop, now, kwh, leg.told.departure_kwh
                )
                now, lost = left, lost + left - now + leg.detour
                kwh, public_kwh = kwh + bought_kwh, public_kwh + bought_kwh
                public_cost += paid
        late = tuple(customer for customer, is_late in served.items() if is_late)
        ended = now.replace(microsecond=0)
        figures = (km, tuple(served), late, public_kwh, public_cost, kwh)
        return Trip(vehicle.id, departure, ended, *figures, stranded_before, lost / MINUTE)

    def charge(
        self, vehicle: Vehicle, station: Station, arrival: datetime, kwh: float, goal_kwh: float
    ) -> tuple[datetime, float, float]:
        """When it leaves the station, what it has bought, and what that cost."""
        opens, closes = self._opening(station, arrival)
        now = opens + mean_wait_minutes(station.queue) * MINUTE
        prices = DailySeries(self._zone, *zip(*station.prices, strict=True))
        bought_kwh, paid, wanted_kwh = 0.0, 0.0, min(goal_kwh, vehicle.battery_kwh) - kwh
        while wanted_kwh - bought_kwh > 1e-6 and (closes is None or now < closes):
            kw = _kw(vehicle, station, kwh + bought_kwh)
            more_kwh = min(wanted_kwh - bought_kwh, kw * (_STEP / HOUR))
            bought_kwh, paid = bought_kwh + more_kwh, paid + more_kwh * prices.at(now)
            now += more_kwh / kw * HOUR
        return now, bought_kwh, paid

    def _opening(self, station: Station, arrival: datetime) -> tuple[datetime, datetime | None]:
        """A driver who finds it shut waits until it opens."""
        if station.hours is None:
            return arrival, None
        opens, closes = station.hours
        if (minute_of_day(arrival, self._zone) - opens) % 1440 >= (closes - opens) % 1440:
            arrival = next_clock_time(arrival, time(*divmod(opens, 60)), self._zone)
        return arrival, next_clock_time(arrival, time(*divmod(closes, 60)), self._zone)

    def _legs(self, waypoints: Sequence[Waypoint]) -> Iterator[_Leg]:
        """Customers that have been taken off the orders are passed by."""
        depot = (0, None, Waypoint("the depot", 0.0, 0.0))
        visits = [(*self._nodes[told.id], told) for told in waypoints if told.id in self._nodes]
        minutes = self._minutes.item
        for n, ((here, _, _), (there, stop, told)) in enumerate(pairwise([depot, *visits, depot])):
            onward = next((node for node, each, _ in visits[n:] if isinstance(each, Customer)), 0)
            detour = minutes(here, there) + minutes(there, onward) - minutes(here, onward)
            times = minutes(here, there) * MINUTE, max(0.0, detour) * MINUTE
            yield _Leg(self._km.item(here, there), times[0], stop, told, times[1])


def _kw(vehicle: Vehicle, station: Station, kwh: float) -> float:
    if not vehicle.dc_max_kw:
        return station.kw
    over = max(0.0, 100 * kwh / vehicle.battery_kwh - vehicle.taper_from_percent)
    fall = over and (1 - vehicle.taper_end_share) * over / (100 - vehicle.taper_from_percent)
    return min(station.kw, vehicle.dc_max_kw * (1 - fall))
