"""The building's forecast, corrected by what the meter has shown at each hour of the day."""

from dataclasses import dataclass
from datetime import datetime

from agent.core.estimated import readings
from agent.state import Known, Ledger
from planner.series import DailySeries, Series

# Each demand window moves its hour's figure this far towards what it showed.
LEARNING_RATE = 0.15


@dataclass(frozen=True)
class CorrectedSeries(Series):
    forecast: Series
    correction: Series

    @property
    def values(self) -> tuple[float, ...]:  # type: ignore[override]
        return tuple(kw + more for kw in self.forecast.values for more in self.correction.values)

    def step_at(self, at: datetime) -> tuple[float, datetime]:
        kw, until = self.forecast.step_at(at)
        more_kw, more_until = self.correction.step_at(at)
        return kw + more_kw, min(until, more_until)


def learned(ledger: Ledger, hour: int, error_kw: float) -> dict[int, float]:
    usual_kw = ledger.usual_error_kw.get(hour, error_kw)
    return {**ledger.usual_error_kw, hour: usual_kw + LEARNING_RATE * (error_kw - usual_kw)}


def corrected(known: Known) -> tuple[Series, float]:
    """The forecast to plan by, and how far the building runs above that one now.

    It is only ever raised: a plan that counts on a quiet building can leave a vehicle short.
    """
    site, usual_kw = known.site, known.ledger.usual_error_kw
    error_kw = readings.building_error_kw(known)
    unseen_kw = min([error_kw, *usual_kw.values()]) if usual_kw else 0.0
    more_kw = tuple(max(0.0, usual_kw.get(hour, unseen_kw)) for hour in range(24))
    if not readings.has_fresh_meter(known):
        # The guard keeps this back until the meter returns, so the plan must not see it fade.
        more_kw = tuple(max(kw, error_kw) for kw in more_kw)
    if max(more_kw) < 0.01 * site.grid_limit_kw:
        return site.base_load, error_kw
    correction = DailySeries(site.zone, tuple(range(0, 1440, 60)), more_kw)
    series = CorrectedSeries(site.base_load, correction)
    return series, error_kw - correction.at(known.now) if readings.has_fresh_meter(known) else 0.0
