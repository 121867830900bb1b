"""The month's accounts, kept as the utility keeps them: by the mean of each demand window."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta

from agent.core.estimated import forecast, metering, readings, sun
from agent.core.estimated.bays import all_bays
from agent.records import PastWindow
from agent.state import Estimates, Known, Ledger, MonthSoFar, changed
from planner.calendar import DAY, floor_to, hours, slot_starts
from planner.plan import Plan
from planner.supply import lowest_limit_kw

# The page draws last night, and the saving is worked out from it.
WINDOWS_KEPT = 2 * DAY
# Long enough to have seen every day of the week.
BUILDING_HIGH_KEPT = 8 * DAY
# Telemetry comes many times a second; the accounts need not follow that closely.
FINEST_STEP = timedelta(seconds=5)
# A month with this many days to go will reach this share of the last one's peak. It is less than
# all, or one bad night would be paid for in every later month.
DAYS_TO_REACH_A_PEAK, LIKELY_SHARE = 10, 0.9


def made_up_to(known: Known, at: datetime, plan: Plan | None) -> Estimates:
    """Account for the time since the last call, by what was in force during it."""
    ledger, window = known.ledger, known.site.tariff.demand_window
    if ledger.at is None or at - ledger.at > WINDOWS_KEPT:
        return restarted(known, at)
    if at - ledger.at < FINEST_STEP and floor_to(at, window) <= ledger.at:
        return known.estimates
    start = ledger.at
    while start < at:
        window_end = floor_to(start, window) + window
        end = min(at, window_end)
        ledger = _with_span(known, ledger, plan, start, end)
        if end == window_end:
            ledger = _with_window_closed(known, ledger, end - window, end)
        start = end
    return changed(known.estimates, ledger=changed(ledger, at=at))


def restarted(known: Known, at: datetime) -> Estimates:
    """Begin again after a gap. A peak that we did not see is not counted as paid for."""
    window = known.site.tariff.demand_window
    start, ledger = floor_to(at, window), known.ledger
    if ledger.at is None or not start <= ledger.at <= at:
        ledger = changed(
            ledger,
            at=at,
            window_site_kwh=known.site.base_load.mean(start, at) * hours(at - start),
            window_charging_kwh=0.0,
            window_sun_kwh=0.0,
            window_planned_kwh=0.0,
            windows=tuple(past for past in ledger.windows if past.start < start),
        )
    return changed(known.estimates, ledger=_with_new_day(known, ledger, at))


def _with_span(
    known: Known, ledger: Ledger, plan: Plan | None, start: datetime, end: datetime
) -> Ledger:
    charging_kwh = sum(b.likely_kwh(start, end) for b in all_bays(known) if b.state.transaction)
    planned_kwh = _planned_kwh(plan, known.site.slot, start, end)
    building_kw = known.site.base_load.mean(start, end)
    if known.meter is not None and metering.is_believed(known, start):
        building_kw += known.meter.likely_error_kw
    sun_kwh = sun.likely_kw(known, start) * hours(end - start)
    site_kwh = building_kw * hours(end - start) - sun_kwh
    return changed(
        ledger,
        window_site_kwh=ledger.window_site_kwh + site_kwh + charging_kwh,
        window_sun_kwh=ledger.window_sun_kwh + sun_kwh,
        window_charging_kwh=ledger.window_charging_kwh + charging_kwh,
        window_planned_kwh=ledger.window_planned_kwh + planned_kwh,
    )


def _planned_kwh(plan: Plan | None, slot: timedelta, start: datetime, end: datetime) -> float:
    if plan is None or not plan.slots:
        return 0.0
    index = (start - plan.slots[0].start) // slot
    if not 0 <= index < len(plan.slots):
        return 0.0
    planned = plan.slots[index]
    # The first slot's mean is spread over the whole of it, though the plan began within it.
    covered = planned.start + slot - max(planned.start, plan.start)
    return planned.charging_kw * (slot / covered) * hours(end - start)


def _with_window_closed(known: Known, ledger: Ledger, start: datetime, end: datetime) -> Ledger:
    site, month, length_hours = known.site, ledger.month, hours(end - start)
    past = PastWindow(
        start,
        site_kw=ledger.window_site_kwh / length_hours,
        charging_kw=ledger.window_charging_kwh / length_hours,
        planned_kw=ledger.window_planned_kwh / length_hours,
        limit_kw=lowest_limit_kw(site, known.limits, start, end),
        price=readings.tariff(known).energy_price(start, end, month.site_kwh, month.peak_kw),
        sun_kw=ledger.window_sun_kwh / length_hours,
    )
    net_kw, periods = past.site_kw - past.charging_kw, site.tariff.demand_periods(start)
    building_kw, ledger = net_kw + past.sun_kw, sun.learned(known, ledger, start, end, past.sun_kw)
    if metering.is_believed(known, end):
        hour = start.astimezone(site.zone).hour
        error_kw = building_kw - site.base_load.mean(start, end)
        ledger = changed(ledger, usual_error_kw=forecast.learned(ledger, hour, error_kw))
    high = ledger.building_high
    if high is None or building_kw >= high[0] or end - high[1] > BUILDING_HIGH_KEPT:
        high = (building_kw, end)
    ledger = changed(
        ledger,
        month=changed(
            month,
            site_kwh=month.site_kwh + ledger.window_site_kwh,
            peak_kw=max(month.peak_kw, past.site_kw),
        ),
        peaks_kw=_raised(ledger.peaks_kw, periods, past.site_kw),
        building_peaks_kw=_raised(ledger.building_peaks_kw, periods, net_kw),
        building_high=high,
        window_site_kwh=0.0,
        window_sun_kwh=0.0,
        window_charging_kwh=0.0,
        window_planned_kwh=0.0,
        windows=(*ledger.windows, past)[-(WINDOWS_KEPT // (end - start)) :],
    )
    same_day = start.astimezone(site.zone).day == end.astimezone(site.zone).day
    return ledger if same_day else _with_new_day(known, ledger, end)


def _raised(peaks_kw: Mapping[str, float], periods: Iterable[str], kw: float) -> dict[str, float]:
    return {**peaks_kw, **{period: max(kw, peaks_kw.get(period, 0.0)) for period in periods}}


def _with_new_day(known: Known, ledger: Ledger, at: datetime) -> Ledger:
    """Look a week ahead for the building's own peaks, and turn the month if it has ended."""
    site, window = known.site, known.site.tariff.demand_window
    forecast_kw: dict[str, float] = {}
    for start in slot_starts(at, at + 7 * DAY, window):
        for period in site.tariff.demand_periods(start):
            kw = site.base_load.mean(start, start + window)
            forecast_kw[period] = max(kw, forecast_kw.get(period, 0.0))
    # Peaks are named by month, so old ones are harmless; they outlast a clock that was wrong.
    name = f"{at.astimezone(site.zone):%Y-%m}"
    month = ledger.month if ledger.month.name == name else MonthSoFar(name)
    return changed(ledger, forecast_peaks_kw=forecast_kw, month=month)


def paid_peaks_kw(known: Known) -> dict[str, float]:
    """By demand period: what the month pays for whether or not we charge."""
    ledger = known.ledger
    return {
        period: max(kw, ledger.peaks_kw.get(period, 0.0))
        for period, kw in ledger.forecast_peaks_kw.items()
    }


def likely_peaks_kw(known: Known) -> dict[str, float]:
    """By demand period: what is paid for, or what the month is likely to reach anyway."""
    today, peaks_kw = known.now.astimezone(known.site.zone), paid_peaks_kw(known)
    if (today + DAYS_TO_REACH_A_PEAK * DAY).month != today.month:
        return peaks_kw
    month, last = f"{today:%Y-%m}", f"{today.replace(day=1) - DAY:%Y-%m}"
    for period in (period for period in peaks_kw if period.startswith(month)):
        before_kw = known.ledger.peaks_kw.get(last + period.removeprefix(month), 0.0)
        peaks_kw[period] = max(peaks_kw[period], LIKELY_SHARE * before_kw)
    return peaks_kw
