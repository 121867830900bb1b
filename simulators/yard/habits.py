"""How the yard's people, meters and building behave. The defaults make a perfect night."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from random import Random
from typing import NamedTuple

from planner.problem import Span


class Surge(NamedTuple):
    """The building draws this much more than its forecast."""

    start: datetime
    until: datetime
    kw: float
    # From 0. None: spread evenly.
    line: int | None = None


class Cloud(NamedTuple):
    """The roof gives only this share."""

    start: datetime
    until: datetime
    share: float


class MeterFault(NamedTuple):
    """The meter shows the site times `scale`, or only the building, or stamps that are slow."""

    start: datetime
    until: datetime
    scale: float = 1.0
    misses_chargers: bool = False
    slow_by: timedelta = timedelta()


@dataclass(frozen=True)
class Habits:
    seed: int = 0
    # Each task is late by up to this long.
    crew_late_minutes: float = 0.0
    # The share of tasks that are forgotten for an hour.
    crew_skip_share: float = 0.0
    # Tasks that fall due in a span are late by its minutes.
    crew_late: tuple[tuple[Span, float], ...] = ()
    crew_absent: tuple[Span, ...] = ()
    # The share of plug-ins without a tag that someone announces with `plugged`.
    announce_share: float = 1.0
    # In a replay, each charger hears our calls up to this much later.
    charger_lag_seconds: float = 0.0
    soc_minutes: float = 15.0
    # Each report is off by up to this much.
    soc_error_percent: float = 0.0
    telemetry_silent: tuple[Span, ...] = ()
    # What really reaches the batteries, where the site file has it wrong.
    efficiency: float | None = None
    # None: every 5, or as `polled` has it.
    meter_minutes: float | None = None
    meter_lag_seconds: float = 20.0
    # A meter that is polled does not.
    meter_reports_jumps: bool = True
    meter_silent: tuple[Span, ...] = ()
    meter_faults: tuple[MeterFault, ...] = ()
    # The building's real load over its forecast.
    building_factor: float = 1.0
    surges: tuple[Surge, ...] = ()
    # By line: its share of the building's load, surges aside. With none, they are even.
    building_shares: tuple[float, ...] = ()
    meter_gives_amps: bool = True
    clouds: tuple[Cloud, ...] = ()
    # By charger: how it is really wired, where the site file has it wrong or does not say.
    wiring: tuple[tuple[str, tuple[str, ...]], ...] = ()

    def polled(self) -> "Habits":
        """With a Modbus meter, whose regular readings are thinned further to save time."""
        return self if self.meter_minutes else replace(self, meter_minutes=1, meter_lag_seconds=2)

    def meter_fault(self, at: datetime) -> MeterFault:
        faults = (fault for fault in self.meter_faults if fault.start <= at < fault.until)
        return next(faults, MeterFault(at, at))

    def chance(self, *occasion: object) -> float:
        """A number from 0 to 1 that depends on the seed and the occasion, not on earlier draws."""
        return Random("/".join(map(str, (self.seed, *occasion)))).random()


PERFECT = Habits()


def span_at(spans: Iterable[Span], at: datetime) -> Span | None:
    return next((span for span in spans if span.start <= at < span.until), None)
