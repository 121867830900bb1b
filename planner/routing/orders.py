"""A day's deliveries, and the roads and public stations that serve them. Plain values only."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

DEPOT = "depot"
# The search holds every leg in memory.
MOST_CUSTOMERS, MOST_STATIONS = 1000, 500


class Place(NamedTuple):
    """Kilometres east and north, or longitude and latitude if the orders are `geographic`."""

    x: float
    y: float


@dataclass(frozen=True)
class Customer:
    """Service must begin between `earliest` and `latest`. None leaves that end open."""

    id: str
    place: Place | None = None
    weight_kg: float = 0.0
    earliest: datetime | None = None
    latest: datetime | None = None
    service_minutes: float = 0.0


@dataclass(frozen=True)
class Queue:
    """The other traffic at a station, as an M/M/k/R queue."""

    plugs: int = 1
    waiting_spaces: int = 0
    arrivals_per_hour: float = 0.0
    mean_charge_minutes: float = 30.0


@dataclass(frozen=True)
class Station:
    id: str
    place: Place | None
    kw: float
    # Pairs of a minute of the day by the site's clock and the price of a kWh from then on.
    prices: tuple[tuple[int, float], ...]
    queue: Queue = Queue()
    # The minutes of the day at which it opens and closes. None: it is always open.
    hours: tuple[int, int] | None = None


@dataclass(frozen=True)
class Matrix:
    """The user's own roads: `km[i][j]` leads from `ids[i]` to `ids[j]`. The depot is `DEPOT`."""

    ids: tuple[str, ...]
    km: tuple[tuple[float, ...], ...]
    minutes: tuple[tuple[float, ...], ...] | None = None


@dataclass(frozen=True)
class Rates:
    """The prices of eq. 15 that are not electricity."""

    per_km: float = 0.8
    per_vehicle: float = 20.0
    per_unserved: float = 200.0
    # For the driver's time that public charging takes: the detour, the wait and the charge.
    per_hour: float = 0.0


@dataclass(frozen=True)
class DeliveryOrders:
    """Everything has a place, unless a matrix gives the roads."""

    customers: tuple[Customer, ...]
    stations: tuple[Station, ...] = ()
    depot: Place | None = None
    geographic: bool = False
    # Road distance over the straight line.
    detour_factor: float = 1.0
    speed_kmh: float = 60.0
    matrix: Matrix | None = None
    rates: Rates = field(default_factory=Rates)
    # None: within a day of leaving.
    return_by: datetime | None = None
    # Of the battery: what is left on return, and the least anywhere on the way.
    reserve_percent: float = 15.0
    lowest_percent: float = 5.0
    # A vehicle's customers are settled this long before it leaves.
    loading_minutes: float = 60.0
    # The vehicles that may be given a route. None: every one that has a stay.
    vehicles: tuple[str, ...] | None = None
    # The longest that a driver may be out.
    shift_hours: float = 48.0

    @property
    def stops(self) -> tuple[Customer | Station, ...]:
        return (*self.customers, *self.stations)

    def cut_off(self, departure: datetime) -> datetime:
        return departure - timedelta(minutes=self.loading_minutes)
