"""The night that is under way: measured up to now, and planned from there."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from adapters.web.charts.night import (
    Load,
    Night,
    Presence,
    Visit,
    measured_loads,
    planned_loads,
    planned_visit,
    recorded_visit,
    spread,
    whole_hours,
)
from adapters.web.snapshot import Snapshot
from agent.core.estimated import readings, sun
from agent.core.estimated.bays import all_bays
from agent.records import ChargingRecord, PastStay
from planner.calendar import HOUR, floor_to, hours
from planner.problem import Span
from planner.supply import lowest_limit_kw

LOOKS_BACK = 18 * HOUR
LOOKS_AHEAD = 24 * HOUR
# A night that has ended stays on the page for this long.
LINGERS = 4 * HOUR


def tonight(yard: Snapshot, records: Iterable[ChargingRecord]) -> Night:
    depot, presences = yard.depot, _presences(yard)
    measured = measured_loads(depot.ledger.windows, depot.site.tariff.demand_window)
    return Night(
        depot.site,
        _span(presences, yard.now),
        visits=[*map(recorded_visit, records), *_visits(yard)],
        presences=presences,
        moves=[task.move for task in depot.tasks],
        loads=[*measured, *_running_window(yard)],
        coming=_coming(yard),
        month_peak_kw=yard.month_peak_kw or None,
        now=yard.now,
    )


def _presences(yard: Snapshot) -> list[Presence]:
    """The vehicles that are home, and those that came or will come while they are."""
    home = [_at_home(yard, name) for name in yard.home]
    gone = [_gone(yard, past) for state in yard.depot.vehicles.values() for past in state.past[-2:]]
    coming = [
        Presence(s.vehicle, Span(s.arrival, s.departure), s.away, None)
        for s in yard.expected.values()
    ]
    core = home or [p for p in gone if yard.now - p.span.until < LINGERS]
    if not core:
        return coming
    start, end = min(p.span.start for p in core), max(p.span.until for p in core)
    return [
        *(presence for presence in gone if presence.span.until > start),
        *home,
        *(presence for presence in coming if presence.span.start < end),
    ]


def _at_home(yard: Snapshot, vehicle_id: str) -> Presence:
    stay, prospect = yard.home[vehicle_id], yard.prospects.get(vehicle_id)
    span, away = (
        Span(stay.arrival, max(stay.departure, yard.now)),
        yard.depot.vehicles[vehicle_id].away,
    )
    if prospect is None:
        return Presence(vehicle_id, span, away, None)
    return Presence(vehicle_id, span, away, prospect.ready, prospect.missing_kwh)


def _gone(yard: Snapshot, past: PastStay) -> Presence:
    stay, ended = past.stay, yard.left(past)
    span = Span(stay.arrival, stay.departure)
    return Presence(stay.vehicle, span, stay.away, ended.ready, ended.missing_kwh)


def _span(presences: Sequence[Presence], now: datetime) -> Span:
    if not presences:
        return whole_hours(now - HOUR, now + 12 * HOUR)
    start = min(now, *(presence.span.start for presence in presences))
    end = max(now, *(presence.span.until for presence in presences))
    return whole_hours(max(start, now - LOOKS_BACK), min(end, now + LOOKS_AHEAD))


def _visits(yard: Snapshot) -> list[Visit]:
    """A session that is under way is one bar, from its real start to its planned end."""
    depot, now = yard.depot, yard.now
    running = {}
    for bay in all_bays(depot):
        connector, state = bay.connector, bay.state
        if (transaction := state.transaction) and transaction.left_at is None:
            span = Span(transaction.started, now)
            energy_kwh = bay.draw.tally.energy_kwh + bay.unmetered_kwh
            running[connector] = Visit(state.vehicle, connector, span, spread(energy_kwh, [span]))
    planned = []
    for session in depot.plan.sessions if depot.plan else ():
        counts = session.vehicle in yard.home or session.vehicle in yard.expected
        if session.unplug <= now or not counts:
            continue
        visit, begun = planned_visit(session, depot.site.slot, now), running.get(session.connector)
        if begun and begun.vehicle == session.vehicle and session.plug_in <= now:
            del running[session.connector]
            span = Span(begun.span.start, session.unplug)
            visit = replace(visit, span=span, flows=begun.flows + visit.flows)
        planned.append(visit)
    return [*running.values(), *planned]


def _running_window(yard: Snapshot) -> Iterator[Load]:
    depot, ledger = yard.depot, yard.depot.ledger
    if ledger.at is None:
        return
    start = floor_to(ledger.at, depot.site.tariff.demand_window)
    if passed_hours := hours(ledger.at - start):
        month = ledger.month
        yield Load(
            Span(start, max(ledger.at, yard.now)),
            building_kw=(ledger.window_site_kwh - ledger.window_charging_kwh) / passed_hours,
            charging_kw=ledger.window_charging_kwh / passed_hours,
            limit_kw=yard.limit_kw,
            price=readings.tariff(depot).energy_price(
                start, ledger.at, month.site_kwh, month.peak_kw
            ),
            planned_kw=ledger.window_planned_kwh / passed_hours,
            sun_kw=ledger.window_sun_kwh / passed_hours,
        )


def _coming(yard: Snapshot) -> list[Load]:
    """The plan's slots, and past their end the building and the price alone."""
    site, plan, now = yard.depot.site, yard.depot.plan, yard.now
    loads = [
        load for load in (planned_loads(plan, site.slot) if plan else ()) if load.span.until > now
    ]
    start, tariff = loads[-1].span.until if loads else now, readings.tariff(yard.depot)
    month, solar = yard.depot.ledger.month, sun.expected(yard.depot)
    while start < now + LOOKS_AHEAD + 2 * HOUR:
        end = floor_to(start, site.slot) + site.slot
        limit_kw = lowest_limit_kw(site, yard.depot.limits, start, end)
        price = tariff.energy_price(start, end, month.site_kwh, month.peak_kw)
        sun_kw = solar.expected.mean(start, end) if solar else 0.0
        building_kw = site.base_load.mean(start, end) - sun_kw
        loads.append(Load(Span(start, end), building_kw, 0.0, limit_kw, price, sun_kw=sun_kw))
        start = end
    first = loads[0]
    if plan and first.span.start < plan.start < first.span.until:
        # Its mean is over the whole slot, though the plan began within it.
        share = (first.span.until - plan.start) / site.slot
        first = replace(first, charging_kw=first.charging_kw / share)
    return [replace(first, span=Span(max(first.span.start, now), first.span.until)), *loads[1:]]
