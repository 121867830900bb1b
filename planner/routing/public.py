"""Public charging for one route: the paper's Algorithm 3. It needs no compiled code.

At each station the charge lies between a shortest, which just reaches the next stop for energy,
and a longest, which fills the battery or uses up the slack of the customers in between. The
combinations of stations and charges are tried cheapest first, so few of them are ever built.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import accumulate, count
from math import inf
from typing import NamedTuple

import numpy as np

from planner.routing.charging import Curve
from planner.routing.detours import NO_STATION, detours
from planner.routing.minimum import least_start_kwh
from planner.routing.network import TOLERANCE, Network, Tour, Van

MINIMUM_PRECISION_KWH = 0.5
STEPS_A_LEG = 20


class Charge(NamedTuple):
    """Leg 0 leaves the depot, and leg n follows the nth customer."""

    leg: int
    station: int
    kwh: float
    cost: float
    minutes: float


@dataclass(frozen=True)
class Trip:
    """`cost` is that of the distance, the public energy and the driver's time at stations."""

    charges: tuple[Charge, ...]
    km: float
    cost: float

    def calls(self, tour: Tour) -> Iterator[tuple[int, Charge | None]]:
        """The tour's customers and this trip's stations, in the order of driving."""
        for leg in range(len(tour) + 1):
            yield from ((charge.station, charge) for charge in self.charges if charge.leg == leg)
            yield from ((customer, None) for customer in tour[leg : leg + 1])


NO_STOPS = Trip((), 0.0, 0.0)


class _Halt(NamedTuple):
    """A station on a leg, or either end of the route. The start is on leg -1."""

    leg: int
    node: int
    second_in_a_row: bool = False


class _Stretch(NamedTuple):
    """The drive from one halt to another, past the customers between them."""

    to: _Halt
    km: float
    minutes: float
    # Windows may hold the arrival back, and they bound the setting off.
    earliest_arrival: float
    latest_start: float
    # From its end, with no further station.
    km_home: float = 0.0
    # The driving that the station at its end adds.
    detour_minutes: float = 0.0


class _Arrival(NamedTuple):
    halt: _Halt
    time: float
    kwh: float
    km: float
    cost: float
    charges: tuple[Charge, ...]


class PublicPlanner:
    """Plans one vehicle's tour for any energy that it may leave with.

    One that is on the road starts at `origin`, and may go `borrowed_kwh` under its least charge
    on the way to its first halt.
    """

    def __init__(
        self, network: Network, van: Van, tour: Tour, origin: int = 0, borrowed_kwh: float = 0.0
    ) -> None:
        self._network, self._van, self._borrowed_kwh = network, van, borrowed_kwh
        # Counts the work done.
        self.steps = 0
        self._path = (origin, *tour, 0)
        origins, ends = np.array(self._path[:-1]), np.array(self._path[1:])
        self._ways: list[list[list[int]]] = detours(network, origins, ends, van.range_km).tolist()
        self._home = _Halt(len(tour) + 1, 0)
        self._stretches: dict[_Halt, list[_Stretch]] = {}
        legs_km = network.km[origins, ends].tolist()
        self._km_home = [*accumulate(reversed(legs_km), initial=0.0)][::-1]
        self._least_price = min((min(prices.values) for prices in network.prices), default=0.0)
        self._curves: dict[int, Curve] = {}
        if network.per_minute and network.stations:
            fastest = min(self._curve(station).minutes_per_kwh for station in network.stations)
            self._least_price += network.per_minute * fastest

    @property
    def direct_kwh(self) -> float:
        """With this much on board it needs no station."""
        return float(self._km_home[0] * self._van.kwh_per_km + self._van.reserve_kwh)

    def cheapest(self, start_kwh: float) -> Trip | None:
        """None if the tour cannot be driven with this much on board."""
        return self._search(start_kwh, any_will_do=False)

    def minimum_kwh(self) -> float | None:
        """The least with which public stations can cover the rest (eq. 17 and 18)."""
        enough = min(self._van.battery_kwh, self.direct_kwh)
        least = min(enough, least_start_kwh(self._network, self._van, self._path, self._ways))
        self.steps += STEPS_A_LEG * len(self._ways)
        # Where stations differ in power the two searches may disagree, and this one decides.
        too_little = least - MINIMUM_PRECISION_KWH
        if too_little > 0 and self.can_finish(too_little):
            too_little, enough = 0.0, too_little
        elif self.can_finish(least + TOLERANCE):
            return least + TOLERANCE
        elif not self.can_finish(enough):
            return None
        while enough - too_little > MINIMUM_PRECISION_KWH:
            middle = (enough + too_little) / 2
            if self.can_finish(middle):
                enough = middle
            else:
                too_little = middle
        return enough

    def can_finish(self, start_kwh: float) -> bool:
        return self._search(start_kwh, any_will_do=True) is not None

    def _search(self, start_kwh: float, any_will_do: bool) -> Trip | None:
        serial = count()
        start = _Arrival(_Halt(-1, self._path[0]), self._van.departure, start_kwh, 0.0, 0.0, ())
        waiting = [(-inf, next(serial), start)]
        seen: dict[_Halt, list[_Arrival]] = {}
        best, bound = None, inf
        while waiting and waiting[0][0] < bound and not (best and any_will_do):
            here = heappop(waiting)[2]
            rivals = seen.setdefault(here.halt, [])
            if any(self._outdoes(rival, here, any_will_do) for rival in rivals):
                continue
            rivals.append(here)
            for stretch in self._stretches_from(here.halt):
                if self._least_cost(here, stretch.km + stretch.km_home) >= bound:
                    break
                for there in self._drive(here, stretch):
                    least = self._least_cost(there, stretch.km_home)
                    if least < bound and there.halt == self._home:
                        best, bound = Trip(there.charges, there.km, there.cost), least - TOLERANCE
                    elif least < bound:
                        rank = stretch.km_home - there.kwh if any_will_do else least
                        heappush(waiting, (rank, next(serial), there))
        return best

    def _outdoes(self, rival: _Arrival, here: _Arrival, any_will_do: bool) -> bool:
        """Whether the rival could charge up to this arrival's energy, and still be ahead of it."""
        behind_kwh = max(0.0, here.kwh - rival.kwh)
        minutes = self._curve(here.halt.node).minutes(rival.kwh, behind_kwh)
        if rival.time + minutes > here.time + TOLERANCE:
            return False
        dearest = max(self._network.prices_at(here.halt.node).values)
        catching_up = behind_kwh * dearest + minutes * self._network.per_minute
        return any_will_do or rival.cost + catching_up <= here.cost + TOLERANCE

    def _curve(self, station: int) -> Curve:
        if station not in self._curves:
            self._curves[station] = Curve.of(self._van, self._network.nodes[station])
        return self._curves[station]

    def _least_cost(self, here: _Arrival, km_home: float) -> float:
        to_buy_kwh = max(0.0, km_home * self._van.kwh_per_km + self._van.reserve_kwh - here.kwh)
        return here.cost + km_home * self._network.per_km + to_buy_kwh * self._least_price

    def _drive(self, here: _Arrival, stretch: _Stretch) -> Iterator[_Arrival]:
        self.steps += 1
        network, (leg, station, _) = self._network, here.halt
        plugged = here.time + (network.nodes[station].service_minutes if leg >= 0 else 0.0)
        for kwh in self._amounts(here, plugged, stretch):
            leaves, charges, cost = plugged, here.charges, here.cost + stretch.km * network.per_km
            if leg >= 0:
                curve = self._curve(station)
                minutes = curve.minutes(here.kwh, kwh)
                paid = curve.cost(network.prices_at(station), plugged, here.kwh, kwh)
                charges = (*charges, Charge(leg, station, kwh, paid, minutes))
                leaves, cost = plugged + minutes, cost + paid
            arrives = max(leaves + stretch.minutes, stretch.earliest_arrival)
            time = max(arrives, network.nodes[stretch.to.node].earliest)
            lost_minutes = leaves - here.time + stretch.detour_minutes + time - arrives
            cost += lost_minutes * network.per_minute
            left_kwh = here.kwh + kwh - stretch.km * self._van.kwh_per_km
            yield _Arrival(stretch.to, time, left_kwh, here.km + stretch.km, cost, charges)

    def _amounts(self, here: _Arrival, plugged: float, stretch: _Stretch) -> list[float]:
        """The charges worth trying before a stretch. There are none if it cannot be driven."""
        van, last = self._van, stretch.to == self._home
        shortest = stretch.km * van.kwh_per_km + last * van.reserve_kwh - here.kwh
        if here.halt.leg < 0:
            late = plugged - stretch.latest_start
            return [0.0] if max(shortest - self._borrowed_kwh, late) <= TOLERANCE else []
        curve, node = self._curve(here.halt.node), self._network.nodes[here.halt.node]
        until = min(stretch.latest_start, node.latest + node.service_minutes)
        shortest = max(0.0, shortest)
        longest = min(van.battery_kwh - here.kwh, curve.kwh(here.kwh, until - plugged))
        if shortest > longest + TOLERANCE:
            return []
        amounts = {shortest}
        if not last:
            # Between the two, the cost bends where a wait, a price or the full power runs out.
            prices = self._network.prices_at(here.halt.node)
            bends = prices.changes(plugged, plugged + curve.minutes(here.kwh, longest))
            opens = self._network.nodes[stretch.to.node].earliest
            bends += (max(stretch.earliest_arrival, opens) - stretch.minutes,)
            by_time = (curve.kwh(here.kwh, bend - plugged) for bend in bends)
            amounts |= {min(longest, kwh) for kwh in (longest, curve.knee_kwh - here.kwh, *by_time)}
        # A halt that charges nothing is only a detour, and so is the next after too large a charge.
        all_kwh = (stretch.km + stretch.km_home) * van.kwh_per_km + van.reserve_kwh - here.kwh
        useful = (kwh for kwh in amounts if last or kwh < all_kwh)
        return sorted(kwh for kwh in useful if kwh >= shortest and kwh > TOLERANCE)

    def _stretches_from(self, halt: _Halt) -> list[_Stretch]:
        """Least detour first."""
        if halt not in self._stretches:
            stretches = sorted(self._all_stretches_from(halt), key=lambda s: s.km + s.km_home)
            self._stretches[halt] = stretches
            self.steps += len(stretches)
        return self._stretches[halt]

    def _all_stretches_from(self, halt: _Halt) -> Iterator[_Stretch]:
        so_far = _Stretch(halt, 0.0, 0.0, -inf, inf)
        if halt.leg >= 0 and not halt.second_in_a_row:
            for first, second in self._ways[halt.leg]:
                if first == halt.node and second != NO_STATION:
                    yield self._extend(so_far, _Halt(halt.leg, second, True))
        for leg in range(halt.leg + 1, self._home.leg + 1):
            so_far = self._extend(so_far, _Halt(leg, self._path[leg]))
            node = self._network.nodes[so_far.to.node if leg else 0]
            latest = node.latest if so_far.to.node else self._van.back_by
            begins = max(so_far.earliest_arrival, node.earliest)
            if so_far.km > self._van.range_km + TOLERANCE or begins > latest + TOLERANCE:
                return
            so_far = so_far._replace(
                minutes=so_far.minutes + node.service_minutes,
                earliest_arrival=begins + node.service_minutes,
                latest_start=min(so_far.latest_start, latest - so_far.minutes),
            )
            if leg == self._home.leg:
                yield so_far
                return
            for station in {first for first, _ in self._ways[leg]} - {NO_STATION}:
                yield self._extend(so_far, _Halt(leg, station))

    def _extend(self, stretch: _Stretch, to: _Halt) -> _Stretch:
        minutes = self._network.minutes.item(stretch.to.node, to.node)
        return _Stretch(
            to,
            stretch.km + self._network.km.item(stretch.to.node, to.node),
            stretch.minutes + minutes,
            stretch.earliest_arrival + minutes,
            stretch.latest_start,
            0.0 if to == self._home else self._km_home_from(to),
            self._detour_minutes(stretch.to.node, to),
        )

    def _detour_minutes(self, before: int, to: _Halt) -> float:
        if not self._network.per_minute or to.node not in self._network.stations:
            return 0.0
        return self._network.detour_minutes(before, to.node, self._path[to.leg + 1])

    def _km_home_from(self, halt: _Halt) -> float:
        after = halt.leg + 1
        return float(self._network.km.item(halt.node, self._path[after]) + self._km_home[after])
