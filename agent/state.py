"""What the agent knows. It is never changed in place, so any reader may keep a `Depot`.

Checkpoints store all but `Depot.site` by field name, so new fields need defaults.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Literal

from agent.commands import Order, SetDefault, SetLease
from agent.records import Alert, ChargingRecord, PastStay, PastWindow, Task
from planner.plan import Plan
from planner.problem import Limit, Problem, Span, Stay
from planner.routing.orders import Orders as DayOrders
from planner.routing.route import Route, Unserved
from planner.series import TimedSeries
from planner.site import Connector, RosterEntry, Site


@dataclass(frozen=True)
class VehicleState:
    # Set while it is home, with the charge that it came in with.
    stay: Stay | None = None
    # Its next stay, if that was announced.
    announced: Stay | None = None
    away: tuple[Span, ...] = ()
    # The last report, moved on by the charger's meter. `readings.stored_kwh` is up to date.
    stored_kwh: float | None = None
    soc_percent: float | None = None
    soc_at: datetime | None = None
    # When its last arrival or departure happened. Older news is out of order.
    moved_at: datetime | None = None
    # The stay was inferred from a plug-in, and an arrival message may still fill it in.
    inferred: bool = False
    # How often it has had to be woken in this stay.
    wakes: int = 0
    # Its need came in a message, and so holds whatever route it gets.
    need_told: bool = False
    past: tuple[PastStay, ...] = ()
    # Its usual stay, learned from `past`.
    habit: RosterEntry | None = None


@dataclass(frozen=True)
class Transaction:
    id: int
    id_tag: str
    started: datetime
    register_kwh: float | None
    register_at: datetime
    # What it has probably drawn between `register_at` and `reckoned_at`.
    reckoned_at: datetime
    reckoned_kwh: float = 0.0
    energy_kwh: float = 0.0
    energy_cost: float = 0.0
    # A reading that does not follow from the last, until the next shows whether it was real.
    odd_register_kwh: float | None = None
    first_register_kwh: float | None = None
    # Whom to bill. It outlasts `ConnectorState.vehicle` when the vehicle is said to have left.
    vehicle: str | None = None
    left_at: datetime | None = None


@dataclass(frozen=True)
class Setback:
    """How many orders of one kind have failed in a row, and when to try the next."""

    failures: int
    retry_at: datetime


@dataclass(frozen=True)
class Orders:
    """What a connector has been told, as far as we can know."""

    default: SetDefault | None = None
    lease: SetLease | None = None
    lease_outlives_transaction: bool = False
    # The last lease that was accepted, as we sent it; `lease` may be a shorter one.
    lease_sent: SetLease | None = None
    in_flight: Order | None = None
    sent_at: datetime | None = None
    # Sent with no answer, so each may be in force.
    doubtful: tuple[Order, ...] = ()
    # After a restart we cannot know what the last run had leased.
    blind_until: datetime | None = None
    # These have to be sent again, whatever we believe it holds.
    resend_default: bool = True
    resend_lease: bool = True
    can_hold: bool = True
    # When the limit last changed under the orders that these replaced, or by their replacement.
    changed_at: datetime | None = None
    # Limits that the latest orders have replaced, each with the time of that.
    replaced_kw: tuple[tuple[datetime, float], ...] = ()
    default_setback: Setback | None = None
    lease_setback: Setback | None = None

    @property
    def failures(self) -> int:
        default, lease = self.default_setback, self.lease_setback
        if default is lease is None:
            return 0
        return max(default.failures if default else 0, lease.failures if lease else 0)


@dataclass(frozen=True)
class ConnectorState:
    status: str = "Unknown"
    status_at: datetime | None = None
    error: str = ""
    vehicle: str | None = None
    # How we know the vehicle, and since when.
    known_by: Literal["tag", "told", "task"] | None = None
    known_at: datetime | None = None
    transaction: Transaction | None = None
    freed_at: datetime | None = None
    hands_off_until: datetime | None = None
    start_asked_at: datetime | None = None
    power_kw: float = 0.0
    power_at: datetime | None = None
    # The limit in force when `power_kw` was measured.
    offered_kw: float = 0.0
    # It was seen to draw this much against a lower limit.
    overdraw_kw: float = 0.0
    # That limit, if it was so much lower that the charger cannot be following it at all.
    ignored_kw: float | None = None
    # Power has been offered and not taken since then.
    idle_since: datetime | None = None
    asleep: bool = False
    # The charger has been allowed power and given none since then, and is avoided until then.
    withheld_since: datetime | None = None
    stalled_until: datetime | None = None
    orders: Orders = Orders()


@dataclass(frozen=True)
class ChargerState:
    connectors: tuple[ConnectorState, ...]
    online: bool = False
    # It went away while we ran, as against not having connected yet.
    lost: bool = False
    # When it last came or went, or when we began to wait for it.
    changed_at: datetime | None = None
    in_service: bool = True
    # A fault of the charger as a whole, and when it was reported.
    fault: str = ""
    fault_at: datetime | None = None
    # The fingerprints and ids of its latest transactions.
    recent_starts: tuple[tuple[str, int], ...] = ()
    # Its latest closed transactions with their last register, for a stop that comes late.
    recent_records: tuple[tuple[ChargingRecord, float | None], ...] = ()


@dataclass(frozen=True)
class Meter:
    kw: float
    at: datetime
    # How far the building runs above its forecast: our best guess, for the accounts.
    likely_error_kw: float = 0.0
    # The same for control: quick to rise and slow to fall.
    building_error_kw: float = 0.0
    # How much of the reading was put down to each connector that was offline.
    unheard_kw: tuple[tuple[Connector, float], ...] = ()


@dataclass(frozen=True)
class MonthSoFar:
    name: str = ""
    site_kwh: float = 0.0
    peak_kw: float = 0.0
    charging_kwh: float = 0.0
    energy_cost: float = 0.0
    plug_ins: int = 0


@dataclass(frozen=True)
class Ledger:
    # The accounts are made up to here.
    at: datetime | None = None
    month: MonthSoFar = MonthSoFar()
    # By demand period: the highest mean of a window, for the site and for the building alone.
    peaks_kw: Mapping[str, float] = field(default_factory=dict)
    building_peaks_kw: Mapping[str, float] = field(default_factory=dict)
    # By demand period: what the building alone is forecast to reach.
    forecast_peaks_kw: Mapping[str, float] = field(default_factory=dict)
    # The building's highest window of the last week or so, and when that was.
    building_high: tuple[float, datetime] | None = None
    # By hour of the day: how far the building usually runs above its forecast.
    usual_error_kw: Mapping[int, float] = field(default_factory=dict)
    # The running demand window.
    window_site_kwh: float = 0.0
    window_charging_kwh: float = 0.0
    window_planned_kwh: float = 0.0
    # The last two days.
    windows: tuple[PastWindow, ...] = ()


@dataclass(frozen=True)
class Premises:
    """The yard as a plan takes it to be."""

    # Usable connectors, limits, prices and the like. They are only ever compared.
    conditions: object
    # By vehicle: its stay and its yard work.
    home: Mapping[str, tuple[Stay, tuple[Span, ...]]]
    announced: Mapping[str, tuple[Stay | None, tuple[Span, ...]]]
    plugged: Mapping[str, Connector]
    building_error_kw: float


@dataclass(frozen=True)
class Planning:
    """The conversation with the planner. It is void after a restart."""

    ticket: int = 0
    running: Literal["repair", "search"] | None = None
    asked_at: datetime | None = None
    problem: Problem | None = None
    # What it was asked under. None where a plan is due whatever the yard is like.
    premises: Premises | None = None
    holds_until: datetime | None = None
    search_next: bool = False
    # When to try again after a search that failed.
    search_again_at: datetime | None = None
    # The crew has not heard of the current plan yet.
    unannounced: bool = False
    fault: str | None = None
    # The problem that the current plan answers.
    solved: Problem | None = None
    # The night that the route search found, as a start for the next repair.
    hint: Plan | None = None


@dataclass(frozen=True)
class Deliveries:
    day: date
    orders: DayOrders
    routes: tuple[Route, ...] = ()
    unserved: tuple[Unserved, ...] = ()
    # The vehicles that the last search knew of, and those that have set off since.
    offered: frozenset[str] = frozenset()
    left: frozenset[str] = frozenset()
    # By vehicle: the charge that the search meant it to leave with.
    aims_kwh: Mapping[str, float] = field(default_factory=dict)

    def route_of(self, vehicle_id: str) -> Route | None:
        return next((route for route in self.routes if route.vehicle == vehicle_id), None)


@dataclass(frozen=True)
class Routing:
    """The conversation with the route search. It is void after a restart."""

    ticket: int = 0
    running: bool = False
    asked_at: datetime | None = None
    # What the last search knew of the yard, and how hard its routes leant on public stations.
    yard: frozenset[object] | None = None
    strain: float = 0.0
    # The plan that the public stops were last fitted to.
    followed: Plan | None = None
    fault: str | None = None


@dataclass(frozen=True)
class Depot:
    site: Site
    now: datetime
    vehicles: Mapping[str, VehicleState]
    chargers: Mapping[str, ChargerState]
    meter: Meter | None = None
    limit: Limit | None = None
    prices: TimedSeries | None = None
    ledger: Ledger = Ledger()
    plan: Plan | None = None
    planning: Planning = Planning()
    deliveries: Deliveries | None = None
    routing: Routing = Routing()
    tasks: tuple[Task, ...] = ()
    last_task_id: int = 0
    last_transaction_id: int = 0
    alerts: tuple[Alert, ...] = ()
    # By part of the agent (broker, store, planner, ...): what is wrong with it.
    faults: Mapping[str, str] = field(default_factory=dict)
    clock_stepped_at: datetime | None = None
    # When a task was last late, or a vehicle left before its time and its charge.
    slipped_at: datetime | None = None
    # When more vehicles were last home than there are connectors, or else when the first came.
    queued_at: datetime | None = None
    # The guard has more to send once the orders on their way are answered.
    orders_waiting: bool = False
    # None while something has happened that must be acted on at once.
    decided_at: datetime | None = None
    # How many there have been in this run.
    decisions: int = 0

    def connector(self, connector: Connector) -> ConnectorState:
        return self.chargers[connector.charger].connectors[connector.number - 1]


def empty_depot(site: Site, now: datetime) -> Depot:
    vehicles = {vehicle.id: VehicleState() for vehicle in site.vehicles}
    chargers = {
        charger.id: ChargerState((ConnectorState(),) * charger.connectors, changed_at=now)
        for charger in site.chargers
    }
    return Depot(site, now, vehicles, chargers)
