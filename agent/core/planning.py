"""The conversation with the planner, in two speeds.

A change gets a repair of the current plan, which goes to the chargers at once. A large change then
gets a search from that repair, and the crew hears only of the outcome. Changes that come in
meanwhile merge into one further run.
"""

from collections.abc import Container
from datetime import timedelta
from typing import Literal

from agent.commands import Replan
from agent.core import fallback, problem, readings, tasks, usable
from agent.core.edits import changed, wanting, with_planning
from agent.core.warm_start import as_plugged_in
from agent.core.wishes import setpoint_kw
from agent.events import PlanFailed, PlanReady
from agent.state import Depot
from planner.calendar import MINUTE, floor_to, hours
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
ROOMY_UP_TO = 1.2
BEHIND_PLAN_KWH = 0.4
AHEAD_OF_PLAN_KWH = 1.5


def plan_ready(depot: Depot, event: PlanReady) -> Depot:
    planning, plan = depot.planning, event.plan
    if event.ticket != planning.ticket or planning.running is None:
        return depot
    if planning.running == "search":
        depot = with_planning(depot, running=None)
        if depot.plan is not None and not _is_worth_a_change(plan, depot.plan):
            return _announced(depot)
        return _announced(changed(depot, plan=plan))
    search_next = planning.search_next or _missing_kwh(plan) > _missing_kwh(depot.plan) + 0.5
    depot = with_planning(
        changed(depot, plan=plan),
        running=None,
        fault=None,
        solved=planning.problem,
        search_next=search_next and _leaves_a_choice(depot, plan),
        unannounced=True,
    )
    # If the last search was overtaken, the crew has waited long enough.
    if depot.planning.search_next and not planning.unannounced:
        return depot
    return _announced(depot)


def _leaves_a_choice(depot: Depot, plan: Plan) -> bool:
    """A search decides who is where and when. The repair has already settled the powers."""
    home = {outlook.vehicle: outlook for outlook in plan.outlooks if not outlook.expected}
    if _is_roomy(depot, len(home), len(plan.outlooks)):
        return False
    if any(not m.by_driver and {m.unplug, m.plug_in} & home.keys() for m in plan.moves):
        return True
    site, fastest_kw = depot.site, max(charger.max_kw for charger in depot.site.chargers)
    best_placed = {
        session.vehicle
        for session in plan.sessions
        if session.plug_in <= plan.start
        and session.vehicle in home
        and session.unplug >= home[session.vehicle].departure
        and site.charger_by_id[session.connector.charger].max_kw == fastest_kw
        and not site.feeders
    }
    return any(o.missing_kwh > 0.5 and vehicle not in best_placed for vehicle, o in home.items())


def _is_roomy(depot: Depot, home: int, stays: int) -> bool:
    """There are equal chargers for all that are home and nearly all to come."""
    site, question = depot.site, depot.planning.problem
    if question is None or question.uncontrolled_kw or question.hands_off or site.feeders:
        return False
    places = len(site.connectors) - len(question.closed)
    alike = len({(charger.max_kw, charger.phases) for charger in site.chargers}) == 1
    return alike and home <= places and stays <= ROOMY_UP_TO * places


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
    return with_planning(depot, running=None, wanted="search", fault=event.reason)


def _announced(depot: Depot) -> Depot:
    """Tell the crew, unless vehicles have moved since the plan was asked for."""
    plan, solved = depot.plan, depot.planning.solved
    if plan is None or solved is None:
        return depot
    home = {stay.vehicle: stay.plugged for stay in solved.stays if not stay.expected}
    plugged = readings.plugged(depot)
    if any(plugged.get(v) != at or depot.vehicles[v].stay is None for v, at in home.items()):
        return wanting(depot, "repair")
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
    searching = planning.running == "search"
    if planning.wanted == "search" or (planning.wanted and not searching):
        search_next = planning.wanted == "search" or planning.search_next
        depot = with_planning(
            depot,
            wanted=None,
            dated=False,
            search_next=search_next,
            building_error_kw=readings.building_error_kw(depot),
        )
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
    """Notice a planner that is late, and a problem that has changed with no event to say so."""
    planning = depot.planning
    waited = depot.now - (planning.asked_at or depot.now)
    if planning.running is not None and waited > LOST_AFTER:
        return with_planning(depot, running=None, wanted="search")
    late = waited > (LATE_AFTER if planning.solved else FIRST_LATE_AFTER)
    if planning.running == "repair" and late and planning.fault is None:
        return with_planning(depot, fault="it is late")
    question = planning.problem
    if question is None or planning.wanted == "search":
        return depot
    if planning.search_again_at is not None and planning.search_again_at <= depot.now:
        return wanting(with_planning(depot, search_again_at=None), "search")
    if _chargers_changed(depot, question) or _building_changed(depot, question, share=0.1):
        return wanting(depot, "search")
    if question.limit is not None and question.limit.until <= depot.now:
        # The plan keeps to a limit for the whole of the slot in which it ends.
        return wanting(depot, "repair")
    if planning.running is not None or planning.asked_at is None or waited < MINUTE:
        return depot
    new_slot = floor_to(depot.now, depot.site.slot) > planning.asked_at
    if (new_slot and _is_dated(depot, question)) or _has_drifted(depot, question):
        return wanting(depot, "repair")
    return depot


def _is_dated(depot: Depot, question: Problem) -> bool:
    if depot.plan is None:
        return True
    crowded = _is_crowded(depot, question)
    if crowded and any(stay.expected and stay.arrival <= depot.now for stay in question.stays):
        return True
    # Where vehicles queue, such a repair also tidies the handovers.
    worth_it = depot.watched or crowded
    return worth_it and (depot.planning.dated or _has_turned(depot, depot.plan))


def _is_crowded(depot: Depot, question: Problem) -> bool:
    places = len(depot.site.connectors) - len(question.closed)
    return len(question.stays) > ROOMY_UP_TO * places


def _chargers_changed(depot: Depot, question: Problem) -> bool:
    uncontrolled = usable.uncontrolled_kw(depot).keys()
    return (
        usable.closed(depot) != question.closed or uncontrolled != question.uncontrolled_kw.keys()
    )


def _building_changed(depot: Depot, question: Problem, share: float) -> bool:
    change_kw = abs(readings.building_error_kw(depot) - depot.planning.building_error_kw)
    return bool(question.stays) and change_kw > share * depot.site.grid_limit_kw


def _has_drifted(depot: Depot, question: Problem) -> bool:
    if depot.plan is None or _building_changed(depot, question, share=0.01):
        return True
    plugged, planned_kwh = readings.plugged(depot), _charged_by_now_kwh(depot, depot.plan)
    # Otherwise a vehicle that is charged and stays on changes nothing but the plan's words.
    in_the_way = depot.watched or bool(depot.tasks) or _is_crowded(depot, question)
    for stay in question.stays:
        if stay.expected or depot.vehicles[stay.vehicle].stay is None:
            continue
        connector = plugged.get(stay.vehicle)
        stored_kwh = readings.stored_kwh(depot, stay.vehicle, connector) or 0.0
        overstays = connector is not None and stay.departure < depot.now - MINUTE
        if overstays and (in_the_way or stored_kwh < stay.required_kwh - BEHIND_PLAN_KWH):
            return True
        efficiency = depot.site.vehicle_by_id[stay.vehicle].efficiency
        due_kwh = stay.arrival_kwh + efficiency * planned_kwh.get(stay.vehicle, 0.0)
        if not -BEHIND_PLAN_KWH < stored_kwh - due_kwh < AHEAD_OF_PLAN_KWH:
            return True
    return False


def _has_turned(depot: Depot, plan: Plan) -> bool:
    """A vehicle has begun or ceased to charge, so its sentence no longer says what is next."""
    slot = depot.site.slot
    slots_passed = (floor_to(depot.now, slot) - floor_to(plan.start, slot)) // slot
    return any(
        bool(session.kw[0]) != bool(session.kw[slots_passed])
        for session in plan.sessions
        if session.ongoing and slots_passed < len(session.kw)
    )


def _charged_by_now_kwh(depot: Depot, plan: Plan) -> dict[str, float]:
    charged_kwh: dict[str, float] = {}
    slot = depot.site.slot
    for session in plan.sessions:
        if session.plug_in >= depot.now:
            continue
        slot_start = floor_to(depot.now, slot)
        slots_passed = (slot_start - floor_to(session.plug_in, slot)) // slot
        running = min(depot.now, session.unplug) - max(slot_start, session.plug_in)
        kwh = sum(session.kw[:slots_passed]) * hours(slot)
        kwh += setpoint_kw(session, slot_start, slot) * max(0.0, hours(running))
        charged_kwh[session.vehicle] = charged_kwh.get(session.vehicle, 0.0) + kwh
    return charged_kwh
