"""The depot planner."""

from planner.budget import Budget
from planner.depot.answer import plan_of
from planner.depot.baseline import _FirstComeYard
from planner.depot.night import night_of
from planner.depot.power import set_power
from planner.depot.stakes import stakes_of
from planner.plan import Plan
from planner.problem import Problem


def plan_depot(
    problem: Problem, budget: Budget, seed: int = 0, warm_start: Plan | None = None
) -> Plan:
    return repair_plan(problem, warm_start)


def repair_plan(problem: Problem, warm_start: Plan | None = None) -> Plan:
    night = night_of(problem)
    yard = _FirstComeYard(night)
    for visit in night.ongoing:
        yard.charge(visit)
    plugged = {visit.parking for visit in night.ongoing}
    for n in sorted(set(range(len(night.parkings))) - plugged, key=yard.turn):
        yard.queue(n)
    powered = set_power(night, stakes_of(night), yard.visits)
    return plan_of(powered.schedule, [powered.prices])


def warm_up() -> None:
    """Load everything that the first plan would otherwise wait for."""
