"""How a run of the yard went, by its meters. Summaries and reports are made from this."""

from dataclasses import dataclass
from datetime import datetime

from agent.records import Alert, ChargingRecord, PastWindow
from planner.plan import Cost
from planner.problem import Span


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

    @property
    def missing_kwh(self) -> float:
        return max(0.0, self.required_kwh - self.departure_kwh)

    @property
    def ready(self) -> bool:
        return self.missing_kwh <= 1.0


@dataclass(frozen=True)
class Outcome:
    stays: tuple[StayOutcome, ...]
    sessions: tuple[ChargingRecord, ...]
    windows: tuple[PastWindow, ...]
    energy_kwh: float
    peak_kw: float
    limit_breaches: int
    # Tasks done by the crew, not by a driver.
    swaps: int
    cost: Cost
    alerts: tuple[Alert, ...] = ()
