"""What the commands that search have in common: their budget, and the first compilation."""

import time
from argparse import ArgumentParser

from depotwatt.commands.arguments import add_number
from depotwatt.terminal.output import say
from planner.budget import Budget
from planner.routing.effort import routing_work

_FUNCTIONS_A_LINE = 10


def add_search_arguments(parser: ArgumentParser) -> None:
    usual = "a fixed amount of work, so runs repeat"
    add_number(parser, "--seconds", "S", "search for at most this long", usual)
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="vary the search")


def day_work(customers: int, vehicles: int) -> float:
    return routing_work(customers) + min(10.0, vehicles / 12)


def deadline(seconds: float) -> Budget:
    """From now. It has more work than a machine does in the time, so the clock sets the pace."""
    began = time.monotonic()

    def time_used() -> float:
        return (time.monotonic() - began) / seconds

    return Budget(10 * seconds, lambda: time_used() >= 1, time_used)


def search_budget(seconds: float | None, usual_work: float) -> Budget:
    return deadline(seconds) if seconds else Budget(usual_work)


def warm_up_routing() -> None:
    """Load the route search. The first time it has to be compiled, and says how far it is."""
    from planner.routing.warm_up import warm_up

    compiled: list[str] = []

    def report(function: str) -> None:
        if not compiled:
            say("compiling the route search. This is done once, and takes about half a minute")
        elif len(compiled) % _FUNCTIONS_A_LINE == 0:
            say(f"compiled {len(compiled)} functions")
        compiled.append(function)

    warm_up(report)
