"""`depotwatt route`: a Schneider E-VRPTW file, with partial recharging."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from depotwatt.searching import add_search_arguments, search_budget, warm_up_routing
from depotwatt.terminal.output import say
from planner.routing.effort import routing_work


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("instance", type=Path, metavar="INSTANCE", help="the instance file")
    add_search_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the routes as JSON")


def main(args: Namespace) -> int:
    from rich.console import Console

    from adapters.files.schneider import answer_document, load_instance
    from depotwatt.terminal.progress import under_way
    from depotwatt.terminal.routes import print_answer
    from planner.routing.evrptw import solve_instance

    instance = load_instance(args.instance)
    warm_up_routing()
    work = routing_work(len(instance.network.customers))
    with under_way("Searching routes"):
        answer = solve_instance(instance, search_budget(args.seconds, work), args.seed)
    say(*(f"{each.customer} is not served: {each.reason}" for each in answer.unserved))
    if args.json:
        print(json.dumps(answer_document(answer)))
    else:
        print_answer(Console(highlight=False), answer)
    return 0
