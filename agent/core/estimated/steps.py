"""How the building steps up: at the same time every day, and between two readings."""

from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache

from agent.core.estimated import metering
from agent.core.estimated.forecast import CorrectedSeries
from agent.state import Estimates, Known, Meter, Steps, changed
from planner.calendar import DAY, MINUTE, slot_starts
from planner.series import DailySeries, Series

QUARTER = 15 * MINUTE
# Long enough to have seen every day of the week.
REMEMBERED_DAYS = 8
# Until a time of day has been seen, its forecast's rise may be this much larger again.
UNSEEN_SHARE = 0.1
# Of the grid limit. Less is the meter's noise, or a charger's.
LEAST_STEP_SHARE = 0.01
# Of what the building leaves. With all of it kept for a step, no vehicle could ever charge.
MOST_ROOM_SHARE = 0.75


def _quarter(known: Known, at: datetime) -> int:
    local = at.astimezone(known.site.zone)
    return 4 * local.hour + local.minute // 15


def after_reading(known: Known, before: Meter | None) -> Estimates:
    """Nobody knows when between two readings a step came, so it counts for all of that time."""
    meter, steps = known.meter, known.estimates.steps
    if meter is None or before is None or not before.at < meter.at <= before.at + 2 * QUARTER:
        return known.estimates
    kw, today = meter.building_error_kw, meter.at.astimezone(known.site.zone).toordinal()
    if not (metering.is_believed(known) and abs(kw) <= known.site.grid_limit_kw):
        return known.estimates
    rises, highs_kw = steps.rises, steps.highs_kw
    starts = slot_starts(before.at, meter.at + MINUTE / 60, QUARTER)
    expected_kw = _daily_kw(known, before, starts[-1], today)
    if (
        kw - max(before.building_error_kw, expected_kw)
        > LEAST_STEP_SHARE * known.site.grid_limit_kw
    ):
        rise = (meter.at, kw - before.building_error_kw, kw)
        recent = (old for old in rises if meter.at - old[0] < REMEMBERED_DAYS * DAY)
        by_size = sorted((*recent, rise), key=lambda each: each[1])
        of_each_day = {each[0].date(): each for each in by_size}
        rises = tuple(sorted(of_each_day.values(), key=lambda each: -each[1]))
    for start in starts:
        days = highs_kw.get(quarter := _quarter(known, start), ())
        if not days or days[-1][0] != today or days[-1][1] < kw:
            earlier = (day for day in days if 0 < today - day[0] <= REMEMBERED_DAYS)
            highs_kw = {**highs_kw, quarter: (*earlier, (today, kw))}
    if rises is steps.rises and highs_kw is steps.highs_kw:
        return known.estimates
    return changed(known.estimates, steps=Steps(highs_kw, rises))


@lru_cache(maxsize=512)
def _seen_kw(days: tuple[tuple[int, float], ...], today: int) -> float | None:
    """Yesterday's high, or one that two days reached."""
    seen_kw = [kw for day, kw in days if 0 < today - day <= REMEMBERED_DAYS]
    return max([seen_kw[-1], *sorted(seen_kw)[-2:-1]]) if seen_kw else None


def _daily_kw(known: Known, meter: Meter, start: datetime, today: int) -> float:
    """The error to expect in a quarter of an hour."""
    days = known.estimates.steps.highs_kw.get(_quarter(known, start), ())
    if (kw := _seen_kw(days, today)) is not None:
        return kw
    # A building that runs a tenth over its forecast will do so after the forecast's next step too.
    forecast = known.site.base_load
    now_kw, then_kw = forecast.at(meter.at), forecast.highest(start, start + QUARTER)
    if then_kw <= now_kw or now_kw <= 0:
        return 0.0
    share = min(1.0, max(0.0, meter.building_error_kw / now_kw))
    return meter.building_error_kw + (then_kw - now_kw) * (share + UNSEEN_SHARE * (share > 0))


def usual_rise(known: Known) -> tuple[float, float]:
    """The largest step that came unforeseen on two days, and the error that such steps led to."""
    rises = known.estimates.steps.rises
    recent = [rise for rise in rises if known.now - rise[0] < REMEMBERED_DAYS * DAY]
    again_kw = next((kw for at, kw, _ in recent if abs(at - recent[0][0]) > DAY / 2), 0.0)
    return again_kw, max((rise[2] for rise in recent), default=0.0)


def highest_errors_kw(known: Known, spans: Iterable[tuple[datetime, datetime]]) -> list[float]:
    """For each span, the most that the building may run above its forecast before we can act.

    `safety_margin_kw` is kept free anyway, and so covers that much of a sudden step.
    """
    site, meter, (rise_kw, top_kw) = known.site, known.meter, usual_rise(known)
    today = known.now.astimezone(site.zone).toordinal()

    def highest_kw(meter: Meter, start: datetime, end: datetime) -> float:
        daily_kw = max(
            _daily_kw(known, meter, at, today) for at in slot_starts(start, end, QUARTER)
        )
        if not rise_kw:
            return max(0.0, daily_kw)
        level_kw = max(daily_kw, meter.building_error_kw)
        room_kw = site.grid_limit_kw - site.base_load.highest(start, end) - level_kw
        sudden_kw = min(top_kw, level_kw + min(rise_kw, MOST_ROOM_SHARE * room_kw))
        return max(0.0, daily_kw, sudden_kw - site.safety_margin_kw)

    return [highest_kw(meter, *span) if meter else 0.0 for span in spans]


def highest_load(known: Known) -> Series | None:
    """The building's load with those errors for the day ahead, or None if it has made none."""
    if known.meter is None:
        return None
    starts = slot_starts(known.now, known.now + DAY, QUARTER)[::-1]
    errors_kw = highest_errors_kw(known, ((at, at + QUARTER) for at in starts))
    if not any(errors_kw):
        return None
    by_minute = {15 * _quarter(known, at): kw for at, kw in zip(starts, errors_kw, strict=True)}
    minutes, values = zip(*sorted(by_minute.items()), strict=True)
    return CorrectedSeries(known.site.base_load, DailySeries(known.site.zone, minutes, values))
