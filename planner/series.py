"""Step functions of time: a building's load, a price."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from planner.calendar import DAY, HOUR, MINUTE, floor_to, minute_of_day

WEEK = 7 * DAY


class Series(ABC):
    values: tuple[float, ...]

    @abstractmethod
    def step_at(self, at: datetime) -> tuple[float, datetime]:
        """The value at `at`, and a later instant until which it holds."""

    def at(self, at: datetime) -> float:
        return self.step_at(at)[0]

    def steps(self, start: datetime, end: datetime) -> Iterator[tuple[float, timedelta]]:
        while start < end:
            value, until = self.step_at(start)
            yield value, min(until, end) - start
            start = until

    def mean(self, start: datetime, end: datetime) -> float:
        if end <= start:
            return self.at(start)
        return sum(value * (span / (end - start)) for value, span in self.steps(start, end))

    def highest(self, start: datetime, end: datetime) -> float:
        return max((value for value, _ in self.steps(start, end)), default=self.at(start))


@dataclass(frozen=True)
class DailySeries(Series):
    """The same every day by the site's clock. The last value runs on past midnight."""

    zone: ZoneInfo
    start_minutes: tuple[int, ...] = (0,)
    values: tuple[float, ...] = (0.0,)

    def step_at(self, at: datetime) -> tuple[float, datetime]:
        minute = int(minute_of_day(at, self.zone))
        after = bisect_right(self.start_minutes, minute)
        ends = self.start_minutes[after] if after < len(self.values) else 1440
        # Clocks change on the hour, so a step never reaches past one.
        minutes_left = min(ends - minute, 60 - minute % 60)
        return self.values[after - 1], floor_to(at, MINUTE) + minutes_left * MINUTE


@dataclass(frozen=True)
class TimedSeries(Series):
    """Values from given instants on. Outside them, the nearest week (or else day) repeats."""

    starts: tuple[datetime, ...]
    values: tuple[float, ...]

    @property
    def end(self) -> datetime:
        """The last value holds as long as the one before it."""
        last_step = self.starts[-1] - self.starts[-2] if len(self.starts) > 1 else HOUR
        return self.starts[-1] + last_step

    def step_at(self, at: datetime) -> tuple[float, datetime]:
        first, end = self.starts[0], self.end
        period = WEEK if end - first >= WEEK else DAY
        shift = timedelta()
        if at < first:
            shift = -((at - first) // period) * period
        elif at >= end:
            shift = -((at - end) // period + 1) * period
        after = bisect_right(self.starts, at + shift)
        if at + shift >= end or after == 0:
            # Less than a day is known, and this hour is not in it.
            return self.values[-1], floor_to(at, HOUR / 4) + HOUR / 4
        until = self.starts[after] if after < len(self.starts) else end
        return self.values[after - 1], until - shift
