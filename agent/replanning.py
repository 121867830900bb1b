"""Carrying out a `Replan`. The live worker and the replay share this."""

from agent.commands import Replan
from planner.budget import Budget
from planner.depot.solve import plan_depot, repair_plan
from planner.plan import Plan


def carry_out(replan: Replan, budget: Budget) -> Plan:
    if replan.speed == "repair":
        return repair_plan(replan.problem, replan.warm_start)
    return plan_depot(replan.problem, budget, seed=replan.ticket, warm_start=replan.warm_start)
