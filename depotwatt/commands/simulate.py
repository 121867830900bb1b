"""`depotwatt simulate`: simulated chargers and vehicles against a live agent."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from adapters.errors import BadInput
from adapters.files.table.options import add_table_arguments, table_options
from depotwatt.commands.arguments import add_number
from depotwatt.terminal.output import say

if TYPE_CHECKING:
    from adapters.files.trace import Trace
    from adapters.settings import Settings


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("site", type=Path, metavar="SITE", help="the site file that the agent runs")
    add(
        "trace",
        type=Path,
        nargs="?",
        metavar="TRACE",
        help="recorded days, moved to start now (default: a made-up night for the site's vehicles)",
    )
    add("--scenario", type=Path, metavar="FILE", help="quirks and faults to act out")
    usual_end = "at the last departure, or on Ctrl-C"
    add_number(parser, "--minutes", "N", "stop after this long", usual_end)
    add("--host", help="the agent's machine, if the site file's listen addresses do not name it")
    add_number(parser, "--wait", "SECONDS", "how long to wait for the agent at the start", 20)
    add("--json", action="store_true", help="print the summary as JSON, and all else on stderr")
    add("--check", action="store_true", help="exit 1 on a short vehicle or a breached limit")
    add_table_arguments(parser, stays=True)


def main(args: Namespace) -> int:
    import asyncio
    import json

    from rich.console import Console

    from adapters.files.summary_json import SUMMARY_VERSION, outcome_document
    from depotwatt.simulation import Simulation
    from depotwatt.terminal.summary import print_so_far

    console = Console(stderr=args.json, highlight=False)
    settings, trace = _load(args)
    simulation = Simulation(settings, trace, args.scenario, args.host)
    seconds = None if args.minutes is None else 60 * args.minutes
    outcome = asyncio.run(simulation.run(console, args.wait, seconds))
    if args.json:
        document = {"version": SUMMARY_VERSION} | outcome_document(settings.site, outcome)
        print(json.dumps(document, indent=2))
    else:
        print_so_far(console, settings.site, outcome)
    return int(args.check and not outcome.passed)


def _load(args: Namespace) -> "tuple[Settings, Trace | None]":
    from adapters.files.site import load_settings
    from adapters.files.trace import load_trace

    settings = load_settings(args.site)
    if args.trace is None:
        if not settings.site.vehicles:
            raise BadInput(f"{args.site}: has no vehicles. Add [[vehicles]], or give a trace.")
        return settings, None
    trace = load_trace(args.trace, settings, table_options(args))
    say(*trace.told)
    if not trace.messages:
        raise BadInput(f"{args.trace}: holds no messages. Leave it out for a made-up night.")
    if strangers := sorted(trace.site.vehicle_by_id.keys() - settings.site.vehicle_by_id.keys()):
        raise BadInput(
            f"{args.trace}: has vehicles that the agent would not know, such as {strangers[0]!r}. "
            f"Add them to {args.site} as [[vehicles]]."
        )
    return settings, trace
