"""Types of argument that several commands take."""

from argparse import ArgumentTypeError
from math import isfinite


def positive_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = 0.0
    if not isfinite(number) or number <= 0:
        raise ArgumentTypeError(f"cannot read {text!r}: give a number above 0")
    return number
