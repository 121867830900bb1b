"""How fast one vehicle charges at one station: the lesser of their powers, less its taper."""

from math import expm1, log1p
from typing import NamedTuple

from planner.routing.network import UNLIMITED, Node, Prices, Van


class Curve(NamedTuple):
    """A constant pace up to `knee_kwh`. From there the power falls in line with the charge."""

    minutes_per_kwh: float
    knee_kwh: float = UNLIMITED
    # The kWh a minute that each kWh above the knee takes off the power.
    fade: float = 0.0

    @classmethod
    def of(cls, van: Van, station: Node) -> "Curve":
        pace = max(station.minutes_per_kwh, van.minutes_per_kwh)
        if not van.fade:
            return cls(pace)
        # At a slower station, the taper bites only once it has come down to that station's power.
        spare = 1 / van.minutes_per_kwh - 1 / pace
        return cls(pace, van.taper_from_kwh + spare / van.fade, van.fade)

    def minutes(self, from_kwh: float, kwh: float) -> float:
        flat_kwh = min(kwh, max(0.0, self.knee_kwh - from_kwh))
        minutes = flat_kwh * self.minutes_per_kwh
        if kwh > flat_kwh:
            minutes -= log1p(-self.fade * (kwh - flat_kwh) / self._rate(from_kwh)) / self.fade
        return minutes

    def kwh(self, from_kwh: float, minutes: float) -> float:
        """What so many minutes give, if the battery were never full."""
        flat_kwh = max(0.0, self.knee_kwh - from_kwh)
        tapered = minutes - flat_kwh * self.minutes_per_kwh
        if tapered <= 0 or not self.fade:
            return minutes / self.minutes_per_kwh
        return flat_kwh - self._rate(from_kwh) * expm1(-self.fade * tapered) / self.fade

    def cost(self, prices: Prices, start: float, from_kwh: float, kwh: float) -> float:
        end = start + self.minutes(from_kwh, kwh)
        if from_kwh + kwh <= self.knee_kwh:
            return kwh * prices.mean(start, end)
        cost, bought_kwh, since = 0.0, 0.0, start
        for until in (*prices.changes(start, end), end):
            by_then_kwh = self.kwh(from_kwh, until - start)
            cost += (by_then_kwh - bought_kwh) * prices.at(since)
            bought_kwh, since = by_then_kwh, until
        return cost

    def _rate(self, kwh: float) -> float:
        return 1 / self.minutes_per_kwh - self.fade * max(0.0, kwh - self.knee_kwh)
