"""Telling a meter whose clock is slow from a queue of old readings.

A queue catches up with the present, while a slow clock keeps the same distance.
"""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import NamedTuple

from planner.calendar import MINUTE

SLOW_FROM = MINUTE / 2
SAME_LAG = timedelta(seconds=3)
STEADY_FOR = timedelta(seconds=10)
# Senders choose the topics.
MOST_TOPICS = 100


class _Lag(NamedTuple):
    by: timedelta
    since: datetime
    is_steady: bool = False


class SenderClocks:
    """`tell` gets a topic and how slow its clock has turned out to be, or None once it is not."""

    def __init__(self, tell: Callable[[str, timedelta | None], None]) -> None:
        self._tell = tell
        self._lags: dict[str, _Lag] = {}

    def is_slow(self, topic: str, stamp: datetime, now: datetime) -> bool:
        before, lag = self._lags.pop(topic, None), _Lag(now - stamp, now)
        if before and abs(before.by - lag.by) <= SAME_LAG:
            is_steady = now - before.since >= STEADY_FOR
            # A clock drifts, so once it is known for slow it is measured afresh each time.
            lag = _Lag(lag.by if is_steady else before.by, before.since, is_steady)
        if lag.by >= SLOW_FROM and len(self._lags) < MOST_TOPICS:
            self._lags[topic] = lag
        else:
            lag = lag._replace(is_steady=False)
        if lag.is_steady != bool(before and before.is_steady):
            self._tell(topic, lag.by if lag.is_steady else None)
        return lag.is_steady
