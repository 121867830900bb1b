"""How a run of the yard went, by its meters. Summaries and reports are made from this."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from agent.records import Alert, ChargingRecord, PastWindow
from planner.plan import READY_WITHIN_KWH, Cost
from planner.problem import Span
from planner.routing.route import Unserved
from planner.site import Connector, Site


@dataclass(frozen=True)
class StayOutcome:
    vehicle: str
    arrival: datetime
    departure: datetime
    arrival_kwh: float
    required_kwh: float
    departure_kwh: float
    away: tuple[Span, ...] = ()
    # Why it left short, if it did.
    reason: str = ""
    # It ran out on its route.
    stranded: bool = False

    @property
    def missing_kwh(self) -> float:
        return max(0.0, self.required_kwh - self.departure_kwh)

    @property
    def ready(self) -> bool:
        return self.missing_kwh <= READY_WITHIN_KWH and not self.stranded


@dataclass(frozen=True)
class Trip:
    """A route as it was driven."""

    vehicle: str
    departure: datetime
    # When it was back, or ran out.
    ended: datetime
    km: float
    served: tuple[str, ...]
    # Those of the served whose window had closed.
    late: tuple[str, ...]
    public_kwh: float
    public_cost: float
    return_kwh: float
    # The stop that it did not reach.
    stranded_before: str | None = None
    # The driver's time that stations took, detours included.
    lost_minutes: float = 0.0


@dataclass(frozen=True)
class Breach:
    """An unbroken time above the grid's limit or a feeder's, while a vehicle drew power."""

    start: datetime
    until: datetime
    # "grid", or the id of a circuit or of a charger with several connectors; "chargers" for
    # a cap on them alone; "L1", a circuit's "North L1", or "imbalance".
    name: str
    limit_kw: float
    worst_kw: float
    # Set for a limit in amps. The powers are then those of one line.
    limit_amps: float | None = None
    worst_amps: float | None = None

    @property
    def excess_kw(self) -> float:
        return self.worst_kw - self.limit_kw


@dataclass(frozen=True)
class Outcome:
    stays: tuple[StayOutcome, ...]
    sessions: tuple[ChargingRecord, ...]
    windows: tuple[PastWindow, ...]
    energy_kwh: float
    peak_kw: float
    limit_breaches: int
    # Tasks done by the crew, not by a driver.
    crew_tasks: int
    cost: Cost
    alerts: tuple[Alert, ...] = ()
    breaches: tuple[Breach, ...] = ()
    trips: tuple[Trip, ...] = ()
    unserved: tuple[Unserved, ...] = ()
    # When power flowed at each connector.
    draws: Mapping[Connector, tuple[Span, ...]] = field(default_factory=dict)
    # Lines of the trace that were skipped, and why.
    notes: tuple[str, ...] = ()
    # By line: the highest current at any instant, in either direction.
    peak_amps: tuple[float, ...] = ()
    export_kwh: float = 0.0
    solar_kwh: float = 0.0
    # What the agent had learned about the yard by the end, in sentences.
    lessons: tuple[str, ...] = ()

    @property
    def ready(self) -> int:
        return sum(stay.ready for stay in self.stays)

    @property
    def misses(self) -> tuple[StayOutcome, ...]:
        return tuple(stay for stay in self.stays if not stay.ready)

    @property
    def missing_kwh(self) -> float:
        return sum(stay.missing_kwh for stay in self.misses)

    @property
    def passed(self) -> bool:
        """Every vehicle left ready, and every limit held."""
        return not self.misses and not self.limit_breaches

    @property
    def bill(self) -> float:
        """What the charging adds to the electricity bill."""
        return self.cost.depot_energy + self.cost.demand


@dataclass(frozen=True)
class Trial:
    """One depot of a what-if sweep."""

    site: Site
    # None for the site file's own.
    tariff_name: str | None
    outcome: Outcome
    baseline: Outcome
