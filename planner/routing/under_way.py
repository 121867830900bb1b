"""The rest of a route, planned again from where its vehicle is. Free of compiled code.

What has to give way does so in this order: the reserve for the return, the order of the customers,
the least charge on the way to the next station, windows, and last of all customers.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from planner.routing.network import TOLERANCE, UNLIMITED, Tour
from planner.routing.orders import DEPOT, Customer, DeliveryOrders
from planner.routing.public import NO_STOPS, PublicPlanner, Trip
from planner.routing.route import Route, Stop
from planner.routing.territory import Territory
from planner.routing.timetable import timetable
from planner.site import Site

# Nobody is sent to a station to save this share of the reserve, which is there to be used.
FORGIVEN_SHARE = 1 / 3
# The agent waits for the answer, so only so many other orders are planned in full,
ORDERS_TRIED = 6
# and a customer is moved by at most so many places, among the next so many.
FURTHEST_MOVE, CUSTOMERS_MOVED = 8, 20
# The vehicle's own place is the first customer of its territory.
_HERE = 1


class _Way(NamedTuple):
    tour: Tour
    trip: Trip


def replan_rest(site: Site, orders: DeliveryOrders, route: Route, past: Sequence[Stop]) -> Route:
    """The route that begins with the stops `past`, and goes on to its other customers.

    One that it cannot reach is left out. With `missing_kwh` it cannot even get home.
    """
    here, behind = past[-1], {stop.id for stop in past}
    if orders.matrix is not None and here.id not in orders.matrix.ids:
        return route
    ordered = {customer.id: customer for customer in orders.customers}
    ahead = [ordered[name] for name in route.customers if name in ordered and name not in behind]
    start = Customer(here.id, orders.depot if here.id == DEPOT else here.place)
    territory = Territory(site, replace(orders, customers=(start, *ahead)), here.departure)
    rest = _Rest(territory, route, here)
    way = rest.best(tuple(territory.network.customers)[1:])
    stops = [replace(stop, km=here.km + stop.km) for stop in rest.stops(way or _Way((), NO_STOPS))]
    missing_kwh = 0.0 if way else -stops[-1].arrival_kwh
    return replace(route, stops=(*past, *stops), missing_kwh=missing_kwh)


class _Rest:
    def __init__(self, territory: Territory, route: Route, here: Stop) -> None:
        self._territory, self._network = territory, territory.network
        # Its shift began at the depot.
        van = territory.van(route.vehicle, route.stops[0].departure)
        self._van = van._replace(departure=territory.minutes(here.departure))
        self._kwh, self._lowest_kwh = here.departure_kwh, territory.lowest_kwh(route.vehicle)

    def stops(self, way: _Way) -> tuple[Stop, ...]:
        return timetable(self._territory, self._van, *way, self._kwh, _HERE)[1:]

    def best(self, tour: Tour) -> _Way | None:
        if way := self._in_time(tour):
            return way
        tours = [tour, *self._other_orders(tour)]
        for each in tours[1:]:
            if way := self._in_time(each):
                return way
        if ways := [way for each in tours if (way := self._least_late(each))]:
            return min(ways, key=lambda way: (self._misses(way), way.trip.cost))
        while tour:
            tour = min((tour[:n] + tour[n + 1 :] for n in range(len(tour))), key=self._km)
            if way := self._least_late(tour):
                return way
        return None

    def _in_time(self, tour: Tour) -> _Way | None:
        return self._way(tour, set(), may_borrow=False)

    def _least_late(self, tour: Tour) -> _Way | None:
        """Waive every deadline, then take back each that can still be met, the nearest first."""
        waived, hopeless = {*tour, 0}, self._late_anyway(tour)
        if way := self._way(tour, set(hopeless)):
            return way
        if not (way := self._way(tour, waived)):
            return None
        for node in (node for node in (*tour, 0) if node not in hopeless):
            name, fewer = self._territory.ids[node], waived - {node}
            if not any(stop.late_minutes for stop in self.stops(way) if stop.id == name):
                waived = fewer
            elif better := self._way(tour, fewer):
                way, waived = better, fewer
        return way

    def _way(self, tour: Tour, waived: set[int], may_borrow: bool = True) -> _Way | None:
        """Node 0 among the `waived` stands for the time of the return."""
        network = self._network.without_deadlines(waived - {0})
        van = self._van._replace(back_by=UNLIMITED) if 0 in waived else self._van
        kwh = self._kwh - self._lowest_kwh
        lacking_kwh = self._km(tour) * van.kwh_per_km + van.reserve_kwh - kwh
        forgiven = 0 < lacking_kwh <= FORGIVEN_SHARE * van.reserve_kwh
        tries = [(van.reserve_kwh, 0.0)] * (not forgiven) + [(0.0, 0.0)]
        if may_borrow:
            tries += [(van.reserve_kwh, self._lowest_kwh), (0.0, self._lowest_kwh)]
        for reserve_kwh, borrowed_kwh in dict.fromkeys(tries):
            allowed = van._replace(reserve_kwh=reserve_kwh)
            if trip := PublicPlanner(network, allowed, tour, _HERE, borrowed_kwh).cheapest(kwh):
                return _Way(tour, trip)
        return None

    def _other_orders(self, tour: Tour) -> list[Tour]:
        """The most promising, by a descent that takes no account of charging."""

        def promise(each: Tour) -> tuple[int, float, float]:
            late = self._late_anyway(each)
            return len(late), sum(late.values()), self._km(each)

        found, best = {tour: promise(tour)}, tour
        for _ in range(ORDERS_TRIED):
            found |= {each: promise(each) for each in _moved(best) if each not in found}
            best, before = min(found, key=found.__getitem__), best
            if best == before:
                break
        del found[tour]
        return sorted(found, key=found.__getitem__)[:ORDERS_TRIED]

    def _late_anyway(self, tour: Tour) -> dict[int, float]:
        """By how many minutes each deadline is missed even with no stop to charge."""
        at, now, late = _HERE, self._van.departure, {}
        for to in (*tour, 0):
            node = self._network.nodes[to]
            now = max(now + self._network.minutes.item(at, to), node.earliest)
            if (minutes := now - (node.latest if to else self._van.back_by)) > TOLERANCE:
                late[to] = minutes
            at, now = to, now + node.service_minutes
        return late

    def _misses(self, way: _Way) -> int:
        return sum(stop.late_minutes > 0 for stop in self.stops(way))

    def _km(self, tour: Tour) -> float:
        return float(sum(map(self._network.km.item, (_HERE, *tour), (*tour, 0))))


def _moved(tour: Tour) -> Iterator[Tour]:
    for old in range(min(len(tour), CUSTOMERS_MOVED)):
        others = tour[:old] + tour[old + 1 :]
        for new in range(max(0, old - FURTHEST_MOVE), min(len(tour), old + FURTHEST_MOVE + 1)):
            yield (*others[:new], tour[old], *others[new:])
