"""What the roof gives, and what it will."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import takewhile

from agent.core.estimated import metering
from agent.core.estimated.bays import all_bays
from agent.state import Known, Ledger
from planner.calendar import HOUR, MINUTE, floor_to
from planner.series import Overlay, Series
from planner.solar import SUN_STEP, Solar, SunShape, sun_step

# Some inverters report only once a quarter of an hour.
READING_STALE = 16 * MINUTE
# A cloud can come between two readings that are further apart.
SAME_MOMENT = timedelta(seconds=10)
# Each day moves the shape this far towards what it showed.
LEARNING_RATE = 0.3
# Today's weather says half as much about each later span of this length.
WEATHER_HALF_LIFE = 2 * HOUR
# At dawn and dusk, the ratio of two small powers says nothing of the day.
TELLING_SHARE = 0.05
MOST_RATIO = 3.0


@dataclass(frozen=True)
class Nowcast(Series):
    """`usual`, scaled by a ratio that was measured at `since` and then fades."""

    usual: Series
    since: datetime
    ratio: float
    peak_kw: float

    @property
    def values(self) -> tuple[float, ...]:  # type: ignore[override]
        return 0.0, self.peak_kw

    def step_at(self, at: datetime) -> tuple[float, datetime]:
        (kw, until), start = self.usual.step_at(at), floor_to(at, HOUR / 4)
        weight = 0.5 ** max(0.0, (start - self.since) / WEATHER_HALF_LIFE)
        scaled_kw = kw * (1 + (self.ratio - 1) * weight)
        return min(scaled_kw, max(kw, self.peak_kw)), min(until, start + HOUR / 4)


def reported_kw(known: Known, at: datetime) -> float | None:
    sun = known.estimates.sun
    return sun.kw if sun.at is not None and abs(at - sun.at) < READING_STALE else None


def measured_kw(known: Known, at: datetime) -> float | None:
    """By the roof's own report or by the site meter, whichever spoke last."""
    meter, reported_at = known.meter, known.estimates.sun.at
    if known.site.solar is None:
        return 0.0
    if meter and metering.is_believed(known, at) and (reported_at or meter.at) <= meter.at:
        return meter.sun_kw
    return reported_kw(known, at)


def likely_kw(known: Known, at: datetime) -> float:
    kw, solar = measured_kw(known, at), known.site.solar
    return _usual(known, solar).at(at) if kw is None and solar else kw or 0.0


def behind_reading(known: Known, kw: float, at: datetime, charging_kw: float) -> float:
    """How much sun the site meter's reading has in it.

    Between the roof's reports, a change is the weather's before it is the building's. With no
    reports, the sun is whatever the site draws less than its forecast.
    """
    site, sun, meter = known.site, known.estimates.sun, known.meter
    if site.solar is None:
        return 0.0
    told_kw = reported_kw(known, at)
    guess_kw = site.base_load.at(at) + charging_kw - kw
    if told_kw is not None and sun.at is not None and abs(at - sun.at) <= SAME_MOMENT:
        guess_kw = told_kw
    elif told_kw is not None and meter is not None:
        guess_kw += meter.building_error_kw
    most_kw = max(site.solar.most_kw(at, site.zone), told_kw or 0.0)
    return min(max(0.0, guess_kw, charging_kw - kw), most_kw)


def lendable(known: Known) -> tuple[float, datetime]:
    """The sun that the meter vouches for, and until when a lease may lean on it."""
    meter, until = known.meter, metering.vouches_until(known)
    if meter is None or until is None or not meter.gaps_seconds:
        return 0.0, known.now
    return min(meter.sun_kw, measured_kw(known, known.now) or 0.0), until


def surplus_share(known: Known, start: datetime, end: datetime, own_kw: float) -> float:
    """How much of the charging in that span took what would have left the site.

    `own_kw` is the mean of the draw that is being priced, which may have stopped by now.
    """
    length, meter, now = known.site.tariff.demand_window, known.meter, known.now
    error_kw = meter.likely_error_kw if meter and metering.is_believed(known) else 0.0
    surplus_kw = likely_kw(known, now) - known.site.base_load.at(now) - error_kw
    charging_kw = sum(bay.likely_kw() for bay in all_bays(known))
    share = present = _share(surplus_kw, max(own_kw, charging_kw))
    for past in takewhile(lambda past: past.start + length > start, reversed(known.ledger.windows)):
        if (overlap := min(end, past.start + length) - max(start, past.start)) > timedelta(0):
            then = _share(past.charging_kw - past.site_kw, max(own_kw, past.charging_kw))
            share += (then - present) * (overlap / (end - start))
    return share


def _share(surplus_kw: float, charging_kw: float) -> float:
    return 0.0 if surplus_kw <= 0 else surplus_kw / max(surplus_kw, charging_kw)


def learned(known: Known, ledger: Ledger, start: datetime, end: datetime, kw: float) -> Ledger:
    """With a window in which the roof gave that much."""
    if known.site.solar is None or measured_kw(known, end) is None:
        return ledger
    usual_kw = dict(ledger.usual_sun_kw)
    for part in range(max(1, (end - start) // SUN_STEP)):
        step = sun_step(start + part * SUN_STEP, known.site.zone)
        rate = LEARNING_RATE * min(1.0, (end - start) / SUN_STEP)
        usual_kw[step] = usual_kw.get(step, kw) + rate * (kw - usual_kw.get(step, kw))
    return replace(ledger, usual_sun_kw=usual_kw)


def _usual(known: Known, solar: Solar) -> Series:
    """A forecast where one reaches; elsewhere the site file's word, or the learned shape."""
    series, seen_kw = solar.expected, known.ledger.usual_sun_kw
    if isinstance(series, SunShape) and seen_kw:
        shape = tuple(seen_kw.get(step, kw) for step, kw in enumerate(series.values))
        series = SunShape(series.zone, shape)
    forecast = known.estimates.sun.forecast
    return series if forecast is None else Overlay(forecast, series)


def usual(known: Known) -> Series | None:
    """For a time of which today's weather says nothing."""
    return None if known.site.solar is None else _usual(known, known.site.solar)


def expected(known: Known) -> Solar | None:
    """The roof to plan by."""
    if (solar := known.site.solar) is None:
        return None
    series, kw = _usual(known, solar), measured_kw(known, known.now)
    if kw is not None and (usual_kw := series.at(known.now)) > TELLING_SHARE * solar.peak_kw:
        series = Nowcast(series, known.now, min(kw / usual_kw, MOST_RATIO), solar.peak_kw)
    return Solar(solar.peak_kw, series)
