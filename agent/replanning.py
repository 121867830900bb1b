"""Carrying out a `Replan` or a `Reroute`. The live workers and the replay share this."""

from agent.commands import Replan, Reroute
from planner.budget import Budget
from planner.depot.solve import plan_depot, repair_plan
from planner.plan import Plan
from planner.strategy.day_plan import DayPlan
from planner.strategy.solve import plan_day


def carry_out(replan: Replan, budget: Budget, *, bare: bool = False) -> Plan:
    """Where nobody reads the plan, a `bare` repair saves the work of its sentences and bound."""
    if replan.speed == "repair":
        return repair_plan(replan.problem, replan.warm_start, bare=bare)
    return plan_depot(replan.problem, budget, seed=replan.ticket, warm_start=replan.warm_start)


def search_routes(job: Reroute, budget: Budget) -> DayPlan:
    return plan_day(job.problem, job.orders, budget, job.ticket, job.warm_start, job.locked)
