"""How long a search may go on."""

from collections.abc import Callable
from dataclasses import dataclass


def _never() -> bool:
    return False


@dataclass(frozen=True)
class Budget:
    """A search ends when its work is done or when it is told to, whichever comes first.

    Work is counted, not timed, so equal budgets give equal plans. One unit is about a second
    of one core. The caller owns the clock: a deadline or a newer event speaks through `expired`,
    which a search asks every few milliseconds.
    """

    work: float = 1.0
    expired: Callable[[], bool] = _never
