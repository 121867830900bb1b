"""What the agent shows to people and keeps for them."""

from dataclasses import dataclass
from datetime import datetime

from planner.problem import Move, Stay
from planner.site import Connector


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
