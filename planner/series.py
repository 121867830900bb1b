"""Step functions of time: a building's load, a price."""

from abc import ABC, abstractmethod
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property, lru_cache
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from planner.calendar import DAY, HOUR, MINUTE, floor_to

WEEK = 7 * DAY
YEAR = 365.2425 * DAY


class Series(ABC):
    # Every value that it ever takes.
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
        first, until = self.step_at(start)
        if end <= until:
            return first
        return sum(value * (span / (end - start)) for value, span in self.steps(start, end))

    def highest(self, start: datetime, end: datetime) -> float:
        first, until = self.step_at(start)
        return first if end <= until else max(value for value, _ in self.steps(start, end))


@dataclass(frozen=True)
class DailySeries(Series):
    """The same every day by the site's clock. The last value runs on past midnight."""

    zone: ZoneInfo
    start_minutes: tuple[int, ...] = (0,)
    values: tuple[float, ...] = (0.0,)

    def step_at(self, at: datetime) -> tuple[float, datetime]:
        local = at.astimezone(self.zone)
        minute = local.hour * 60 + local.minute
        after = bisect_right(self.start_minutes, minute)
        ends = self.start_minutes[after] if after < len(self.values) else 1440
        # Clocks change on the hour, so a step never reaches past one.
        minutes_left = min(ends - minute, 60 - local.minute)
        return self.values[after - 1], floor_to(at, MINUTE) + minutes_left * MINUTE


@dataclass(frozen=True)
class SeasonalSeries(Series):
    """A day's pattern for each month and weekday: `days[month - 1][weekday]`, Monday first."""

    zone: ZoneInfo
    days: tuple[tuple[DailySeries, ...], ...]

    @cached_property
    def values(self) -> tuple[float, ...]:  # type: ignore[override]
        return tuple({value for week in self.days for day in week for value in day.values})

    def step_at(self, at: datetime) -> tuple[float, datetime]:
        local = at.astimezone(self.zone)
        return self.days[local.month - 1][local.weekday()].step_at(at)


@dataclass(frozen=True)
class TimedSeries(Series):
    """Values from given instants on. Outside them, the nearest week (or else day) repeats."""

    starts: tuple[datetime, ...]
    values: tuple[float, ...]
    # With None, the last value holds as long as the one before it.
    until: datetime | None = None

    @property
    def end(self) -> datetime:
        if self.until is not None:
            return self.until
        last_step = self.starts[-1] - self.starts[-2] if len(self.starts) > 1 else HOUR
        return self.starts[-1] + last_step

    def step_at(self, at: datetime) -> tuple[float, datetime]:
        first, end = self.starts[0], self.end
        shift = timedelta() if first <= at < end else self._shift(at)
        after = bisect_right(self.starts, at + shift)
        if at + shift >= end or after == 0:
            # Less than a day is known, and this hour is not in it.
            until = floor_to(at, HOUR / 4) + HOUR / 4
            return self.values[-1], min(until, first) if at < first else until
        until = self.starts[after] if after < len(self.starts) else end
        return self.values[after - 1], min(until - shift, first) if at < first else until - shift

    def _shift(self, at: datetime) -> timedelta:
        """The way from an instant outside the series to the one that stands in for it."""
        first, end = self.starts[0], self.end
        period = WEEK if end - first >= WEEK else DAY
        if at < first:
            return -((at - first) // period) * period
        return -((at - end) // period + 1) * period

    def __reduce__(self) -> tuple[Any, ...]:
        # The site goes to the worker with every problem, and a year of datetimes is slow to send.
        others = tuple(getattr(self, field.name) for field in fields(self)[2:])
        return _unpacked, (type(self), *self._packed, others)

    @cached_property
    def _packed(self) -> tuple[bytes, bytes]:
        seconds = array("d", (start.timestamp() for start in self.starts))
        return seconds.tobytes(), array("d", self.values).tobytes()


@lru_cache(maxsize=4)
def _unpacked(
    kind: type[TimedSeries], seconds: bytes, values: bytes, others: tuple[Any, ...]
) -> TimedSeries:
    starts = tuple(datetime.fromtimestamp(second, UTC) for second in array("d", seconds))
    return kind(starts, tuple(array("d", values)), *others)


@dataclass(frozen=True)
class RecordedLoad(TimedSeries):
    """A building keeps to the site's clock, and to the season where that is on record."""

    zone: ZoneInfo = ZoneInfo("UTC")  # noqa: RUF009

    def _shift(self, at: datetime) -> timedelta:
        first, end = self.starts[0], self.end
        shift = super()._shift(at)
        if abs(shift) > 4 * WEEK:
            years = -((at - first) // YEAR) if at < first else -((at - end) // YEAR + 1)
            same_season = round(years * YEAR / WEEK) * WEEK
            shift = same_season if first <= at + same_season < end else shift
        by_clock = shift + self._offset(at) - self._offset(at + shift)
        return by_clock if first <= at + by_clock < end else shift

    def _offset(self, at: datetime) -> timedelta:
        return at.astimezone(self.zone).utcoffset() or timedelta()


@dataclass(frozen=True)
class Overlay(Series):
    """`top` as far as it reaches, and `under` everywhere else."""

    top: TimedSeries
    under: Series

    @cached_property
    def values(self) -> tuple[float, ...]:  # type: ignore[override]
        return self.top.values + self.under.values

    def step_at(self, at: datetime) -> tuple[float, datetime]:
        first = self.top.starts[0]
        if first <= at < self.top.end:
            return self.top.step_at(at)
        value, until = self.under.step_at(at)
        return value, min(until, first) if at < first else until


Listed = TypeVar("Listed", bound=DailySeries | TimedSeries)


def plus(series: Listed, amount: float) -> Listed:
    return replace(series, values=tuple(value + amount for value in series.values))


def overlaid(under: Series, top: TimedSeries) -> Series:
    """`under` with `top` laid over it. However often this is done, it stays one layer deep."""
    if isinstance(under, TimedSeries):
        return _spliced(under, top, between=under)
    if isinstance(under, Overlay):
        return Overlay(_spliced(under.top, top, between=under.under), under.under)
    return Overlay(top, under)


def _spliced(old: TimedSeries, new: TimedSeries, between: Series) -> TimedSeries:
    first, end = min(old.starts[0], new.starts[0]), max(old.end, new.end)
    gap = max(old.starts[0], new.starts[0]) - min(old.end, new.end)
    if gap > 5 * WEEK:
        return new
    whole = Overlay(new, Overlay(old, between))
    starts, values = [], []
    # An agent that is sent prices every day must not keep them all for ever.
    at = max(first, new.starts[0] - 400 * DAY)
    while at < end:
        value, until = whole.step_at(at)
        starts.append(at)
        values.append(value)
        at = until
    return TimedSeries(tuple(starts), tuple(values), end)
