"""Arguments that several commands take."""

from argparse import ArgumentParser, ArgumentTypeError
from math import isfinite


def add_number(
    parser: ArgumentParser, flag: str, metavar: str, purpose: str, default: float | str
) -> None:
    """A number above 0. A default in words is for the help alone, and leaves the value None."""
    value = None if isinstance(default, str) else default
    told = f"{purpose} (default: {default})"
    parser.add_argument(flag, type=_positive_number, default=value, metavar=metavar, help=told)


def _positive_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = 0.0
    if not isfinite(number) or number <= 0:
        raise ArgumentTypeError(f"cannot read {text!r}: give a number above 0")
    return number
