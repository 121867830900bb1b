"""The route search's jobs. It has a process of its own, so that repairs never wait for it."""

from agent.replanning import search_routes as carry_out
from planner.depot import solve
from planner.routing import warm_up as routing

__all__ = ["carry_out", "warm_up"]


def warm_up() -> None:
    # On a first run the planner's process compiles the other search meanwhile.
    routing.warm_up()
    solve.warm_up()
