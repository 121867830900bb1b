"""The agent's time: the wall clock, or one that a demo or a test moves by hand."""

import time
from collections.abc import Callable
from datetime import UTC, datetime

# Time servers correct less than this by slewing, which the monotonic clock follows.
LEAST_STEP_SECONDS = 2.0


class WallClock:
    def __init__(self, epoch_seconds: Callable[[], float] = time.time) -> None:
        self._epoch_seconds = epoch_seconds
        self._offset_seconds = epoch_seconds() - time.monotonic()

    def read(self) -> tuple[datetime, float]:
        """The time, and how many seconds the clock has jumped since it was last read."""
        seconds = self._epoch_seconds()
        offset = seconds - time.monotonic()
        step, self._offset_seconds = offset - self._offset_seconds, offset
        return datetime.fromtimestamp(seconds, UTC), step if abs(step) > LEAST_STEP_SECONDS else 0.0


class ManualClock:
    """Whoever moves it also sends the ticks."""

    def __init__(self, start: datetime) -> None:
        self._now = start

    def set(self, at: datetime) -> None:
        self._now = at

    def now(self) -> datetime:
        return self._now

    def read(self) -> tuple[datetime, float]:
        return self._now, 0.0


Clock = WallClock | ManualClock
