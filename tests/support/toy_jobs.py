"""Jobs for a worker that start at once: a `Replan` gets an empty plan, and words do as they say."""

import os
import time

from agent.commands import Replan
from planner.plan import Plan


def warm_up():
    print("a library's chatter on standard output")


def carry_out(request, budget):
    match request:
        case Replan(problem=problem):
            return Plan(problem.start)
        case "search":
            while not budget.expired():
                time.sleep(0.001)
        case "hang":
            time.sleep(600)
        case "die":
            os._exit(1)
        case "raise":
            raise ValueError("no such plan")
    return request, budget.work
