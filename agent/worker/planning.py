"""The depot planner's jobs. Only the worker's process imports this, and with it the solvers."""

from agent import replanning
from agent.commands import Replan
from agent.worker.wire import TryFixes
from planner.budget import Budget
from planner.depot.solve import warm_up
from planner.fixes import tried_fixes
from planner.plan import Fix, Plan

__all__ = ["carry_out", "warm_up"]


def carry_out(request: Replan | TryFixes, budget: Budget) -> Plan | dict[str, Fix]:
    if isinstance(request, TryFixes):
        return tried_fixes(request.problem, request.plan, budget.expired)
    return replanning.carry_out(request, budget)
