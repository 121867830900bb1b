"""The bridge between a day's orders, with names and clock times, and the network's numbers."""

from collections.abc import Iterable
from datetime import datetime, time, timedelta
from functools import cached_property

from planner.calendar import DAY, HOUR, MINUTE, clock_text, next_clock_time
from planner.routing.network import FEW_CUSTOMERS, UNLIMITED, Network, Node, Prices, Tour, Van
from planner.routing.orders import DEPOT, Customer, DeliveryOrders, Station
from planner.routing.queue import mean_wait_minutes
from planner.routing.roads import roads
from planner.series import DailySeries
from planner.site import Site, Vehicle

# So that no vehicle is sent to wait for a window with the wrong date.
LONGEST_ROUTE = 2 * DAY
# Station prices are laid out this far from the origin.
PRICE_HORIZON = 5 * DAY


class Territory:
    """Minutes count from `origin`, which is no later than any departure."""

    def __init__(
        self, site: Site, orders: DeliveryOrders, origin: datetime, one_station_a_leg: bool = False
    ) -> None:
        self.site, self.orders, self._origin = site, orders, origin
        self.ids = (DEPOT, *(stop.id for stop in orders.stops))
        self.places = (orders.depot, *(stop.place for stop in orders.stops))
        self._node_of = {customer.id: node for node, customer in enumerate(orders.customers, 1)}
        self.network = Network(
            (Node(), *map(self._customer, orders.customers), *map(self._station, orders.stations)),
            *roads(orders),
            prices=tuple(map(self._prices, orders.stations)),
            per_km=orders.rates.per_km,
            one_station_a_leg=one_station_a_leg,
            thorough=len(orders.customers) <= FEW_CUSTOMERS,
            per_minute=orders.rates.per_hour / 60,
        )

    @cached_property
    def network_without_deadlines(self) -> Network:
        return self.network.without_deadlines()

    def minutes(self, at: datetime) -> float:
        return (at - self._origin) / MINUTE

    def instant(self, minutes: float) -> datetime:
        return self._origin + timedelta(seconds=round(60 * minutes))

    def clock(self, minutes: float) -> str:
        return clock_text(self.instant(minutes), self.site.zone)

    def tour(self, customers: Iterable[str]) -> Tour:
        """Customers that are no longer in the orders drop out."""
        return tuple(self._node_of[name] for name in customers if name in self._node_of)

    def lowest_kwh(self, vehicle: str) -> float:
        """What a van's energies count from."""
        return self.site.vehicle_by_id[vehicle].battery_kwh * self.orders.lowest_percent / 100

    def van(self, vehicle: str, departure: datetime) -> Van:
        """The vehicle, leaving full."""
        model, lowest_kwh = self.site.vehicle_by_id[vehicle], self.lowest_kwh(vehicle)
        longest = min(LONGEST_ROUTE, self.orders.shift_hours * HOUR)
        return Van(
            battery_kwh=model.battery_kwh - lowest_kwh,
            start_kwh=model.battery_kwh - lowest_kwh,
            reserve_kwh=max(
                0.0, model.battery_kwh * self.orders.reserve_percent / 100 - lowest_kwh
            ),
            kwh_per_km=model.kwh_per_km,
            capacity_kg=UNLIMITED if model.capacity_kg is None else model.capacity_kg,
            departure=self.minutes(departure),
            back_by=self.minutes(
                min(self.orders.return_by or departure + DAY, departure + longest)
            ),
            fixed_cost=self.orders.rates.per_vehicle,
            **_dc_curve(model, lowest_kwh),
        )

    def _customer(self, customer: Customer) -> Node:
        return Node(
            earliest=self.minutes(customer.earliest) if customer.earliest else -UNLIMITED,
            latest=self.minutes(customer.latest) if customer.latest else UNLIMITED,
            service_minutes=customer.service_minutes,
            load_kg=customer.weight_kg,
        )

    def _station(self, station: Station) -> Node:
        """It has one opening: that under way at the origin, or else the next."""
        wait = mean_wait_minutes(station.queue)
        node = Node(service_minutes=wait, minutes_per_kwh=60 / station.kw)
        if station.hours is None:
            return node
        opens, closes = (
            self.minutes(next_clock_time(self._origin, time(*divmod(minute, 60)), self.site.zone))
            for minute in station.hours
        )
        return node._replace(earliest=opens if opens < closes else -UNLIMITED, latest=closes - wait)

    def _prices(self, station: Station) -> Prices:
        daily = DailySeries(self.site.zone, *zip(*station.prices, strict=True))
        starts, values, minutes = [0.0], [daily.at(self._origin)], 0.0
        for price, span in daily.steps(self._origin, self._origin + PRICE_HORIZON):
            if price != values[-1]:
                starts.append(minutes)
                values.append(price)
            minutes += span / MINUTE
        return Prices(tuple(starts), tuple(values))


def _dc_curve(vehicle: Vehicle, lowest_kwh: float) -> dict[str, float]:
    """A taper is a share of the vehicle's own power, so without that there is none."""
    if not vehicle.dc_max_kw:
        return {}
    knee_kwh = vehicle.battery_kwh * vehicle.taper_from_percent / 100
    fall = vehicle.dc_max_kw / 60 * (1 - vehicle.taper_end_share)
    return {
        "minutes_per_kwh": 60 / vehicle.dc_max_kw,
        "taper_from_kwh": knee_kwh - lowest_kwh,
        "fade": fall / (vehicle.battery_kwh - knee_kwh) if knee_kwh < vehicle.battery_kwh else 0.0,
    }
