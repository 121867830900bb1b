"""Picking up after a restart or a jump of the clock, when much of what we knew may be stale."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from datetime import datetime, timedelta
from typing import Any, TypeVar, cast

from agent.commands import SetDefault
from agent.core.estimated import ledger, readings
from agent.core.heard.edits import with_connector
from agent.core.limited.horizon import LONGEST_LEASE
from agent.core.sent import replies
from agent.events import ClockStepped, Started
from agent.records import ChargingRecord
from agent.redating import redated
from agent.state import ConnectorState, Depot, Planning, ProfileState, Routing, changed, empty_depot
from planner.calendar import DAY
from planner.site import Connector, Site

Key = TypeVar("Key")
Value = TypeVar("Value")


def fit_to_site(depot: Depot) -> Depot:
    """Drop what an edited site file no longer has, and add what it has gained."""
    fresh = empty_depot(depot.site, depot.now)
    vehicles = _like(fresh.vehicles, depot.vehicles)

    def kept(state: ConnectorState) -> ConnectorState:
        return state if state.vehicle in vehicles else changed(state, vehicle=None, known_by=None)

    chargers = {}
    for name, new in fresh.chargers.items():
        old = depot.chargers.get(name, new)
        states = (*map(kept, old.connectors), *new.connectors)[: len(new.connectors)]
        records = tuple(r for r in old.recent_records if r[0].connector.number <= len(states))
        chargers[name] = changed(old, connectors=states, recent_records=records)
    named = {*vehicles, None}
    tasks = tuple(
        task
        for task in depot.tasks
        if task.move.connector in depot.site.connectors
        and {task.move.unplug, task.move.plug_in} <= named
    )
    deliveries, day_before = (
        day and changed(day, routes=tuple(r for r in day.routes if r.vehicle in vehicles))
        for day in (depot.deliveries, depot.plans.day_before)
    )
    estimates = changed(
        depot.estimates,
        charges=_like(fresh.estimates.charges, depot.estimates.charges),
        draws=_like(fresh.estimates.draws, depot.estimates.draws),
        habits={name: habit for name, habit in depot.estimates.habits.items() if name in vehicles},
    )
    sent = changed(depot.sent, profiles=_like(fresh.sent.profiles, depot.sent.profiles))
    depot = changed(depot, vehicles=vehicles, chargers=chargers, estimates=estimates, sent=sent)
    hands_off = {c: at for c, at in depot.plans.hands_off_until.items() if c in sent.profiles}
    plans = changed(depot.plans, tasks=tasks, deliveries=deliveries, hands_off_until=hands_off)
    plans = changed(plans, day_before=day_before)
    return depot.put(plans if _plan_fits(depot) else changed(plans, plan=None))


def left_open(depot: Depot, site: Site) -> list[ChargingRecord]:
    """The sessions on connectors that the site does not have, closed at their last reading."""
    records = []
    for name, charger in depot.chargers.items():
        for number, state in enumerate(charger.connectors, 1):
            connector, running = Connector(name, number), state.transaction
            if running is not None and connector not in site.connectors:
                tally = depot.estimates.draws[connector].tally
                who = (running.id, connector, running.vehicle, running.id_tag)
                times = (running.started, max(running.started, tally.register_at))
                records.append(ChargingRecord(*who, *times, tally.energy_kwh, tally.energy_cost))
    return records


def _like(fresh: Mapping[Key, Value], old: Mapping[Key, Value]) -> dict[Key, Value]:
    return {key: old.get(key, new) for key, new in fresh.items()}


def _each(values: Mapping[Key, Value], change: Callable[[Value], Value]) -> dict[Key, Value]:
    return {key: change(value) for key, value in values.items()}


def _plan_fits(depot: Depot) -> bool:
    plan, site = depot.plan, depot.site
    return plan is None or (
        all(outlook.vehicle in depot.vehicles for outlook in plan.outlooks)
        and all(session.connector in site.connectors for session in plan.sessions)
        and (len(plan.slots) < 2 or plan.slots[1].start - plan.slots[0].start == site.slot)
    )


def started(depot: Depot, event: Started) -> Depot:
    def unanswered(profiles: ProfileState) -> ProfileState:
        unconfirmed = (*profiles.unconfirmed, *filter(None, [profiles.in_flight]))
        profiles = changed(profiles, in_flight=None, sent_at=None, in_flight_is_misdated=False)
        return _on_any_clock(changed(profiles, unconfirmed=unconfirmed), depot.now, event.at)

    depot = changed(depot, notices=tuple(notice for notice in depot.notices if notice.until))
    depot = _with_limits_begun(depot, event.at)
    chargers = _each(
        depot.chargers, lambda c: changed(c, online=False, lost=False, changed_at=event.at)
    )
    sent = changed(depot.sent, profiles=_each(depot.sent.profiles, unanswered))
    plans = changed(
        depot.plans, planning=Planning(depot.planning.ticket), routing=Routing(depot.routing.ticket)
    )
    return _afresh(
        changed(depot, now=event.at, faults={}, chargers=chargers, sent=sent, plans=plans)
    )


def _on_any_clock(profiles: ProfileState, stopped: datetime, now: datetime) -> ProfileState:
    """The time between two runs may be the clock's doing, and then a hold is not over yet."""
    if now < stopped:
        # However long we were really away, the lease may have ended meanwhile.
        profiles = redated(profiles, now - stopped)
        defaults = tuple(old for old in profiles.unconfirmed if isinstance(old, SetDefault))
        return changed(profiles, lease=None, lease_sent=None, unconfirmed=defaults)
    default = profiles.default
    if default is None or default.held_until is None or not stopped < default.held_until <= now:
        return profiles
    held_until = now + min(LONGEST_LEASE, default.held_until - stopped)
    return changed(profiles, default=changed(default, held_until=held_until))


def clock_stepped(depot: Depot, event: ClockStepped) -> Depot:
    """The chargers' clocks have not stepped, so each profile has as long to run as it had."""
    now, by, sent = event.at, timedelta(seconds=event.by_seconds), depot.sent
    depot = _with_caps_kept(_with_limits_begun(depot, now), now, by)
    if by > DAY:
        depot = _with_true_lengths(depot, now, by)
    estimates = changed(
        depot.estimates, draws=redated(depot.estimates.draws, by), meter=redated(depot.meter, by)
    )
    for connector, profiles in redated(sent.profiles, by).items():
        if depot.chargers[connector.charger].online:
            profiles = replies.to_be_told_again(profiles)
        if profiles.in_flight is not None:
            unconfirmed = (*profiles.unconfirmed, profiles.in_flight)
            profiles = changed(profiles, unconfirmed=unconfirmed, in_flight_is_misdated=True)
        sent = sent.with_profiles(connector, profiles)
    chargers = _each(depot.chargers, lambda c: changed(c, changed_at=redated(c.changed_at, by)))
    plans = changed(depot.plans, planning=changed(depot.planning, premises=None, asked_at=now))
    if abs(by) > depot.site.slot:
        # By the old plan every vehicle would pause until the new one comes.
        plans = changed(plans, plan=None, planning=changed(plans.planning, solved=None))
    depot = changed(depot, now=now, chargers=chargers, clock_stepped_at=now)
    return _afresh(changed(depot, estimates=estimates, sent=sent, plans=plans))


def _with_caps_kept(depot: Depot, now: datetime, by: timedelta) -> Depot:
    """Either clock may be the wrong one, so a cap that is in force has as long to run as it had."""
    limits = (
        replace(old, until=old.until + by) if old.start <= now - by < old.until <= now else old
        for old in depot.limits
    )
    return changed(depot, limits=tuple(limits))


def _with_true_lengths(depot: Depot, now: datetime, by: timedelta) -> Depot:
    """A session that began while the box thought it 1970 has not been running since."""
    for connector, state in readings.connectors(depot):
        running, link = state.transaction, depot.chargers[connector.charger]
        if running and link.changed_at and link.changed_at <= running.started <= now - by:
            running = changed(running, started=running.started + by)
            depot = with_connector(depot, connector, changed(state, transaction=running))
    return depot


def _with_limits_begun(depot: Depot, now: datetime) -> Depot:
    """A cap that is in force stays so on a clock that has gone back."""
    limits = (
        replace(old, start=now) if now < old.start <= depot.now else old for old in depot.limits
    )
    return changed(depot, limits=tuple(limits))


def _afresh(depot: Depot) -> Depot:
    now, estimates = depot.now, depot.estimates
    if (meter := estimates.meter) is not None:
        # We cannot tell how old its last reading is, so nothing is lent on that.
        meter = changed(meter, building_error_kw=max(0.0, meter.building_error_kw))
    estimates = changed(
        estimates,
        charges=_by(now, estimates.charges),
        draws=_each(_by(now, estimates.draws), lambda draw: changed(draw, withheld_since=None)),
        meter=_by(now, meter),
    )
    profiles = _each(
        depot.sent.profiles,
        lambda old: changed(
            old,
            changed_at=old.changed_at and min(now, old.changed_at),
            blind_until=now + LONGEST_LEASE,
            start_asked_at=None,
            sample_asked_at=None,
        ),
    )
    vehicles = _each(
        depot.vehicles,
        lambda old: changed(
            old,
            moved_at=old.moved_at and min(now, old.moved_at),
            stay=old.stay and changed(old.stay, arrival=min(now, old.stay.arrival)),
        ),
    )
    routing = changed(depot.routing, asked_at=_by(now, depot.routing.asked_at))
    depot = changed(
        depot, chargers=_by(now, depot.chargers), vehicles=vehicles, estimates=estimates
    )
    depot = depot.put(changed(depot.sent, profiles=profiles)).put(
        changed(depot.plans, routing=routing)
    )
    return depot.put(ledger.restarted(depot, now))


def _by(now: datetime, part: Value) -> Value:
    """With no time in it later than now, but for deadlines and for what has been billed.

    After a step back, such times would make all fresh news look out of order.
    """
    value: Any = part
    if isinstance(value, datetime):
        value = min(now, value)
    elif isinstance(value, Mapping):
        value = {key: _by(now, each) for key, each in value.items()}
    elif type(value) is tuple:
        value = tuple(_by(now, each) for each in value)
    elif hasattr(value, "__dataclass_fields__"):
        past = (f.name for f in fields(value) if not f.name.endswith(("until", "records")))
        value = changed(value, **{name: _by(now, getattr(value, name)) for name in past})
    return cast(Value, value)
