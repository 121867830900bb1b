"""`depotwatt replay`: recorded days in virtual time, in one depot or in several."""

import argparse
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from adapters.files.table.options import add_table_arguments, table_options
from depotwatt.terminal.output import check_folders

MOST_CHARGERS = 1000
_NAMED_HOURS = {"always": ((0, 1440),), "never": ()}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("site", type=Path, metavar="SITE", help="the site file")
    add("trace", type=Path, metavar="TRACE", help="a table of stays or shifts, or MQTT messages")
    add("--json", action="store_true", help="print the summary as JSON")
    add("--report", type=Path, metavar="FILE.html", help="also write a report with charts")
    add("--check", action="store_true", help="exit 1 on a short vehicle or a breached limit")
    add("--scenario", type=Path, metavar="FILE", help="quirks and faults to replay it with")
    what_if = parser.add_argument_group(
        "what if", "Give several values, as in --chargers 2-4 --charger-kw 11,22, to try them all."
    )

    def vary(flag: str, read: Callable[[str], Sequence[object]], metavar: str, help: str) -> None:
        what_if.add_argument(
            flag, type=read, action="extend", default=[], metavar=metavar, help=help
        )

    vary("--chargers", _counts, "N", "the number of chargers")
    vary("--charger-kw", _powers, "KW", "the power of every charger")
    vary("--grid-limit-kw", _powers, "KW", "the grid limit")
    vary("--staffed", _staffings, "HOURS", "always, never, 06:00-22:00 or 05:00-08:00+17:00-23:00")
    vary("--tariff", lambda text: [Path(text)], "FILE", "URDB JSON, prices or a site file; repeat")
    vary("--ready-chance", _chances, "P", "how sure a departure should be, as in 0.9,0.99,0.999")
    what_if.add_argument("--jobs", type=int, metavar="N", help="replays at once (default: cores)")
    add_table_arguments(parser, stays=True)


def _counts(text: str) -> list[int]:
    counts: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,6})(?:\s*(?:-|\.\.)\s*(\d{1,6}))?\s*", part)
        if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]) <= MOST_CHARGERS:
            cure = f"give numbers from 1 to {MOST_CHARGERS}, as in 2,3,6 or 2-6"
            raise argparse.ArgumentTypeError(f"cannot read {part!r}: {cure}")
        counts += range(int(match[1]), int(match[2] or match[1]) + 1)
    return counts


def _numbers(text: str, fits: Callable[[float], bool], wanted: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = [math.nan]
    if not all(map(fits, numbers)):
        raise argparse.ArgumentTypeError(f"cannot read {text!r}: give {wanted}")
    return numbers


def _powers(text: str) -> list[float]:
    return _numbers(text, lambda kw: 0 < kw < math.inf, "kW above 0, as in 11,19.2")


def _chances(text: str) -> list[float]:
    return _numbers(text, lambda p: 0.5 <= p <= 0.9999, "0.5 to 0.9999, as in 0.9,0.99")


def _staffings(text: str) -> list[tuple[tuple[int, int], ...]]:
    from adapters.files.table.cells import parse_minutes

    def shift(hours: str) -> tuple[int, int]:
        start, end = hours.split("-")
        return parse_minutes(start), parse_minutes(end)

    try:
        return [
            _NAMED_HOURS[part] if part in _NAMED_HOURS else tuple(map(shift, part.split("+")))
            for part in text.lower().replace(" ", "").split(",")
        ]
    except ValueError:
        cure = "give always, never or hours such as 06:00-22:00"
        raise argparse.ArgumentTypeError(f"cannot read {text!r}: {cure}") from None


def main(args: argparse.Namespace) -> int:
    from depotwatt import replaying
    from simulators.what_if import Sweep

    check_folders(args.report)
    days = replaying.load_days(args.site, args.trace, args.scenario, table_options(args))
    tariffs = replaying.load_tariffs(args.tariff, days)
    sweep = Sweep(
        args.chargers, args.charger_kw, args.grid_limit_kw, args.staffed, tariffs, args.ready_chance
    )
    if sweep:
        trial = replaying.show_sweep(days, sweep, args.jobs, args.report, as_json=args.json)
    else:
        trial = replaying.show_replay(days, args.report, as_json=args.json)
    return int(args.check and not trial.outcome.passed)
