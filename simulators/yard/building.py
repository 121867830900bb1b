"""What the building really draws."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import datetime, timedelta

from agent.events import MeterRead
from planner.site import Site
from simulators.yard.habits import Habits

READING_HOLDS = timedelta(minutes=15)


class Building:
    """Its forecast, changed by the habits, and corrected where a recorded meter proves it wrong.

    A recorded reading includes the chargers, so all that it proves is that the building drew no
    more than the reading, and no less than the reading without every charger at full power.
    """

    def __init__(self, site: Site, habits: Habits, readings: Sequence[MeterRead]) -> None:
        self._forecast = site.base_load
        self._habits = habits
        self._readings = readings
        self._chargers_kw = sum(charger.max_kw for charger in site.chargers)

    def step_at(self, at: datetime) -> tuple[float, datetime]:
        """The load at `at`, and a later instant until which it holds."""
        kw, until = self._forecast.step_at(at)
        kw, until = self._corrected(kw, at, until)
        kw *= self._habits.building_factor
        for surge in self._habits.surges:
            if at < surge.start:
                until = min(until, surge.start)
            elif at < surge.until:
                kw, until = kw + surge.kw, min(until, surge.until)
        return kw, until

    def _corrected(self, kw: float, at: datetime, until: datetime) -> tuple[float, datetime]:
        after = bisect_right(self._readings, at, key=lambda reading: reading.at)
        if after < len(self._readings):
            until = min(until, self._readings[after].at)
        if after == 0 or at >= (last := self._readings[after - 1]).at + READING_HOLDS:
            return kw, until
        kw = min(max(kw, last.kw - self._chargers_kw), last.kw)
        return kw, min(until, last.at + READING_HOLDS)
