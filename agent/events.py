"""Everything that can happen to a depot.

`at` is when the agent heard of it, by the agent's clock. `observed_at` is when the sender says
that it happened, and is None where the sender did not say or cannot be believed.
The journal stores these by class and field name: see `adapters/store/upgrades.py` to change one.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal, Protocol

from agent.commands import ProfileCommand
from agent.records import Cap, Guest, Notice
from planner.plan import Fix, Plan
from planner.problem import Limit
from planner.routing.orders import DeliveryOrders
from planner.series import TimedSeries
from planner.site import Connector, Site
from planner.strategy.day_plan import DayPlan


@dataclass(frozen=True)
class Event:
    at: datetime


class _Report(Protocol):
    @property
    def at(self) -> datetime: ...

    @property
    def observed_at(self) -> datetime | None: ...


def happened_at(event: _Report) -> datetime:
    """A sender's clock may run ahead, but nothing happens after we have heard of it."""
    return min(event.observed_at or event.at, event.at)


# Vehicles


@dataclass(frozen=True)
class VehicleEvent(Event):
    vehicle: str


@dataclass(frozen=True)
class Arrived(VehicleEvent):
    soc_percent: float | None = None
    departure: datetime | None = None
    required_kwh: float | None = None
    minimum_kwh: float | None = None
    shortfall_price: float | None = None
    observed_at: datetime | None = None


@dataclass(frozen=True)
class Expected(VehicleEvent):
    arrival: datetime
    soc_percent: float | None = None
    departure: datetime | None = None
    required_kwh: float | None = None
    minimum_kwh: float | None = None
    shortfall_price: float | None = None


@dataclass(frozen=True)
class SocReported(VehicleEvent):
    soc_percent: float
    observed_at: datetime | None = None
    by_hand: bool = False


@dataclass(frozen=True)
class YardWork(VehicleEvent):
    start: datetime
    until: datetime


@dataclass(frozen=True)
class YardWorkCancelled(VehicleEvent):
    """All of its yard work that is under way or still to come."""


@dataclass(frozen=True)
class Plugged(VehicleEvent):
    connector: Connector
    observed_at: datetime | None = None


@dataclass(frozen=True)
class Departed(VehicleEvent):
    observed_at: datetime | None = None


@dataclass(frozen=True)
class NeedChanged(VehicleEvent):
    """None leaves a value as it is."""

    departure: datetime | None = None
    required_kwh: float | None = None
    minimum_kwh: float | None = None
    charge_now: bool | None = None


@dataclass(frozen=True)
class Progressed(VehicleEvent):
    """It is about to drive on from a customer, or else from a station, which may be `closed`."""

    soc_percent: float
    customer: str | None = None
    station: str | None = None
    closed: bool = False
    observed_at: datetime | None = None


@dataclass(frozen=True)
class StationChanged(Event):
    station: str
    in_service: bool


@dataclass(frozen=True)
class DutiesSwapped(VehicleEvent):
    """It follows the `NeedChanged` of each, which a replay can hear."""

    other: str
    # Those of the two whose need was no guess before the swap.
    needs_told: tuple[str, ...] = ()


@dataclass(frozen=True)
class GuestAdded(Event):
    guest: Guest


# The site


@dataclass(frozen=True)
class SiteChanged(Event):
    """The site file has been read again. A checkpoint takes its place in the journal."""

    site: Site


@dataclass(frozen=True)
class MeterRead(Event):
    """The whole site, chargers included."""

    kw: float
    observed_at: datetime | None = None
    # By line, negative where the meter says that power flows out.
    amps: tuple[float, ...] | None = None
    # How far a polled meter's readings swing from second to second, lowest to highest.
    swing_kw: float = 0.0
    swing_amps: float = 0.0


@dataclass(frozen=True)
class SolarRead(Event):
    """What the roof gives now, or is expected to, or both."""

    kw: float | None = None
    forecast: TimedSeries | None = None
    observed_at: datetime | None = None


@dataclass(frozen=True)
class LimitSet(Event):
    start: datetime
    until: datetime
    kw: float


@dataclass(frozen=True)
class LimitsSet(Event):
    """They replace those on the whole site, or else those on the chargers alone."""

    windows: tuple[Limit, ...]
    chargers_only: bool = False


@dataclass(frozen=True)
class PricesReceived(Event):
    prices: TimedSeries


@dataclass(frozen=True)
class OrdersReceived(Event):
    """The customers of `day`, by the site's calendar."""

    day: date
    orders: DeliveryOrders


# The crew


@dataclass(frozen=True)
class TaskDone(Event):
    task: int


@dataclass(frozen=True)
class TaskRefused(Event):
    task: int


@dataclass(frozen=True)
class RefusalTakenBack(Event):
    charger: str


@dataclass(frozen=True)
class ServiceChanged(Event):
    charger: str
    in_service: bool


# Chargers


@dataclass(frozen=True)
class ChargerConnected(Event):
    """Also after a boot: either way, it may have lost its profiles."""

    charger: str


@dataclass(frozen=True)
class ChargerLost(Event):
    charger: str


@dataclass(frozen=True)
class ChargerFound(Event):
    """What it has shown itself to have, where any of that is more than the site says."""

    charger: str
    connectors: int
    dc: bool
    phases: int


@dataclass(frozen=True)
class ChargerCapped(Event):
    """These replace the caps of that source. Connector 0 is the charger as a whole."""

    connector: Connector
    source: str
    caps: tuple[Cap, ...]


@dataclass(frozen=True)
class TagShown(Event):
    """For the transaction on a connector, or on connector 0 for one that is yet to start."""

    connector: Connector
    id_tag: str


@dataclass(frozen=True)
class TagAdopted(Event):
    """With no vehicle it is a spare tag."""

    id_tag: str
    vehicle: str | None = None


@dataclass(frozen=True)
class TagForgotten(Event):
    id_tag: str


@dataclass(frozen=True)
class NeedHeard(Event):
    """From the vehicle, through its cable. `energy_kwh` is on top of its charge."""

    connector: Connector
    departure: datetime | None = None
    energy_kwh: float | None = None
    soc_percent: float | None = None
    full_percent: float | None = None


@dataclass(frozen=True)
class SessionHalted(Event):
    """An operator has stopped the charging there, or has taken that back."""

    connector: Connector
    halted: bool = True


@dataclass(frozen=True)
class StatusChanged(Event):
    """`status` is OCPP's word. Connector 0 is the charger as a whole."""

    connector: Connector
    status: str
    error: str = ""


@dataclass(frozen=True)
class TransactionStarted(Event):
    connector: Connector
    transaction_id: int
    id_tag: str = ""
    register_kwh: float | None = None
    observed_at: datetime | None = None
    # Equal for two copies of one message, so that a copy gets the same id after a restart too.
    fingerprint: str = ""


@dataclass(frozen=True)
class TransactionStopped(Event):
    charger: str
    transaction_id: int
    register_kwh: float | None = None
    observed_at: datetime | None = None
    # A fault or a reboot ended it, so the vehicle is still on the cable.
    interrupted: bool = False
    # The charger says that the cable was pulled.
    unplugged: bool = False


@dataclass(frozen=True)
class Metered(Event):
    """One sample in our units. The core judges dips and jumps of the register."""

    connector: Connector
    transaction_id: int | None = None
    register_kwh: float | None = None
    power_kw: float | None = None
    soc_percent: float | None = None
    observed_at: datetime | None = None


@dataclass(frozen=True)
class ProfileAnswered(Event):
    """Every profile gets exactly one answer.

    `refused`: no shape of it was taken, and what was in force still is.
    `unknown`: no reply, or the link broke, so it may or may not be in force.
    `in_force` is set where the charger took less than all of it: a lease cut short to
    the periods that it can hold, or a default without its hold.
    """

    profile: ProfileCommand
    outcome: Literal["accepted", "refused", "unknown"]
    in_force: ProfileCommand | None = None
    # The lease went out as a default profile, so it also binds the connector's next vehicle.
    outlives_transaction: bool = False


# The agent itself


@dataclass(frozen=True)
class Started(Event):
    """The first event of every run, after the journal has been read back."""


@dataclass(frozen=True)
class Tick(Event):
    """Time has passed, and the core is to decide."""


@dataclass(frozen=True)
class Ping(Event):
    """It changes nothing, and its acknowledgement shows that the agent is not stuck."""


@dataclass(frozen=True)
class ClockStepped(Event):
    by_seconds: float


@dataclass(frozen=True)
class HealthChanged(Event):
    """`fault` is a sentence for the operator, or None once the part works again."""

    part: str
    fault: str | None


@dataclass(frozen=True)
class Noticed(Event):
    """It replaces the notice of that kind and subject. One with no text takes it back."""

    notice: Notice


@dataclass(frozen=True)
class FixesTried(Event):
    fixes: Mapping[str, Fix]
    # By vehicle: the departure and the need that it had then.
    duties: Mapping[str, tuple[datetime, float]]


@dataclass(frozen=True)
class PlanReady(Event):
    ticket: int
    plan: Plan


@dataclass(frozen=True)
class PlanFailed(Event):
    ticket: int
    reason: str


@dataclass(frozen=True)
class RoutesReady(Event):
    ticket: int
    day_plan: DayPlan


@dataclass(frozen=True)
class RoutesFailed(Event):
    ticket: int
    reason: str


# Only in the journal, which can then be fed to the core again


@dataclass(frozen=True)
class Decided(Event):
    """The core decided here, on all the events since the last of these."""


@dataclass(frozen=True)
class SearchEnded(Event):
    """In place of `PlanReady` or `RoutesReady`, whose answer can be worked out again."""

    of: Literal["night", "routes"]
    ticket: int
