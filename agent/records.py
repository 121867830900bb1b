"""What the agent shows to people and keeps for them."""

from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar

from planner.problem import Move, Stay
from planner.site import Connector, Vehicle


@dataclass(frozen=True)
class Task:
    """A move as the crew hears of it. It keeps its id when its time changes."""

    id: int
    move: Move
    # "22:45 unplug van-3 from s1, plug in van-7"
    text: str
    # When it first fell due, once that has passed. `move.at` then follows the clock.
    due_since: datetime | None = None
    late: bool = False


@dataclass(frozen=True)
class Alert:
    """It stands for as long as its cause does. `kind` and `subject` identify it."""

    kind: str
    subject: str
    text: str
    since: datetime


@dataclass(frozen=True)
class Notice:
    """An alert whose cause is not in the yard's state. With no `until`, a restart ends it."""

    # Strangers choose their own names, and must not be able to fill the page.
    MOST_OF_A_KIND: ClassVar[int] = 10

    kind: str
    subject: str
    text: str
    until: datetime | None = None

    def stands_at(self, now: datetime) -> bool:
        return self.until is None or now < self.until


@dataclass(frozen=True)
class Guest:
    """A vehicle that the site file does not have. It is known while it is home, and until then."""

    id: str
    battery_kwh: float
    max_kw: float
    until: datetime
    id_tag: str | None = None

    @classmethod
    def like(cls, vehicle: Vehicle, until: datetime) -> "Guest":
        return cls(vehicle.id, vehicle.battery_kwh, vehicle.max_kw, until, vehicle.id_tag)

    @property
    def vehicle(self) -> Vehicle:
        return Vehicle(self.id, self.battery_kwh, self.max_kw, id_tag=self.id_tag)


@dataclass(frozen=True)
class Cap:
    """Another system's limit on a connector, or on connector 0 for the whole charger."""

    connector: int
    source: str
    start: datetime
    until: datetime | None
    # None if the charger gave no figure.
    kw: float | None

    def holds_at(self, now: datetime) -> bool:
        return self.start <= now and (self.until is None or now < self.until)


@dataclass(frozen=True)
class ChargingRecord:
    transaction_id: int
    connector: Connector
    vehicle: str | None
    id_tag: str
    started: datetime
    stopped: datetime
    energy_kwh: float
    energy_cost: float


@dataclass(frozen=True)
class PastStay:
    """`stay` holds the real arrival and departure."""

    stay: Stay
    departure_kwh: float
    # Why it left short, or None if it was ready.
    cause: str | None = None


@dataclass(frozen=True)
class PastWindow:
    """Mean powers over one demand window that has ended."""

    start: datetime
    site_kw: float
    charging_kw: float
    planned_kw: float
    limit_kw: float
    price: float
    # `site_kw` is less this.
    sun_kw: float = 0.0
