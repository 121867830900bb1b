"""The core's one entry: events in, commands out."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from agent import events
from agent.commands import (
    AdoptSite,
    Command,
    KeepRecord,
    PublishPlan,
    PublishRoutes,
    PublishTasks,
    Reject,
)
from agent.core import alerts, refit, restore
from agent.core.estimated import ledger, punctuality, sleep, stalls
from agent.core.heard import (
    chargers,
    duties,
    grid,
    needs,
    notices,
    plugs,
    progress,
    samples,
    stays,
    tags,
    transactions,
)
from agent.core.heard.edits import decision_due
from agent.core.ignored import Ignored
from agent.core.limited.horizon import horizon_of
from agent.core.limited.sharing import shared_out
from agent.core.planned import remedies, requests, routes, tasks
from agent.core.planned.targets import targets_of
from agent.core.sent import checks, guard, starts
from agent.state import Depot, Plans, changed


def _health_changed(depot: Depot, event: events.HealthChanged) -> Depot:
    faults = {part: fault for part, fault in depot.faults.items() if part != event.part}
    return changed(depot, faults=faults | ({event.part: event.fault} if event.fault else {}))


# An event that concerns only the plans goes straight to their room.
_HANDLERS: dict[type[events.Event], Callable[[Depot, Any], Depot | Plans]] = {
    events.Arrived: plugs.arrived,
    events.Expected: stays.expected,
    events.SocReported: stays.soc_reported,
    events.YardWork: stays.yard_work,
    events.YardWorkCancelled: stays.yard_work_cancelled,
    events.NeedChanged: stays.need_changed,
    events.Departed: stays.departed,
    events.Progressed: progress.progressed,
    events.StationChanged: progress.station_changed,
    events.Plugged: plugs.plugged,
    events.MeterRead: grid.meter_read,
    events.SolarRead: grid.solar_read,
    events.LimitSet: grid.limit_set,
    events.LimitsSet: grid.limits_set,
    events.PricesReceived: grid.prices_received,
    events.OrdersReceived: routes.orders_received,
    events.TaskDone: plugs.task_done,
    events.TaskRefused: lambda depot, event: tasks.refused(depot.plans, depot.now, event.task),
    events.ServiceChanged: chargers.service_changed,
    events.ChargerConnected: chargers.connected,
    events.ChargerLost: chargers.lost,
    events.ChargerFound: refit.charger_found,
    events.ChargerCapped: chargers.capped,
    events.SessionHalted: chargers.halted,
    events.TagShown: tags.shown,
    events.TagAdopted: refit.tag_adopted,
    events.TagForgotten: refit.tag_forgotten,
    events.NeedHeard: needs.heard,
    events.StatusChanged: chargers.status_changed,
    events.ProfileAnswered: chargers.profile_answered,
    events.TransactionStarted: transactions.started,
    events.TransactionStopped: transactions.stopped,
    events.Metered: samples.metered,
    events.DutiesSwapped: duties.swapped,
    events.RefusalTakenBack: duties.refusal_taken_back,
    events.GuestAdded: refit.guest_added,
    events.SiteChanged: refit.site_changed,
    events.Noticed: notices.noticed,
    events.FixesTried: remedies.tried,
    events.Started: restore.started,
    events.ClockStepped: restore.clock_stepped,
    events.Tick: lambda depot, _: depot,
    events.Decided: lambda depot, _: depot,
    events.SearchEnded: lambda depot, _: depot,
    events.HealthChanged: _health_changed,
    events.PlanReady: requests.plan_ready,
    events.PlanFailed: requests.plan_failed,
    events.RoutesReady: routes.routes_ready,
    events.RoutesFailed: routes.routes_failed,
}

# These come by the hundred. Unless one is a surprise, they wait for the next tick.
_ROUTINE = (
    events.SocReported,
    events.Metered,
    events.MeterRead,
    events.ProfileAnswered,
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
        fitted = refit.without_the_gone(depot)
        if fitted is not depot:
            commands += map(KeepRecord, restore.left_open(depot, fitted.site))
        depot, more = _decided(fitted)
        commands += more
    if depot.site is not before.site:
        commands.insert(0, AdoptSite(any(isinstance(e, events.SiteChanged) for e in batch)))
    if depot.plan is not before.plan and depot.plan is not None:
        commands.append(PublishPlan(depot.plan))
    if depot.plans.days != before.plans.days:
        commands.append(PublishRoutes(depot.plans.routes))
    if depot.tasks != before.tasks:
        commands.append(PublishTasks(depot.tasks))
    return depot, commands


def _decided(depot: Depot) -> tuple[Depot, list[Command]]:
    # Heard: what silence says.
    depot = plugs.forget_unconfirmed(stays.close_forgotten_stays(depot))
    # Estimated
    depot = depot.put(sleep.detect(depot))
    depot = depot.put(stalls.detect(depot))
    # Planned
    depot = depot.put(tasks.chased(depot.site, depot.plans, depot.now))
    plans, replans = requests.asked(depot)
    plans, reroutes = routes.asked(depot.put(plans))
    depot = depot.put(plans)
    # Limited
    horizon = horizon_of(depot, depot.planning.solved.sun_room_kw if depot.planning.solved else 0)
    shares = shared_out(depot, horizon, targets_of(depot, horizon))
    # Sent
    sent, profiles = guard.guarded(depot, horizon, shares)
    due_at = partial(tasks.due_at, depot.tasks, depot.now)
    sent, remote_starts = starts.started_remotely(depot.put(sent), due_at, shares)
    sent, sample_requests = checks.asked(depot.put(sent))
    standing, news = alerts.raised_and_cleared(depot.put(sent))
    count = depot.decisions + 1
    depot = changed(depot, sent=sent, alerts=standing, decided_at=depot.now, decisions=count)
    return depot, [*replans, *reroutes, *profiles, *remote_starts, *sample_requests, *news]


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
        depot = decision_due(after, not isinstance(event, _ROUTINE))
    return depot, commands


def _handled(depot: Depot, event: events.Event) -> Depot:
    if isinstance(event, events.VehicleEvent) and event.vehicle not in depot.vehicles:
        raise Ignored(f"there is no vehicle {event.vehicle!r} in the site file")
    if event.at > depot.now and not isinstance(event, events.Started | events.ClockStepped):
        if depot.tasks and depot.tasks[0].move.at <= event.at:
            depot = depot.put(punctuality.with_tasks_undone(depot, depot.tasks, event.at))
        depot = changed(
            depot, estimates=ledger.made_up_to(depot, event.at, depot.plan), now=event.at
        )
    after = _HANDLERS[type(event)](depot, event)
    return depot.put(after) if isinstance(after, Plans) else after


def _new_records(before: Depot, after: Depot, event: events.Event) -> list[KeepRecord]:
    match event:
        case events.SiteChanged():
            return [*map(KeepRecord, restore.left_open(before, after.site))]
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
