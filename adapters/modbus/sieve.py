"""Which of a polled meter's readings the agent hears.

Each one that it hears is a row in the journal, and may be a new limit for every charger. So bad
news goes through at once, and good news waits for the next regular reading.
"""

from collections import deque
from collections.abc import Iterable
from itertools import pairwise
from math import inf
from statistics import median_low

from adapters.modbus.figures import Figures
from agent.core.estimated.bays import all_bays
from agent.state import Known
from planner.calendar import MINUTE
from planner.supply import lowest_limit_kw

REGULAR_SECONDS = 15.0
# Of the limit. A smaller rise that stays under the limit can wait.
RISE_SHARE = 0.05
# A vehicle has this long to follow a cut (IEC 61851-1). Until then the meter still shows the old
# load, and would have it cut a second time.
FOLLOW_SECONDS = 5.0
# Of the limit. Over the limit, a smaller rise is taken for the meter's last digits.
FLICKER_SHARE = 0.005
# A meter that is starting up shows only zeros, which would give the building's share away.
STARTING_SECONDS = 30.0
SWING_READINGS = 60
# Of normal noise, 99% lies in a range this many times the median step between two readings.
SWING_STEPS = 5.4


class Sieve:
    """Times are seconds on a clock that does not jump."""

    def __init__(self) -> None:
        self._passed_at = self._alive_at = -inf
        self._passed: list[float] = []
        # The lowest since then, by gauge.
        self._lows: list[float] = []
        self._recent: deque[Figures] = deque(maxlen=SWING_READINGS)

    @property
    def swing_kw(self) -> float:
        return _swing(figures.kw for figures in self._recent)

    @property
    def swing_amps(self) -> float:
        by_line = zip(*(figures.amps for figures in self._recent), strict=False)
        return max(map(_swing, by_line), default=0.0)

    def note_failure(self, seconds: float) -> None:
        self._alive_at = seconds

    def passes(self, known: Known, figures: Figures, seconds: float) -> bool:
        if figures.kw or any(figures.amps):
            self._alive_at = seconds
        elif seconds < self._alive_at + STARTING_SECONDS:
            return False
        self._recent.append(figures)
        shares, waited = _shares_of_limits(known, figures), seconds - self._passed_at
        if waited >= REGULAR_SECONDS or self._is_bad_news(known, shares, waited):
            self._passed_at, self._passed, self._lows = seconds, shares, shares
            return True
        self._lows = list(map(min, self._lows, shares))
        return False

    def _is_bad_news(self, known: Known, shares: list[float], waited: float) -> bool:
        if len(shares) != len(self._passed):
            self._passed = self._lows = shares
        for share, passed, low in zip(shares, self._passed, self._lows, strict=True):
            if share > passed + RISE_SHARE:
                return True
            is_new = low <= 1 or share > low + FLICKER_SHARE or waited >= FOLLOW_SECONDS
            if share > 1 and is_new and _can_be_cut(known):
                return True
        return False


def _swing(values: Iterable[float]) -> float:
    """By the median, so that a load that was switched does not count as noise."""
    steps = [abs(later - earlier) for earlier, later in pairwise(values)]
    return round(SWING_STEPS * median_low(steps), 2) if len(steps) > SWING_READINGS / 6 else 0.0


def _shares_of_limits(known: Known, figures: Figures) -> list[float]:
    """1 is at the limit. Under a cap, the scale stays that of the connection."""
    site, now = known.site, known.now
    limit_kw = lowest_limit_kw(site, known.limits, now, now + MINUTE / 60)
    shares = [1 + (round(figures.kw, 2) - limit_kw) / site.grid_limit_kw]
    if site.limit_amps:
        shares += [round(amps, 1) / site.limit_amps for amps in figures.amps]
    return shares


def _can_be_cut(known: Known) -> bool:
    return any(b.state.transaction and b.link.online and b.limit_kw() for b in all_bays(known))
