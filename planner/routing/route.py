"""A planned route, as a driver or a map reads it. Plain values only."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from planner.routing.orders import Place


@dataclass(frozen=True)
class Stop:
    """Service or charging runs from `start`, after any wait, to `departure`."""

    id: str
    kind: Literal["depot", "customer", "station"]
    place: Place | None
    # Driven since the depot.
    km: float
    arrival: datetime
    start: datetime
    departure: datetime
    arrival_kwh: float
    departure_kwh: float
    # What the station is paid.
    cost: float = 0.0
    # Only where the customers were settled before the vehicle fell behind.
    late_minutes: float = 0.0
    # The driver's time that a station takes: the detour, the wait and the charge.
    lost_minutes: float = 0.0
    # The vehicle has reported from here, and these are the figures of that report.
    done: bool = False

    @property
    def charge_kwh(self) -> float:
        return self.departure_kwh - self.arrival_kwh


@dataclass(frozen=True)
class Need:
    """What a route asks of the depot. Energies are on board at departure."""

    # With this much it buys as little as it can on the way.
    required_kwh: float
    # With less, public stations cannot make up the rest.
    minimum_kwh: float
    # What each kWh between the two adds in public energy and detours.
    shortfall_price: float


@dataclass(frozen=True)
class Route:
    """The first and the last stop are the depot."""

    vehicle: str
    stops: tuple[Stop, ...]
    load_kg: float
    need: Need
    # Above 0 the vehicle cannot finish: the stops hold only if it leaves with this much more.
    missing_kwh: float = 0.0

    @property
    def customers(self) -> tuple[str, ...]:
        return tuple(stop.id for stop in self.stops if stop.kind == "customer")

    @property
    def public_stops(self) -> tuple[Stop, ...]:
        return tuple(stop for stop in self.stops if stop.kind == "station")

    @property
    def km(self) -> float:
        return self.stops[-1].km

    @property
    def public_kwh(self) -> float:
        return sum(stop.charge_kwh for stop in self.public_stops)

    @property
    def public_cost(self) -> float:
        return sum(stop.cost for stop in self.public_stops)

    @property
    def lost_minutes(self) -> float:
        return sum(stop.lost_minutes for stop in self.public_stops)

    @property
    def reached(self) -> int:
        """The place in `stops` of its last report, or 0 for the depot."""
        return max((place for place, stop in enumerate(self.stops) if stop.done), default=0)


@dataclass(frozen=True)
class Unserved:
    customer: str
    reason: str
