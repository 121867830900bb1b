"""The depot planner's jobs for a live yard, which cannot wait while its search is compiled.

That takes from seconds to minutes, once on each machine. Meanwhile vehicles get their chargers in
the order of arrival, and their power at least cost as ever.
"""

import sys
from threading import Thread

from agent.commands import Replan
from agent.worker import planning
from agent.worker.wire import NotYet, TryFixes
from planner.budget import Budget
from planner.depot import solve
from planner.plan import Fix, Plan

# Long enough to load what an earlier run has compiled.
LOADING_SECONDS = 1.5
# By default the compiler would hold up each of a plan's thousands of array operations for 5 ms.
_SWITCH_SECONDS = 0.0001

_compiler = Thread(target=solve.warm_up, daemon=True)


def warm_up() -> None:
    sys.setswitchinterval(_SWITCH_SECONDS)
    _compiler.start()
    _compiler.join(LOADING_SECONDS)


def carry_out(replan: Replan | TryFixes, budget: Budget) -> Plan | dict[str, Fix]:
    if not _compiler.is_alive():
        return planning.carry_out(replan, budget)
    if isinstance(replan, TryFixes) or replan.speed == "search":
        raise NotYet("the search is still being compiled")
    return solve.plan_without_search(replan.problem)
