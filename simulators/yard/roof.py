"""What the roof really gives."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import datetime

from agent.events import SolarRead
from planner.calendar import DAY, HOUR
from planner.site import Site
from simulators.yard.habits import Habits

READING_HOLDS = HOUR


class Roof:
    """What was recorded, or else what the site file expects, less the habits' clouds."""

    def __init__(self, site: Site, habits: Habits, readings: Sequence[SolarRead]) -> None:
        self._solar, self._clouds, self._readings = site.solar, habits.clouds, readings

    def step_at(self, at: datetime) -> tuple[float, datetime]:
        if self._solar is None:
            return 0.0, at + 365 * DAY
        kw, until = self._solar.expected.step_at(at)
        after = bisect_right(self._readings, at, key=lambda reading: reading.at)
        if after and at < (last := self._readings[after - 1]).at + READING_HOLDS:
            kw, until = last.kw or 0.0, last.at + READING_HOLDS
        if after < len(self._readings):
            until = min(until, self._readings[after].at)
        for cloud in self._clouds:
            if at < cloud.start:
                until = min(until, cloud.start)
            elif at < cloud.until:
                kw, until = kw * cloud.share, min(until, cloud.until)
        return max(0.0, kw), until
