"""`depotwatt backup`: a copy of the state, safe to make while the agent runs."""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--state", type=Path, required=True, metavar="DIR", help="the folder given to `run`")
    add("out", type=Path, metavar="OUT", help="a new folder, which `run --state` can open")


def main(args: Namespace) -> int:
    from adapters.store.backup import back_up

    back_up(args.state, args.out)
    size_mb = sum(path.stat().st_size for path in args.out.iterdir()) / 1e6
    print(f"Copied {args.state} to {args.out} ({size_mb:,.1f} MB). Keep the site file with it.")
    return 0
