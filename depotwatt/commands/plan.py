"""`depotwatt plan`: one night's plan."""

import json
import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

from depotwatt.commands.arguments import positive_number
from planner.budget import Budget


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("site", type=Path, metavar="SITE", help="the site file")
    parser.add_argument("day", type=Path, metavar="DAY", help="the day's stays, as JSON")
    parser.add_argument(
        "--seconds",
        type=positive_number,
        metavar="S",
        help="search for at most this long (default: a fixed amount of work, so runs repeat)",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="vary the search")
    parser.add_argument("--json", action="store_true", help="print the plan as JSON")
    parser.add_argument(
        "--strategy",
        choices=("optimised", "baseline"),
        default="optimised",
        help="baseline: first come, first served at full power",
    )


def main(args: Namespace) -> int:
    from rich.console import Console

    from adapters.files.day import load_day
    from adapters.files.plan_json import plan_document
    from adapters.files.site import load_settings
    from depotwatt.terminal.plan import print_plan
    from planner.depot.baseline import baseline_plan
    from planner.depot.solve import plan_depot, warm_up

    site = load_settings(args.site).site
    problem = load_day(args.day, site)
    plan, baseline = baseline_plan(problem), None
    if args.strategy != "baseline":
        warm_up()
        budget = _deadline(args.seconds) if args.seconds else _counted(len(problem.stays))
        plan, baseline = plan_depot(problem, budget, args.seed), plan
    if args.json:
        print(json.dumps(plan_document(site, plan), indent=1))
    else:
        print_plan(Console(highlight=False), site, plan, baseline)
    return 0


def _counted(vehicles: int) -> Budget:
    return Budget(work=max(1.0, vehicles / 12))


def _deadline(seconds: float) -> Budget:
    """More work than any machine does in the time, so that the clock sets the pace."""
    began = time.monotonic()

    def time_used() -> float:
        return (time.monotonic() - began) / seconds

    return Budget(10 * seconds, lambda: time_used() >= 1, time_used)
