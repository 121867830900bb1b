"""`depotwatt demo`: a whole night on a fast clock."""

from argparse import ArgumentParser, Namespace

from depotwatt.commands.arguments import add_number


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--json", action="store_true", help="print the summary as JSON, and all else on stderr")
    add("--stay", action="store_true", help="keep the page up after the night, until Ctrl-C")
    pace = "at most this many times as fast as life; 60 is a minute a second"
    add_number(parser, "--speed", "TIMES", pace, 1200)


def main(args: Namespace) -> int:
    from rich.console import Console

    from depotwatt.terminal.progress import waiting

    console = Console(stderr=args.json, highlight=False)
    with waiting(console, "Loading depotwatt."):
        from depotwatt.demo.night import Demo, demo_depot
        from depotwatt.signals import run_until_signal

    demo = Demo(console, *demo_depot(), speed=args.speed, as_json=args.json)
    status = run_until_signal(demo.run(stay=args.stay))
    # After the night, Ctrl-C is the usual way out of --stay.
    return status if demo.outcome is None else 0
