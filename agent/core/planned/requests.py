"""The conversation with the planner, in two speeds.

A change gets a repair of the current plan, which goes to the chargers at once. A large change then
gets a search from that repair, and the crew hears only of the outcome. Changes that come in
meanwhile merge into one further run.
"""

from collections.abc import Container, Iterator
from datetime import datetime, timedelta
from typing import Literal

from agent.commands import Replan, search_work
from agent.core.estimated import readings
from agent.core.planned import fallback, problem, risks, tasks, triggers
from agent.core.planned.warm_start import as_plugged_in
from agent.events import PlanFailed, PlanReady
from agent.state import Depot, Planning, Plans, changed
from planner.calendar import MINUTE
from planner.plan import Plan
from planner.problem import Move, Problem

# A repair takes a fraction of a second.
LATE_AFTER = timedelta(seconds=5)
# Its first answer waits for it to load, and the plan from before a restart still holds.
FIRST_LATE_AFTER = timedelta(seconds=20)
LOST_AFTER = 5 * MINUTE
RETRY_AFTER = timedelta(seconds=10)
SEARCH_AGAIN_AFTER = timedelta(seconds=30)
# New setpoints and a changed list have to earn at least this, in money and as a share.
WORTH_A_CHANGE = 0.02
WORTH_A_CHANGE_SHARE = 0.001
# A repair that is this much worse than the plan before it is searched from.
LOST_KWH, LOST_CHANCE = 0.5, 0.02


def plan_ready(depot: Depot, event: PlanReady) -> Plans:
    planning, plan, question = depot.planning, event.plan, depot.planning.problem
    if event.ticket != planning.ticket or planning.running is None or question is None:
        return depot.plans
    if planning.running == "search" and depot.plan and not _is_worth_a_change(plan, depot.plan):
        return _announced(depot, changed(planning, running=None))
    lost_ground = _has_lost_ground(plan, depot.plan)
    depot = depot.put(changed(depot.plans, plan=plan, shortfalls=risks.shortfalls(depot, plan)))
    after = changed(planning, running=None, holds_until=triggers.holds_until(question, plan))
    if planning.running == "search":
        return _announced(depot, after)
    search_next = (planning.search_next or lost_ground) and search_work(question) > 0
    after = changed(after, fault=None, solved=question, search_next=search_next, unannounced=True)
    # If the last search was overtaken, the crew has waited long enough.
    if search_next and not planning.unannounced:
        return changed(depot.plans, planning=after)
    return _announced(depot, after)


def _is_worth_a_change(plan: Plan, current: Plan) -> bool:
    worth = max(WORTH_A_CHANGE, WORTH_A_CHANGE_SHARE * abs(current.cost.total))
    return plan.objective < current.objective - worth


def _has_lost_ground(plan: Plan, before: Plan | None) -> bool:
    """A repair only makes room, and may do so with all the time that someone had in hand."""
    now, then = (
        {o.vehicle: o for o in p.outlooks if not o.expected} if p else {} for p in (plan, before)
    )
    kwh = sum(o.missing_kwh for o in now.values()) - sum(o.missing_kwh for o in then.values())
    return kwh > LOST_KWH or any(
        (then[name].ready_chance or 0) - (now[name].ready_chance or 0) > LOST_CHANCE
        for name in now.keys() & then.keys()
    )


def plan_failed(depot: Depot, event: PlanFailed) -> Plans:
    planning = depot.planning
    if event.ticket != planning.ticket or planning.running is None:
        return depot.plans
    if planning.running == "search":
        again_at = depot.now + SEARCH_AGAIN_AFTER
        return _announced(depot, changed(planning, running=None, search_again_at=again_at))
    planning = changed(planning, running=None, premises=None, fault=event.reason)
    return changed(depot.plans, planning=planning)


def _announced(depot: Depot, planning: Planning) -> Plans:
    """Tell the crew, unless vehicles have moved since the plan was asked for."""
    plan, solved = depot.plan, planning.solved
    if plan is None or solved is None:
        return changed(depot.plans, planning=planning)
    home = {stay.vehicle: stay.plugged for stay in solved.stays if not stay.expected}
    plugged = readings.plugged(depot)
    if any(plugged.get(v) != at or depot.vehicles[v].stay is None for v, at in home.items()):
        return changed(depot.plans, planning=changed(planning, holds_until=None))
    # Nobody is sent for a vehicle that has not come yet.
    moves = [m for m in plan.moves if all(v is None or v in home for v in (m.unplug, m.plug_in))]
    if len(plugged) < len(depot.site.connectors) - len(solved.closed):
        moves = [move for move in moves if not _can_wait_for_the_arrival(depot, plan, move, home)]
    return changed(tasks.announced(depot, moves), planning=changed(planning, unannounced=False))


def _can_wait_for_the_arrival(depot: Depot, plan: Plan, move: Move, home: Container[str]) -> bool:
    """It only makes room for a vehicle that is expected, and the crew will be there then too."""
    if move.plug_in is not None:
        return False
    later = [session for session in plan.sessions if session.plug_in >= move.at]
    if any(session.vehicle == move.unplug for session in later):
        return False
    here = (session for session in later if session.connector == move.connector)
    follows = min(here, key=lambda session: session.plug_in, default=None)
    return bool(follows and follows.vehicle not in home and depot.site.is_staffed(follows.plug_in))


def asked(depot: Depot) -> tuple[Plans, list[Replan]]:
    planning = _detect_silence(depot.planning, depot.now)
    if planning is not depot.planning:
        depot = depot.put(changed(depot.plans, planning=planning))
    if planning.fault is not None:
        depot = depot.put(tasks.announced(depot, fallback.moves(depot)))
        if planning.asked_at is not None and depot.now - planning.asked_at < RETRY_AFTER:
            return depot.plans, []
    if planning.running == "repair":
        return depot.plans, []
    searching, premises = planning.running == "search", triggers.premises(depot)
    due = triggers.due(depot, premises)
    if due == "search" or (due and not searching):
        search_next = due == "search" or planning.search_next
        planning = changed(planning, premises=premises, search_next=search_next)
        return _ask(depot, planning, "repair", problem.current_problem(depot))
    if planning.search_next and not searching and planning.solved is not None:
        return _ask(depot, changed(planning, search_next=False), "search", planning.solved)
    return depot.plans, []


def _ask(
    depot: Depot, planning: Planning, speed: Literal["repair", "search"], question: Problem
) -> tuple[Plans, list[Replan]]:
    ticket, warm_start = planning.ticket + 1, planning.hint or depot.plan
    if warm_start is not None and speed == "repair":
        warm_start = as_plugged_in(warm_start, question)
    planning = changed(
        planning, ticket=ticket, running=speed, asked_at=depot.now, problem=question, hint=None
    )
    return changed(depot.plans, planning=planning), [Replan(ticket, speed, question, warm_start)]


def _detect_silence(planning: Planning, now: datetime) -> Planning:
    """Notice a planner that is late or lost."""
    waited = now - (planning.asked_at or now)
    if planning.running is not None and waited >= LOST_AFTER:
        return changed(planning, running=None, premises=None)
    if planning.running == "repair" and waited >= _patience(planning) and planning.fault is None:
        return changed(planning, fault="it is late")
    if planning.search_again_at is not None and planning.search_again_at <= now:
        return changed(planning, search_again_at=None, premises=None)
    return planning


def _patience(planning: Planning) -> timedelta:
    return LATE_AFTER if planning.solved else FIRST_LATE_AFTER


def deadlines(depot: Depot) -> Iterator[datetime | None]:
    planning = depot.planning
    yield from (planning.holds_until, planning.search_again_at)
    if (asked_at := planning.asked_at) is None:
        return
    yield from tasks.overdue_at(depot.site, depot.tasks, asked_at)
    if planning.running is not None:
        yield from (asked_at + _patience(planning), asked_at + LOST_AFTER)
    if planning.fault is not None:
        yield asked_at + RETRY_AFTER
    error_kw = readings.building_error_kw(depot)
    if planning.premises and planning.premises.building_error_kw != error_kw:
        yield asked_at + triggers.BUILDING_FOLLOWED_EVERY
