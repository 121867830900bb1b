"""What a chart of the night shows, whether it was planned, measured, or some of each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from agent.records import ChargingRecord, PastWindow
from planner.calendar import EPOCH, HOUR, floor_to, hours
from planner.plan import Plan, Session
from planner.problem import Move, Span
from planner.site import Connector, Site


@dataclass(frozen=True)
class Visit:
    """A vehicle's time on a connector."""

    vehicle: str | None
    connector: Connector
    span: Span
    energy_kwh: float
    # When power flows. None where only the energy is known.
    charging: tuple[Span, ...] | None = None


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

    @property
    def site_kw(self) -> float:
        return self.building_kw + self.charging_kw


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


def whole_hours(start: datetime, until: datetime) -> Span:
    """With a little room at both ends."""
    return Span(floor_to(start - HOUR / 4, HOUR), floor_to(until + HOUR / 4, HOUR) + HOUR)


def recorded_visit(record: ChargingRecord, charging: tuple[Span, ...] | None = None) -> Visit:
    span = Span(record.started, record.stopped)
    return Visit(record.vehicle, record.connector, span, record.energy_kwh, charging)


def planned_visit(session: Session, slot: timedelta, since: datetime = EPOCH) -> Visit:
    """The part of the session from `since` on."""
    charging: list[Span] = []
    energy_kwh = 0.0
    for slot_start, until, power_kw in session.setpoints(slot):
        start = max(slot_start, since)
        if power_kw > 0.01 and start < until:
            joins = charging and charging[-1].until == start
            charging.append(Span(charging.pop().start if joins else start, until))
            energy_kwh += power_kw * hours(until - start)
    span = Span(max(session.plug_in, since), session.unplug)
    return Visit(session.vehicle, session.connector, span, energy_kwh, tuple(charging))


def planned_loads(plan: Plan, slot: timedelta) -> list[Load]:
    return [
        Load(Span(s.start, s.start + slot), s.building_kw, s.charging_kw, s.limit_kw, s.price)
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
        )
        for w in windows
    ]
