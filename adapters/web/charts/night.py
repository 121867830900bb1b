"""What a chart of the night shows, whether it was planned, measured, or some of each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from typing import NamedTuple

from agent.records import ChargingRecord, PastWindow
from planner.calendar import EPOCH, HOUR, floor_to, hours
from planner.plan import Plan, Session
from planner.problem import Move, Span
from planner.site import Connector, Site


class Flow(NamedTuple):
    span: Span
    kw: float


@dataclass(frozen=True)
class Visit:
    """A vehicle's time on a connector."""

    vehicle: str | None
    connector: Connector
    span: Span
    flows: tuple[Flow, ...]

    @property
    def energy_kwh(self) -> float:
        return sum(kw * hours(span.until - span.start) for span, kw in self.flows)


@dataclass(frozen=True)
class Presence:
    """A vehicle's time at the depot."""

    vehicle: str
    span: Span
    away: tuple[Span, ...]
    # None while nobody knows how the stay will end.
    ready: bool | None
    missing_kwh: float = 0.0


@dataclass(frozen=True)
class Load:
    span: Span
    building_kw: float
    charging_kw: float
    limit_kw: float
    price: float
    # For a measured load: the charging that the plan had asked for.
    planned_kw: float | None = None
    # `building_kw` is already less this.
    sun_kw: float = 0.0

    @property
    def site_kw(self) -> float:
        return self.building_kw + self.charging_kw

    @property
    def planned_site_kw(self) -> float:
        return self.building_kw + (self.planned_kw or 0.0)

    @property
    def energy_kwh(self) -> float:
        return self.charging_kw * hours(self.span.until - self.span.start)


@dataclass(frozen=True)
class Night:
    site: Site
    span: Span
    visits: Sequence[Visit] = ()
    presences: Sequence[Presence] = ()
    moves: Sequence[Move] = ()
    loads: Sequence[Load] = ()
    # What is still to come, drawn paler than `loads`.
    coming: Sequence[Load] = ()
    baseline: Sequence[Load] = ()
    month_peak_kw: float | None = None
    now: datetime | None = None


def clipped(spans: Iterable[Span], within: Span) -> list[Span]:
    return [
        Span(max(span.start, within.start), min(span.until, within.until))
        for span in spans
        if span.start < within.until and span.until > within.start
    ]


def whole_hours(start: datetime, until: datetime) -> Span:
    """With a little room at both ends."""
    return Span(floor_to(start - HOUR / 4, HOUR), floor_to(until + HOUR / 4, HOUR) + HOUR)


def spread(energy_kwh: float, spans: Sequence[Span]) -> tuple[Flow, ...]:
    """The mean power, for a session of which only the energy was kept."""
    length_hours = sum(hours(span.until - span.start) for span in spans)
    if energy_kwh <= 0 or length_hours <= 0:
        return ()
    return tuple(Flow(span, energy_kwh / length_hours) for span in spans)


def recorded_visit(record: ChargingRecord, draws: Sequence[Span] = ()) -> Visit:
    """`draws` are the times at which power flowed through its connector, if those are known."""
    span = Span(record.started, record.stopped)
    flows = spread(record.energy_kwh, clipped(draws, span) or [span])
    return Visit(record.vehicle, record.connector, span, flows)


def planned_visit(session: Session, slot: timedelta, since: datetime = EPOCH) -> Visit:
    """The part of the session from `since` on."""
    flows = []
    ahead = (setpoint for setpoint in session.setpoints(slot) if setpoint[1] > since)
    for power_kw, level in groupby(ahead, key=lambda setpoint: round(setpoint[2], 2)):
        if power_kw:
            setpoints = list(level)
            flows.append(Flow(Span(max(since, setpoints[0][0]), setpoints[-1][1]), power_kw))
    span = Span(max(session.plug_in, since), session.unplug)
    return Visit(session.vehicle, session.connector, span, tuple(flows))


def planned_loads(plan: Plan, slot: timedelta) -> list[Load]:
    return [
        Load(
            Span(s.start, s.start + slot),
            s.building_kw,
            s.charging_kw,
            s.limit_kw,
            s.price,
            None,
            s.sun_kw,
        )
        for s in plan.slots
    ]


def measured_loads(windows: Iterable[PastWindow], length: timedelta) -> list[Load]:
    return [
        Load(
            Span(w.start, w.start + length),
            w.site_kw - w.charging_kw,
            w.charging_kw,
            w.limit_kw,
            w.price,
            w.planned_kw,
            w.sun_kw,
        )
        for w in windows
    ]
