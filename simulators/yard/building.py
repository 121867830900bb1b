"""What the building really draws."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import datetime, timedelta

from agent.events import MeterRead
from planner.site import Site
from simulators.yard.habits import Habits
from simulators.yard.roof import Roof

READING_HOLDS = timedelta(minutes=15)


class Building:
    """Its forecast, changed by the habits, and corrected where a recorded meter proves it wrong.

    A recorded reading includes the chargers, so all that it proves is that the building drew no
    more than the reading, and no less than the reading without every charger at full power.
    """

    def __init__(
        self, site: Site, habits: Habits, readings: Sequence[MeterRead], roof: Roof
    ) -> None:
        self._supply, self._roof = site.supply, roof
        self._chargers_amps = sum(c.max_kw / c.kw_per_amp() for c in site.chargers)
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

    def amps(self, at: datetime, kw: float) -> list[float]:
        """By line, of the load that `step_at` gave. A reading bounds each line in the same way."""
        lines, habits = self._supply.lines, self._habits
        own = [s for s in habits.surges if s.line is not None and s.start <= at < s.until]
        spread_kw = kw - sum(surge.kw for surge in own)
        line_kw = [spread_kw * share for share in habits.building_shares or [1 / lines] * lines]
        for surge in own:
            line_kw[surge.line or 0] += surge.kw
        amps = [1000 * each / self._supply.voltage for each in line_kw]
        last = self._last_reading(at)
        if last is None or len(last.amps or ()) < lines or self._roof.step_at(at)[0]:
            return amps
        proven = zip(amps, last.amps or (), strict=False)
        return [min(max(each, read - self._chargers_amps), read) for each, read in proven]

    def _last_reading(self, at: datetime) -> MeterRead | None:
        after = bisect_right(self._readings, at, key=lambda reading: reading.at)
        last = self._readings[after - 1] if after else None
        return last if last and at < last.at + READING_HOLDS else None

    def _corrected(self, kw: float, at: datetime, until: datetime) -> tuple[float, datetime]:
        after = bisect_right(self._readings, at, key=lambda reading: reading.at)
        if after < len(self._readings):
            until = min(until, self._readings[after].at)
        if (last := self._last_reading(at)) is None:
            return kw, until
        gross_kw = last.kw + self._roof.step_at(last.at)[0]
        kw = min(max(kw, gross_kw - self._chargers_kw), gross_kw)
        return kw, min(until, last.at + READING_HOLDS)
