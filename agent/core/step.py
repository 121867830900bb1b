"""The core's one entry: events in, commands out."""

from collections.abc import Callable, Sequence
from typing import Any

from agent import events
from agent.commands import Command, KeepRecord, PublishPlan, PublishRoutes, PublishTasks, Reject
from agent.core import (
    alerts,
    answers,
    building,
    chargers,
    guard,
    ledger,
    planning,
    plugs,
    restore,
    routes,
    samples,
    sleep,
    stalls,
    stays,
    tasks,
    transactions,
)
from agent.core.edits import Ignored, changed, stirred
from agent.state import Depot


def _health_changed(depot: Depot, event: events.HealthChanged) -> Depot:
    faults = {part: fault for part, fault in depot.faults.items() if part != event.part}
    return changed(depot, faults=faults | ({event.part: event.fault} if event.fault else {}))


_HANDLERS: dict[type[events.Event], Callable[[Depot, Any], Depot]] = {
    events.Arrived: plugs.arrived,
    events.Expected: stays.expected,
    events.SocReported: stays.soc_reported,
    events.YardWork: stays.yard_work,
    events.YardWorkCancelled: stays.yard_work_cancelled,
    events.NeedChanged: stays.need_changed,
    events.Departed: stays.departed,
    events.Plugged: plugs.plugged,
    events.MeterRead: building.meter_read,
    events.LimitSet: building.limit_set,
    events.PricesReceived: building.prices_received,
    events.OrdersReceived: routes.orders_received,
    events.TaskDone: plugs.task_done,
    events.TaskRefused: tasks.refused,
    events.ServiceChanged: chargers.service_changed,
    events.ChargerConnected: chargers.connected,
    events.ChargerLost: chargers.lost,
    events.StatusChanged: chargers.status_changed,
    events.OrderAnswered: answers.order_answered,
    events.TransactionStarted: transactions.started,
    events.TransactionStopped: transactions.stopped,
    events.Metered: samples.metered,
    events.Started: restore.started,
    events.ClockStepped: restore.clock_stepped,
    events.Tick: lambda depot, _: depot,
    events.Decided: lambda depot, _: depot,
    events.SearchEnded: lambda depot, _: depot,
    events.HealthChanged: _health_changed,
    events.PlanReady: planning.plan_ready,
    events.PlanFailed: planning.plan_failed,
    events.RoutesReady: routes.routes_ready,
    events.RoutesFailed: routes.routes_failed,
}

# These come by the hundred. Unless one is a surprise, they wait for the next tick.
_ROUTINE = (
    events.SocReported,
    events.Metered,
    events.MeterRead,
    events.OrderAnswered,
    events.StatusChanged,
)


def step(
    depot: Depot, batch: Sequence[events.Event], *, decide: bool = True
) -> tuple[Depot, list[Command]]:
    """Take in the events in order, then decide once what to do about them all.

    With `decide=False` the decision is left to a later step.
    """
    before = depot
    depot, commands = _absorbed(depot, batch)
    if decide and depot.decided_at is None:
        depot, more = _decided(depot)
        commands += more
    if depot.plan is not before.plan and depot.plan is not None:
        commands.append(PublishPlan(depot.plan))
    if depot.deliveries is not before.deliveries:
        commands.append(PublishRoutes(depot.deliveries.routes if depot.deliveries else ()))
    if depot.tasks != before.tasks:
        commands.append(PublishTasks(depot.tasks))
    return depot, commands


def _decided(depot: Depot) -> tuple[Depot, list[Command]]:
    depot = stays.close_forgotten_stays(depot)
    depot = plugs.forget_unconfirmed(depot)
    depot = sleep.watched(depot)
    depot = stalls.watched(depot)
    depot = tasks.chased(depot)
    depot, replans = planning.asked(depot)
    depot, reroutes = routes.asked(depot)
    depot, orders = guard.guarded(depot)
    depot, starts = plugs.start_waiting_chargers(depot)
    depot, news = alerts.raised_and_cleared(depot)
    depot = changed(depot, decided_at=depot.now, decisions=depot.decisions + 1)
    return depot, [*replans, *reroutes, *orders, *starts, *news]


def absorb(depot: Depot, batch: Sequence[events.Event]) -> Depot:
    """Take in events that were acted on long ago, as when the journal is read back."""
    return _absorbed(depot, batch)[0]


def _absorbed(depot: Depot, batch: Sequence[events.Event]) -> tuple[Depot, list[Command]]:
    commands: list[Command] = []
    for index, event in enumerate(batch):
        if isinstance(event, events.Ping):
            continue
        try:
            after = _handled(depot, event)
        except Ignored as ignored:
            commands.append(Reject(index, str(ignored)))
            continue
        commands += _new_records(depot, after, event)
        depot = after if isinstance(event, _ROUTINE) else stirred(after)
    return depot, commands


def _handled(depot: Depot, event: events.Event) -> Depot:
    if isinstance(event, events.VehicleEvent) and event.vehicle not in depot.vehicles:
        raise Ignored(f"there is no vehicle {event.vehicle!r} in the site file")
    if event.at > depot.now and not isinstance(event, events.Started | events.ClockStepped):
        depot = changed(ledger.made_up_to(depot, event.at), now=event.at)
    return _HANDLERS[type(event)](depot, event)


def _new_records(before: Depot, after: Depot, event: events.Event) -> list[KeepRecord]:
    match event:
        case events.TransactionStopped(charger=charger):
            pass
        case events.TransactionStarted(connector=place) | events.StatusChanged(connector=place):
            charger = place.charger
        case _:
            return []
    old = before.chargers[charger].recent_records
    return [
        KeepRecord(kept[0]) for kept in after.chargers[charger].recent_records if kept not in old
    ]
