"""Departures that are at risk, and afterwards why one was missed."""

from collections.abc import Iterator
from datetime import datetime

from agent.records import Task
from agent.state import Depot, Shortfall
from planner.calendar import MINUTE, clock_text, floor_to
from planner.plan import READY_WITHIN_KWH, Outlook, Plan
from planner.problem import Stay

# An alert is raised under the first chance, and stands until the second.
AT_RISK_UNDER, SAFE_FROM = 0.7, 0.9
# A late task is worth an alert sooner, since someone can mend that at once.
TASK_MATTERS_UNDER = 0.9
# Less early than this is no cause worth naming.
EARLY_FROM = 5 * MINUTE
# More than a slip in the yard is likely to cost.
ROAD_ROOM_KWH = 15.0


def _outlook(depot: Depot, vehicle_id: str | None) -> Outlook | None:
    outlooks = depot.plan.outlooks if depot.plan and depot.planning.fault is None else ()
    return next((o for o in outlooks if o.vehicle == vehicle_id and not o.expected), None)


def can_top_up(outlook: Outlook) -> bool:
    """For a vehicle with a route: stations would make up for a slip, so that is no miss."""
    return outlook.minimum_kwh < outlook.required_kwh - ROAD_ROOM_KWH


def _stands(depot: Depot, kind: str, subject: str) -> bool:
    return any((alert.kind, alert.subject) == (kind, subject) for alert in depot.alerts)


def late_tasks(depot: Depot) -> Iterator[tuple[str, str]]:
    """Subject and text for each that puts a departure at risk. The rest are only shown as late."""
    for task in (task for task in depot.tasks if task.late):
        subject, outlook = f"task {task.id}", _outlook(depot, task.move.plug_in)
        text = f"Still to do: {task.text}."
        # Waking a vehicle, and an unplugging that keeps a limit, are in no plan.
        if outlook is None or outlook.ready_chance is None or task.move.unplug == outlook.vehicle:
            yield subject, text
        elif outlook.ready_chance < TASK_MATTERS_UNDER or _stands(depot, "task_late", subject):
            leaves = clock_text(outlook.departure, depot.site.zone)
            yield subject, f"{text} Do it now, or {outlook.vehicle} may leave short at {leaves}."


def departures(depot: Depot) -> Iterator[tuple[str, str]]:
    """Vehicle and text for each that the plan gets ready, but with too little time in hand."""
    zone, chased = depot.site.zone, {task.move.plug_in for task in depot.tasks if task.late}
    routed = {route.vehicle for route in depot.deliveries.routes} if depot.deliveries else set()
    for outlook in depot.plan.outlooks if depot.plan else ():
        name, chance = outlook.vehicle, outlook.ready_chance
        if chance is None or chance >= SAFE_FROM or outlook.expected:
            continue
        if outlook.missing_kwh >= READY_WITHIN_KWH or (name in routed and can_top_up(outlook)):
            continue
        is_news = chance < AT_RISK_UNDER and name not in chased
        if depot.vehicles[name].stay is None or not (is_news or _stands(depot, "at_risk", name)):
            continue
        if (done := _charged_at(depot, outlook)) is None or done <= depot.now:
            continue
        text = f"{name} may leave short: it is charged only by {clock_text(done, zone)}, "
        text += f"and due out at {clock_text(outlook.departure, zone)}. Keep it until it is charged"
        task = next((task for task in depot.tasks if task.move.plug_in == name), None)
        yield name, f"{text}, and plug it in on time." if task else f"{text}."


def _charged_at(depot: Depot, outlook: Outlook) -> datetime | None:
    """To the end of a slot, so that each repair does not raise the alert anew."""
    slot, sessions = depot.site.slot, depot.plan.sessions if depot.plan else ()
    ends = [
        min(outlook.departure, floor_to(start, slot) + slot)
        for session in sessions
        if session.vehicle == outlook.vehicle
        for start, _, kw in session.setpoints(slot)
        if kw
    ]
    return max(ends, default=None)


def shortfalls(depot: Depot, plan: Plan) -> dict[str, Shortfall]:
    """Each keeps its reason until its size changes, and for good once its vehicle is due out."""
    stays = {name: state.stay for name, state in depot.vehicles.items() if state.stay}
    kept = {
        name: old
        for name, old in depot.plans.shortfalls.items()
        if name in stays and stays[name].arrival == old.arrival
    }
    for outlook in plan.outlooks:
        name, kwh = outlook.vehicle, outlook.missing_kwh
        if outlook.expected or name not in stays or stays[name].departure <= depot.now:
            continue
        if kwh <= READY_WITHIN_KWH or not outlook.reason:
            kept.pop(name, None)
        elif name not in kept or abs(kwh - kept[name].kwh) > READY_WITHIN_KWH:
            late = _late_task(depot, name)
            reason = f"its task was done late, {late.text}" if late else outlook.reason
            kept[name] = Shortfall(stays[name].arrival, kwh, reason)
    return kept


def _late_task(depot: Depot, vehicle_id: str) -> Task | None:
    return next((t for t in depot.tasks if t.move.plug_in == vehicle_id and t.late), None)


def cause(depot: Depot, planned: Stay, left_at: datetime, kwh: float) -> str | None:
    """Why it left short, as far as we can tell. None if it was ready."""
    if planned.required_kwh - kwh <= READY_WITHIN_KWH:
        return None
    seen, early = depot.plans.shortfalls.get(planned.vehicle), planned.departure - left_at
    causes = []
    if undone := _late_task(depot, planned.vehicle):
        causes.append(f"Nobody did its task, {undone.text}.")
    elif seen is not None and seen.arrival == planned.arrival:
        causes.append(f"{seen.reason[0].upper()}{seen.reason[1:]}.")
    if early >= EARLY_FROM:
        due = clock_text(planned.departure, depot.site.zone)
        causes.append(f"It left {early // MINUTE} min before the announced {due}.")
    if depot.planning.fault is not None:
        causes.append("The planner was not answering.")
    return " ".join(causes) or "It took less charge than planned in its last minutes."
