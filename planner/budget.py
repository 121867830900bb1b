"""How long a search may go on."""

from collections.abc import Callable
from dataclasses import dataclass


def _never() -> bool:
    return False


def _no_time() -> float:
    return 0.0


@dataclass(frozen=True)
class Budget:
    """A search ends when its work is done or when it is told to, whichever comes first.

    Work is counted, not timed, so equal budgets give equal plans. One unit is about a second
    of one core. The caller owns the clock: a deadline or a newer event speaks through `expired`,
    which a search asks every few milliseconds.
    """

    work: float = 1.0
    expired: Callable[[], bool] = _never
    # The share of the deadline that has passed, so that annealing can cool in time on a slow box.
    time_used: Callable[[], float] = _no_time
