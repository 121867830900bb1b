"""A schedule told as a `Plan`, in names and times again."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from math import inf
from zlib import crc32

import numpy as np

from planner.calendar import hours
from planner.depot.explain.outlook import outlooks_of, with_sentences
from planner.depot.lp.bound import ShadowPrices, lower_bound
from planner.depot.model.night import table_of
from planner.depot.model.schedule import Schedule
from planner.plan import Plan, PlannedSlot, Session


def plan_of(
    schedule: Schedule, prices: Iterable[ShadowPrices] = (), *, first_come: bool = False
) -> Plan:
    plan = bare_plan_of(schedule)
    outlooks = with_sentences(plan.outlooks, schedule, first_come)
    return replace(plan, outlooks=outlooks, lower_bound=lower_bound(schedule, prices))


def bare_plan_of(schedule: Schedule) -> Plan:
    """All that is needed to carry it out. It has no sentences, and claims no bound."""
    night = schedule.night
    return Plan(
        start=night.problem.start,
        sessions=_sessions(schedule),
        moves=schedule.moves,
        outlooks=outlooks_of(schedule),
        slots=_slots(schedule),
        peaks_kw=dict(zip(night.time.demand.periods, schedule.peaks_kw.tolist(), strict=True)),
        cost=schedule.cost,
        objective=schedule.objective,
        lower_bound=-inf,
        fingerprint=_fingerprint(schedule),
    )


def _fingerprint(schedule: Schedule) -> int:
    night, problem = schedule.night, schedule.night.problem
    supply = (night.most_kw, night.least_kw, night.uncontrolled, *vars(night.feeders).values())
    prices = (
        schedule.penalties.kwh_price,
        schedule.penalties.peak_price,
        night.time.demand.free_kw,
        night.time.sun_saving * night.time.surplus_kwh,
    )
    needs = (night.parking_table, night.minimum_kwh, night.need_kwh, night.room_kwh)
    rest = (schedule.penalties.short, night.free_at, night.hands_off, table_of(night.ongoing))
    words = (problem.start, problem.site.yard, problem.promised, [v.id for v in night.vehicles])
    numbers = b"".join(array.tobytes() for array in (*supply, *prices, *needs, *rest))
    return crc32(numbers + repr(words).encode())


def _sessions(schedule: Schedule) -> tuple[Session, ...]:
    night, cells, site = schedule.night, schedule.cells, schedule.night.problem.site
    means_kw = (schedule.kw * cells.hours / hours(site.slot)).tolist()
    instant = cache(night.time.instant)
    firsts = np.searchsorted(cells.visit, np.arange(len(cells.visits) + 1)).tolist()
    sessions = [
        Session(
            vehicle=night.vehicles[night.parkings[visit.parking].vehicle].id,
            connector=site.connectors[visit.connector],
            plug_in=instant(visit.start),
            unplug=instant(visit.end),
            kw=tuple(means_kw[firsts[n] : firsts[n + 1]]),
            ongoing=visit.ongoing,
        )
        for n, visit in enumerate(cells.visits)
        if visit.start < visit.end
    ]
    return tuple(sorted(sessions, key=lambda session: (session.plug_in, session.connector)))


def _slots(schedule: Schedule) -> tuple[PlannedSlot, ...]:
    time, slot = schedule.night.time, schedule.night.problem.site.slot
    charging_kw = schedule.slot_kwh / hours(slot)
    columns = (time.import_price, time.building_kw, charging_kw, time.limit_kw, time.sun_kw)
    rows = np.column_stack(columns).tolist()
    return tuple(PlannedSlot(time.origin + n * slot, *row) for n, row in enumerate(rows))
