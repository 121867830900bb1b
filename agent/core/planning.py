"""The conversation with the planner, in two speeds.

A change gets a repair of the current plan, which goes to the chargers at once. A large change then
gets a search from that repair, and the crew hears only of the outcome. Changes that come in
meanwhile merge into one further run.
"""

from collections.abc import Container, Iterator
from datetime import datetime, timedelta
from typing import Literal

from agent.commands import Replan, search_work
from agent.core import fallback, problem, readings, tasks, triggers
from agent.core.edits import changed, with_planning
from agent.core.warm_start import as_plugged_in
from agent.events import PlanFailed, PlanReady
from agent.state import Depot, Planning
from planner.calendar import MINUTE
from planner.plan import Plan
from planner.problem import Move, Problem

LATE_AFTER = timedelta(seconds=5)
# Its first answer waits for it to load, and the plan from before a restart still holds.
FIRST_LATE_AFTER = timedelta(seconds=20)
LOST_AFTER = 5 * MINUTE
RETRY_AFTER = timedelta(seconds=10)
SEARCH_AGAIN_AFTER = timedelta(seconds=30)
# New setpoints and a changed list have to earn at least this, in money and as a share.
WORTH_A_CHANGE = 0.02
WORTH_A_CHANGE_SHARE = 0.001


def plan_ready(depot: Depot, event: PlanReady) -> Depot:
    planning, plan = depot.planning, event.plan
    if event.ticket != planning.ticket or planning.running is None or planning.problem is None:
        return depot
    if planning.running == "search":
        depot = with_planning(depot, running=None)
        if depot.plan is not None and not _is_worth_a_change(plan, depot.plan):
            return _announced(depot)
        return _announced(_following(depot, plan))
    search_next = planning.search_next or _missing_kwh(plan) > _missing_kwh(depot.plan) + 0.5
    depot = with_planning(
        _following(depot, plan),
        running=None,
        fault=None,
        solved=planning.problem,
        search_next=search_next and search_work(planning.problem) > 0,
        unannounced=True,
    )
    # If the last search was overtaken, the crew has waited long enough.
    if depot.planning.search_next and not planning.unannounced:
        return depot
    return _announced(depot)


def _following(depot: Depot, plan: Plan) -> Depot:
    assert depot.planning.problem is not None
    holds_until = triggers.holds_until(depot.planning.problem, plan)
    return with_planning(changed(depot, plan=plan), holds_until=holds_until)


def _is_worth_a_change(plan: Plan, current: Plan) -> bool:
    worth = max(WORTH_A_CHANGE, WORTH_A_CHANGE_SHARE * abs(current.cost.total))
    return plan.objective < current.objective - worth


def _missing_kwh(plan: Plan | None) -> float:
    return sum(o.missing_kwh for o in plan.outlooks if not o.expected) if plan else 0.0


def plan_failed(depot: Depot, event: PlanFailed) -> Depot:
    planning = depot.planning
    if event.ticket != planning.ticket or planning.running is None:
        return depot
    if planning.running == "search":
        again_at = depot.now + SEARCH_AGAIN_AFTER
        return _announced(with_planning(depot, running=None, search_again_at=again_at))
    return with_planning(depot, running=None, premises=None, fault=event.reason)


def _announced(depot: Depot) -> Depot:
    """Tell the crew, unless vehicles have moved since the plan was asked for."""
    plan, solved = depot.plan, depot.planning.solved
    if plan is None or solved is None:
        return depot
    home = {stay.vehicle: stay.plugged for stay in solved.stays if not stay.expected}
    plugged = readings.plugged(depot)
    if any(plugged.get(v) != at or depot.vehicles[v].stay is None for v, at in home.items()):
        return with_planning(depot, holds_until=None)
    # Nobody is sent for a vehicle that has not come yet.
    moves = [m for m in plan.moves if all(v is None or v in home for v in (m.unplug, m.plug_in))]
    if len(plugged) < len(depot.site.connectors) - len(solved.closed):
        moves = [move for move in moves if not _can_wait_for_the_arrival(depot, plan, move, home)]
    return with_planning(tasks.announced(depot, moves), unannounced=False)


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


def asked(depot: Depot) -> tuple[Depot, list[Replan]]:
    depot = _watched(depot)
    planning = depot.planning
    if planning.fault is not None:
        depot = tasks.announced(depot, fallback.moves(depot))
        if planning.asked_at is not None and depot.now - planning.asked_at < RETRY_AFTER:
            return depot, []
    if planning.running == "repair":
        return depot, []
    searching, premises = planning.running == "search", triggers.premises(depot)
    due = triggers.due(depot, premises)
    if due == "search" or (due and not searching):
        search_next = due == "search" or planning.search_next
        depot = with_planning(depot, premises=premises, search_next=search_next)
        return _ask(depot, "repair", problem.current_problem(depot))
    if planning.search_next and not searching and planning.solved is not None:
        return _ask(with_planning(depot, search_next=False), "search", planning.solved)
    return depot, []


def _ask(
    depot: Depot, speed: Literal["repair", "search"], question: Problem
) -> tuple[Depot, list[Replan]]:
    ticket, warm_start = depot.planning.ticket + 1, depot.planning.hint or depot.plan
    if warm_start is not None and speed == "repair":
        warm_start = as_plugged_in(warm_start, question)
    depot = with_planning(
        depot, ticket=ticket, running=speed, asked_at=depot.now, problem=question, hint=None
    )
    return depot, [Replan(ticket, speed, question, warm_start)]


def _watched(depot: Depot) -> Depot:
    """Notice a planner that is late or lost."""
    planning = depot.planning
    waited = depot.now - (planning.asked_at or depot.now)
    if planning.running is not None and waited >= LOST_AFTER:
        return with_planning(depot, running=None, premises=None)
    if planning.running == "repair" and waited >= _patience(planning) and planning.fault is None:
        return with_planning(depot, fault="it is late")
    if planning.search_again_at is not None and planning.search_again_at <= depot.now:
        return with_planning(depot, search_again_at=None, premises=None)
    return depot


def _patience(planning: Planning) -> timedelta:
    return LATE_AFTER if planning.solved else FIRST_LATE_AFTER


def deadlines(depot: Depot) -> Iterator[datetime | None]:
    planning = depot.planning
    yield from (planning.holds_until, planning.search_again_at)
    if (asked_at := planning.asked_at) is None:
        return
    yield from tasks.overdue_at(depot, asked_at)
    if planning.running is not None:
        yield from (asked_at + _patience(planning), asked_at + LOST_AFTER)
    if planning.fault is not None:
        yield asked_at + RETRY_AFTER
    if planning.premises and planning.premises.building_error_kw != readings.building_error_kw(
        depot
    ):
        yield asked_at + triggers.BUILDING_FOLLOWED_EVERY
