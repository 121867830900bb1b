"""Picking up after a restart or a jump of the clock, when much of what we knew may be stale."""

from datetime import datetime

from agent.core import answers, ledger, readings
from agent.core.edits import (
    Frozen,
    changed,
    with_charger,
    with_connector,
    with_orders,
    with_planning,
)
from agent.core.timeline import LONGEST_LEASE
from agent.events import ClockStepped, Started
from agent.state import ConnectorState, Depot, Planning, Routing, empty_depot


def fit_to_site(depot: Depot) -> Depot:
    """Drop what an edited site file no longer has, and add what it has gained."""
    fresh = empty_depot(depot.site, depot.now)
    vehicles = {name: depot.vehicles.get(name, new) for name, new in fresh.vehicles.items()}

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
    deliveries = depot.deliveries
    if deliveries is not None:
        routes = tuple(route for route in deliveries.routes if route.vehicle in vehicles)
        deliveries = changed(deliveries, routes=routes)
    depot = changed(depot, vehicles=vehicles, chargers=chargers, tasks=tasks, deliveries=deliveries)
    return depot if _plan_fits(depot) else changed(depot, plan=None)


def _plan_fits(depot: Depot) -> bool:
    plan, site = depot.plan, depot.site
    return plan is None or (
        all(outlook.vehicle in depot.vehicles for outlook in plan.outlooks)
        and all(session.connector in site.connectors for session in plan.sessions)
        and (len(plan.slots) < 2 or plan.slots[1].start - plan.slots[0].start == site.slot)
    )


def started(depot: Depot, event: Started) -> Depot:
    for charger_id in depot.chargers:
        depot = with_charger(depot, charger_id, online=False, lost=False, changed_at=event.at)
    for connector, state in readings.connectors(depot):
        in_flight = () if state.orders.in_flight is None else (state.orders.in_flight,)
        doubtful = (*state.orders.doubtful, *in_flight)
        depot = with_orders(depot, connector, in_flight=None, sent_at=None, doubtful=doubtful)
    planning = Planning(ticket=depot.planning.ticket)
    routing = Routing(ticket=depot.routing.ticket)
    return _afresh(changed(depot, now=event.at, faults={}, planning=planning, routing=routing))


def clock_stepped(depot: Depot, event: ClockStepped) -> Depot:
    depot = changed(depot, now=event.at, clock_stepped_at=event.at)
    for connector, state in readings.connectors(depot):
        # No energy flowed in the time that the clock skipped.
        transaction = state.transaction and changed(state.transaction, reckoned_at=event.at)
        depot = with_connector(depot, connector, transaction=transaction)
        depot = with_orders(depot, connector, sent_at=state.orders.sent_at and event.at)
        if depot.chargers[connector.charger].online:
            depot = answers.to_be_told_again(depot, connector)
    return _afresh(with_planning(depot, premises=None, asked_at=event.at))


def _afresh(depot: Depot) -> Depot:
    now = depot.now
    chargers = {
        name: changed(
            _by(now, charger, "changed_at"),
            connectors=tuple(_connector_afresh(state, now) for state in charger.connectors),
        )
        for name, charger in depot.chargers.items()
    }
    vehicles = {
        name: changed(_by(now, state, "soc_at", "moved_at"), stay=_by(now, state.stay, "arrival"))
        for name, state in depot.vehicles.items()
    }
    depot = changed(
        depot,
        chargers=chargers,
        vehicles=vehicles,
        meter=_by(now, depot.meter, "at"),
        routing=_by(now, depot.routing, "asked_at"),
    )
    return ledger.restarted(depot, now)


def _connector_afresh(state: ConnectorState, now: datetime) -> ConnectorState:
    return changed(
        _by(now, state, "status_at", "known_at", "freed_at", "power_at", "idle_since"),
        withheld_since=None,
        transaction=_by(now, state.transaction, "started", "register_at", "reckoned_at", "left_at"),
        start_asked_at=None,
        orders=changed(_by(now, state.orders, "changed_at"), blind_until=now + LONGEST_LEASE),
    )


def _by(now: datetime, state: Frozen, *fields: str) -> Frozen:
    """After a step back, times that lie ahead would make all fresh news look out of order."""
    ahead = [name for name in fields if (getattr(state, name, None) or now) > now]
    return changed(state, **dict.fromkeys(ahead, now)) if ahead else state
