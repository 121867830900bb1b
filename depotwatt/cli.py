"""The command line. A command's module is loaded only when it runs, so that help is instant."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from adapters.errors import BadInput
from depotwatt.terminal.output import say
from depotwatt.version import __version__

COMMANDS = {
    "demo": "watch a whole night on a fast clock",
    "init": "write a commented site.toml that works",
    "check": "check a site file for sense, or commission its chargers",
    "replay": "run recorded days in virtual time and compare with the baseline",
    "plan": "plan one night, and the routes if the day has customers",
    "run": "run the live agent",
    "simulate": "run simulated chargers and vehicles against a live agent",
    "backup": "copy the state folder, also while the agent runs",
    "user": "print a named login for the site file",
    "export": "print the journal as a trace",
    "bill": "price a load profile under the site's tariff",
    "route": "solve a Schneider E-VRPTW file",
    "compile": "compile the planner now, so that no later command has to wait for it",
}


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="depotwatt",
        description="Charging for depots with more electric vehicles than chargers.",
        epilog="New here? Try: depotwatt demo",
    )
    parser.add_argument("--version", action="version", version=f"depotwatt {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=description)
        if name == chosen:
            module = import_module(f"depotwatt.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(main=module.main)
    return parser


def parse(words: Sequence[str]) -> argparse.Namespace:
    return _parser(words[0] if words else None).parse_args(words or ["--help"])


def main(argv: Sequence[str] | None = None) -> int:
    # Our matrices are small: a pool of BLAS threads would only fight the agent for the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A table's rules and a vehicle's name must not crash a terminal that is not UTF-8.
        sys.stdout.reconfigure(errors="replace")
    args = parse(sys.argv[1:] if argv is None else argv)
    try:
        return int(args.main(args))
    except BadInput as error:
        say(*error.problems)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # Python flushes standard output on exit, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
