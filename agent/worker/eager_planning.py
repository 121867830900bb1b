"""The depot planner's jobs for a live yard, which cannot wait while its search is compiled.

That takes from seconds to minutes, once on each machine. Meanwhile vehicles get their chargers in
the order of arrival, and their power at least cost as ever.
"""

import sys
from dataclasses import replace
from threading import Thread

from agent import replanning
from agent.commands import Replan
from agent.worker.wire import NotYet
from planner.budget import Budget
from planner.depot import solve
from planner.depot.answer import plan_of
from planner.depot.baseline import baseline_plan
from planner.depot.night import night_of
from planner.depot.power import set_power
from planner.depot.promises import inherited_visits
from planner.depot.stakes import stakes_of
from planner.plan import Plan
from planner.problem import Problem

# Long enough to load what an earlier run has compiled.
LOADING_SECONDS = 1.5
# By default the compiler would hold up each of a plan's thousands of array operations for 5 ms.
_SWITCH_SECONDS = 0.0001

_compiler = Thread(target=solve.warm_up, daemon=True)


def warm_up() -> None:
    sys.setswitchinterval(_SWITCH_SECONDS)
    _compiler.start()
    _compiler.join(LOADING_SECONDS)


def carry_out(replan: Replan, budget: Budget) -> Plan:
    if not _compiler.is_alive():
        return replanning.carry_out(replan, budget)
    if replan.speed == "search":
        raise NotYet("the search is still being compiled")
    return first_come_plan(replan.problem)


def first_come_plan(problem: Problem) -> Plan:
    night = night_of(problem)
    found = inherited_visits(night, baseline_plan(_for_the_baseline(problem)))
    visits = {(visit.parking, visit.connector): visit for visit in found}
    for visit in night.ongoing:
        place = visit.parking, visit.connector
        visits[place] = visit._replace(end=visits[place].end if place in visits else visit.start)
    powered = set_power(night, stakes_of(night), list(visits.values()))
    return plan_of(powered.schedule, [powered.prices])


def _for_the_baseline(problem: Problem) -> Problem:
    """It would hurry for vehicles that are not home yet, and leave one on a faulted charger."""
    stays = (
        replace(stay, plugged=None) if stay.plugged in problem.closed else stay
        for stay in problem.stays
        if not stay.expected
    )
    return replace(problem, stays=tuple(stays))
