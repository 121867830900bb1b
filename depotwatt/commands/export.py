"""`depotwatt export`: the journal as a trace."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from depotwatt.terminal.output import say


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--state", type=Path, required=True, metavar="DIR", help="the folder given to `run`"
    )


def main(args: Namespace) -> int:
    from adapters.store.export import trace_lines

    empty = True
    for line in trace_lines(args.state):
        print(line)
        empty = False
    if empty:
        say(f"{args.state}: the journal holds no messages yet")
    return 0
