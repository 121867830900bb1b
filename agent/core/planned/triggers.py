"""When to plan again: whenever the yard is no longer as the plan took it to be.

That always gets a repair. A change that the plan could not have foreseen also gets a search.
No handler asks for a plan, so none can forget to.
"""

from collections.abc import Iterator
from datetime import datetime
from typing import Literal

from agent.core.estimated import lines, readings, sun
from agent.core.planned import equipment, problem, sun_room, tasks, usable
from agent.core.planned.targets import setpoint_kw
from agent.state import Depot, Premises
from planner.calendar import DAY, MINUTE, floor_to, hours
from planner.plan import Plan
from planner.problem import Problem

# Falling behind risks a departure, and getting ahead only a little money.
BEHIND_PLAN_KWH = 0.4
AHEAD_OF_PLAN_KWH = 1.5
# About a quarter of an hour's charging, which moves handovers and not just powers.
FAR_OFF_PLAN_KWH = 4.0
# The same two sizes for the building, as shares of the grid limit.
BUILDING_OFF_SHARE = 0.01
BUILDING_FAR_OFF_SHARE = 0.1
# A meter may report every second, and the guard follows it meanwhile.
BUILDING_FOLLOWED_EVERY = MINUTE
# Following every cloud would wear the vehicles' contactors.
SUN_FOLLOWED_EVERY = 5 * MINUTE
SUN_OFF_SHARE = 0.05


def premises(depot: Depot) -> Premises:
    conditions = (
        usable.closed(depot),
        equipment.caps_kw(depot),
        {bay.connector: bay.draw.overdraw_kw for bay in usable.uncontrolled(depot)},
        depot.plans.hands_off_until,
        [connector for connector, draw in depot.estimates.draws.items() if draw.asleep],
        depot.standing_limits,
        problem.guessed(depot),
        depot.estimates.sun.forecast,
        depot.prices,
        depot.deliveries and depot.deliveries.day,
    )
    return Premises(
        conditions,
        home={name: (v.stay, v.away) for name, v in depot.vehicles.items() if v.stay},
        announced={
            name: (v.announced, v.away)
            for name, v in depot.vehicles.items()
            if v.stay is None and (v.announced or v.away)
        },
        plugged=readings.plugged(depot),
        building_error_kw=readings.building_error_kw(depot),
    )


def due(depot: Depot, now: Premises) -> Literal["repair", "search"] | None:
    planning, plan = depot.planning, depot.plan
    then, solved = planning.premises, planning.solved
    if then is None or solved is None or plan is None or planning.hint is not None:
        return "search"
    off_kwh = list(_ahead_of_plan_kwh(depot, solved, plan, now))
    off_share = abs(now.building_error_kw - then.building_error_kw) / depot.site.grid_limit_kw
    off_share = max(off_share, _lines_off_share(depot, solved)) if solved.stays else 0.0
    asked_at = planning.asked_at or depot.now
    if (
        _is_news(depot, plan, then, now)
        or any(at <= depot.now for at in tasks.overdue_at(depot.site, depot.tasks, asked_at))
        or any(abs(kwh) > FAR_OFF_PLAN_KWH for kwh in off_kwh)
        or off_share > BUILDING_FAR_OFF_SHARE
    ):
        return "search"
    if (
        _has_left_early(depot, plan, then, now)
        or depot.now >= (planning.holds_until or depot.now)
        or any(not -BEHIND_PLAN_KWH < kwh < AHEAD_OF_PLAN_KWH for kwh in off_kwh)
        or (off_share > BUILDING_OFF_SHARE and depot.now - asked_at >= BUILDING_FOLLOWED_EVERY)
        or (depot.now - asked_at >= SUN_FOLLOWED_EVERY and _sun_is_off(depot, solved))
    ):
        return "repair"
    return None


def _lines_off_share(depot: Depot, solved: Problem) -> float:
    pairs = zip(lines.skew_amps(depot), solved.skew_amps, strict=False)
    return max((abs(a - b) / (depot.site.limit_amps or 1) for a, b in pairs), default=0.0)


def _sun_is_off(depot: Depot, solved: Problem) -> bool:
    """A plan that leans on the sun does so only for a while, and is renewed."""
    if (solar := solved.site.solar) is None or not solved.stays:
        return False
    kw = sun.measured_kw(depot, depot.now)
    if kw is not None and abs(kw - solar.expected.at(depot.now)) > SUN_OFF_SHARE * solar.peak_kw:
        return True
    return bool(solved.sun_room_kw or sun_room.wanted_kw(depot, problem.home_stays(depot)))


def _is_news(depot: Depot, plan: Plan, then: Premises, now: Premises) -> bool:
    soon = depot.now + tasks.PROMISED_FOR
    foreseen = ((s.vehicle, s.connector) for s in plan.sessions if s.plug_in <= soon)
    new_plugs = now.plugged.items() - then.plugged.items()
    return (
        now.conditions != then.conditions
        or not now.home.items() <= then.home.items()
        or not now.announced.items() <= then.announced.items()
        or bool(new_plugs and new_plugs.difference(foreseen))
    )


def _has_left_early(depot: Depot, plan: Plan, then: Premises, now: Premises) -> bool:
    """A vehicle has left the yard or its connector, and the plan has it there for longer."""
    gone = then.home.keys() - now.home.keys()
    unplugged = then.plugged.items() - now.plugged.items()
    later = depot.now + tasks.ON_TIME
    return any(then.home[vehicle][0].departure > later for vehicle in gone) or any(
        s.ongoing and s.unplug > later and (s.vehicle, s.connector) in unplugged
        for s in plan.sessions
    )


def _ahead_of_plan_kwh(depot: Depot, solved: Problem, plan: Plan, now: Premises) -> Iterator[float]:
    planned_kwh = _charged_by_now_kwh(depot, plan)
    for stay in solved.stays:
        if not stay.expected and stay.vehicle in now.home:
            stored_kwh = readings.stored_kwh(depot, stay.vehicle, now.plugged.get(stay.vehicle))
            efficiency = solved.site.vehicle_by_id[stay.vehicle].efficiency
            due_kwh = stay.arrival_kwh + efficiency * planned_kwh.get(stay.vehicle, 0.0)
            yield (stored_kwh or 0.0) - due_kwh


def _charged_by_now_kwh(depot: Depot, plan: Plan) -> dict[str, float]:
    charged_kwh: dict[str, float] = {}
    slot = depot.site.slot
    slot_start = floor_to(depot.now, slot)
    for session in plan.sessions:
        if session.plug_in >= depot.now:
            continue
        slots_passed = (slot_start - floor_to(session.plug_in, slot)) // slot
        running = min(depot.now, session.unplug) - max(slot_start, session.plug_in)
        kwh = sum(session.kw[:slots_passed]) * hours(slot)
        kwh += setpoint_kw(session, slot_start, slot) * max(0.0, hours(running))
        charged_kwh[session.vehicle] = charged_kwh.get(session.vehicle, 0.0) + kwh
    return charged_kwh


def holds_until(solved: Problem, plan: Plan) -> datetime:
    """The first slot by which someone was to have come, gone, moved, begun or ceased to charge.

    From then on it no longer says what happens next, whether or not that came about.
    """
    slot = solved.site.slot
    turns = [stay.arrival if stay.expected else stay.departure for stay in solved.stays]
    for session in plan.sessions:
        turns.append(session.unplug if session.ongoing else session.plug_in)
        turned = (n for n, kw in enumerate(session.kw) if bool(kw) != bool(session.kw[0]))
        if session.ongoing and (slots := next(turned, None)):
            turns.append(floor_to(plan.start, slot) + slots * slot)
    first = max(min(turns, default=plan.start + DAY), plan.start + MINUTE / 60)
    return floor_to(first - MINUTE / 600, slot) + slot
