"""Places on a chart, in percent, so that it fits any width and its text keeps its size."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from planner.calendar import DAY, HOUR, slot_starts
from planner.problem import Span

MOST_TIME_TICKS = 10


class Tick(NamedTuple):
    place: float
    text: str
    # Left out on a narrow screen.
    minor: bool = False


@dataclass(frozen=True)
class TimeScale:
    span: Span
    zone: ZoneInfo

    @property
    def length(self) -> timedelta:
        return self.span.until - self.span.start

    def x(self, at: datetime) -> float:
        return round(min(100.0, max(0.0, 100 * ((at - self.span.start) / self.length))), 2)

    def holds(self, at: datetime) -> bool:
        return self.span.start <= at <= self.span.until

    def shows(self, start: datetime, until: datetime) -> bool:
        return start < self.span.until and until > self.span.start

    def ticks(self) -> list[Tick]:
        """On round hours or days of the site's clock, clear of both edges."""
        marks = self._hours() if self.length <= 3 * DAY else self._days()
        return [tick for tick in marks if 2 < tick.place < 98]

    def _local_hours(self) -> Iterable[tuple[float, datetime]]:
        # Some zones are a quarter or half of an hour off UTC.
        for at in slot_starts(self.span.start, self.span.until, HOUR / 4):
            if (local := at.astimezone(self.zone)).minute == 0:
                yield self.x(at), local

    def _hours(self) -> list[Tick]:
        step = next(n for n in (1, 2, 3, 4, 6, 12) if self.length <= MOST_TIME_TICKS * n * HOUR)
        return [
            Tick(x, f"{local:%H:%M}" if local.hour else f"{local:%a}", local.hour % (2 * step) > 0)
            for x, local in self._local_hours()
            if local.hour % step == 0
        ]

    def _days(self) -> list[Tick]:
        step = math.ceil(self.length / DAY / MOST_TIME_TICKS)
        midnights = [(x, local) for x, local in self._local_hours() if local.hour == 0][::step]
        return [
            Tick(x, f"{local.day} {local:%b}", n % 2 > 0) for n, (x, local) in enumerate(midnights)
        ]


@dataclass(frozen=True)
class ValueScale:
    """It always holds zero, and leaves room for a label over the highest value."""

    low: float
    high: float

    @classmethod
    def around(cls, values: Iterable[float], headroom: float = 0.15) -> "ValueScale":
        known = [0.0, *values]
        low, high = min(known), max(known)
        return cls(low, high + headroom * (high - low) if high > low else 1.0)

    def y(self, value: float) -> float:
        return round(100 * (self.high - value) / (self.high - self.low), 2)

    def round_values(self, most: int = 5) -> list[float]:
        least_step = (self.high - self.low) / most
        magnitude = 10.0 ** math.floor(math.log10(least_step))
        step = next(n * magnitude for n in (1, 2, 5, 10) if n * magnitude >= least_step)
        return [n * step for n in range(math.ceil(self.low / step), int(self.high / step) + 1)]
