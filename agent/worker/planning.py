"""The depot planner's jobs. Only the worker's process imports this, and with it the solvers."""

from agent.replanning import carry_out
from planner.depot.solve import warm_up

__all__ = ["carry_out", "warm_up"]
