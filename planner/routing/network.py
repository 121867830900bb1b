"""The routing problem in numbers: nodes, kilometres, minutes and kWh.

Node 0 is the depot. The customers follow it, and the stations come last.
"""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Stands for "no limit", and unlike infinity may be subtracted from itself.
UNLIMITED = 1e9
TOLERANCE = 1e-7
# Up to this many customers there is time to be thorough.
FEW_CUSTOMERS = 25

# The customers of one vehicle, in order, and of each vehicle in a fleet.
Tour = tuple[int, ...]
Tours = tuple[Tour, ...]


class Node(NamedTuple):
    """A station's service is the wait in its queue, and its charging ends by `latest` plus that."""

    earliest: float = -UNLIMITED
    latest: float = UNLIMITED
    service_minutes: float = 0.0
    load_kg: float = 0.0
    minutes_per_kwh: float = 0.0


class Van(NamedTuple):
    """A vehicle as the search sees it. Energies count from the least that it may hold."""

    battery_kwh: float
    start_kwh: float
    reserve_kwh: float
    kwh_per_km: float
    capacity_kg: float
    departure: float
    back_by: float
    fixed_cost: float = 0.0
    # The search's estimate of energy: `free_kwh` is on board already, the depot adds up to
    # `start_kwh`, and public stations add the rest.
    free_kwh: float = 0.0
    depot_price: float = 0.0
    public_price: float = 0.0
    # The fastest that it charges on the road. Each kWh above `taper_from_kwh` takes `fade` kWh a
    # minute off that. The search knows only the first; see `charging.Curve`.
    minutes_per_kwh: float = 0.0
    taper_from_kwh: float = 0.0
    fade: float = 0.0

    @property
    def range_km(self) -> float:
        return self.battery_kwh / max(self.kwh_per_km, TOLERANCE)


@dataclass(frozen=True)
class Prices:
    """A station's price of a kWh from each of `starts` on. The first also holds before."""

    starts: tuple[float, ...] = (0.0,)
    values: tuple[float, ...] = (0.0,)

    def at(self, time: float) -> float:
        return self.values[bisect_right(self.starts, time, 1) - 1]

    def changes(self, start: float, end: float) -> tuple[float, ...]:
        return self.starts[bisect_right(self.starts, start, 1) : bisect_right(self.starts, end, 1)]

    def mean(self, start: float, end: float) -> float:
        step = bisect_right(self.starts, start, 1) - 1
        mean = self.values[step]
        for later, change in enumerate(self.changes(start, end), step + 1):
            mean += (self.values[later] - self.values[later - 1]) * (end - change) / (end - start)
        return mean


@dataclass(frozen=True, eq=False)
class Network:
    nodes: tuple[Node, ...]
    km: NDArray[np.float64]
    minutes: NDArray[np.float64]
    # One for each station.
    prices: tuple[Prices, ...]
    per_km: float = 1.0
    # The paper's first-come day knows only the station of least detour on each leg.
    one_station_a_leg: bool = False
    # Try more stations on every leg, and two in a row even on a short one.
    thorough: bool = False
    # The price of the driver's time that public charging takes.
    per_minute: float = 0.0

    @property
    def customers(self) -> range:
        return range(1, self.stations.start)

    @property
    def stations(self) -> range:
        return range(len(self.nodes) - len(self.prices), len(self.nodes))

    def prices_at(self, station: int) -> Prices:
        return self.prices[station - len(self.nodes)]

    def with_only(self, customers: Sequence[int]) -> "Network":
        """The customers are numbered anew, in the order given."""
        kept = [0, *customers, *self.stations]
        legs = np.ix_(kept, kept)
        nodes = tuple(self.nodes[node] for node in kept)
        return replace(self, nodes=nodes, km=self.km[legs], minutes=self.minutes[legs])

    def without_deadlines(self, customers: Iterable[int] | None = None) -> "Network":
        """For these customers, or else for all. Stations still close."""
        nodes = list(self.nodes)
        for customer in self.customers if customers is None else customers:
            nodes[customer] = nodes[customer]._replace(latest=UNLIMITED)
        return replace(self, nodes=tuple(nodes))

    def detour_minutes(self, before: int, station: int, after: int) -> float:
        leg = self.minutes.item
        return float(max(0.0, leg(before, station) + leg(station, after) - leg(before, after)))

    def direct_km(self, tour: Tour) -> float:
        return float(self.km[[0, *tour], [*tour, 0]].sum())

    def load_kg(self, tour: Tour) -> float:
        return sum(self.nodes[customer].load_kg for customer in tour)
