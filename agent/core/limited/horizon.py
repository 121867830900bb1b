"""The stretches of time over which the guard looks ahead, and the power that each has."""

from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from agent.core.estimated import lines, metering, readings, steps, sun
from agent.state import Known
from planner.calendar import DAY, MINUTE, floor_to, slot_starts
from planner.problem import FOREVER, Limits
from planner.site import Site
from planner.supply import headroom_kw

# Leases run for 60 to 90 minutes: long enough to outlast our restart and a charger's slow redial.
# All end together, so that defaults never return under a lease that counted on their absence.
RENEW_EVERY = 30 * MINUTE
LONGEST_LEASE = 90 * MINUTE

# A power for each stretch of a horizon.
Row = list[float]


@dataclass(frozen=True)
class Horizon:
    """Stretches from now on, the last endless. The first `leased` end at `leases_end`."""

    site: Site
    starts: list[datetime]
    leases_end: datetime
    leased: int
    headroom_kw: Row
    # By line, where the site has `limit_amps`.
    building_amps: list[Row]
    # Of the planner's slot that each leased stretch lies in.
    slot_starts: tuple[datetime, ...]


def horizon_of(known: Known, wanted_sun_kw: float = 0.0) -> Horizon:
    site, now, limits = known.site, known.now, known.standing_limits
    leases_end = floor_to(now, RENEW_EVERY) + LONGEST_LEASE
    grids = {site.slot, site.tariff.demand_window, RENEW_EVERY}
    edges = {at for grid in grids for at in slot_starts(now, leases_end, grid)}
    edges |= {at for limit in limits for at in (limit.start, limit.until)}
    sun_kw, sun_until = sun.lendable(known)
    if sun_kw := min(sun_kw, wanted_sun_kw):
        edges.add(sun_until)
    if lent_until := metering.lent_until(known):
        edges.add(lent_until)
    starts = [now, *sorted(at for at in edges if now < at < leases_end), leases_end]
    # A building that is quiet now is not counted on to stay so, nor is one that often steps up.
    error_kw, kept_kw = readings.building_error_kw(known), _kept_back_kw(known)
    highest_kw = steps.highest_errors_kw(known, pairwise(starts))
    spans = [
        (
            start,
            end,
            end <= (lent_until or now) and not kw,
            sun_kw * (end <= sun_until),
            max(0.0, kw - max(0.0, error_kw)),
        )
        for (start, end), kw in zip(pairwise(starts), highest_kw, strict=True)
    ]
    headrooms = [
        headroom_kw(site, limits, start, end, kept_kw + step_kw + min(0.0, error_kw) * is_lent, kw)
        for start, end, is_lent, kw, step_kw in spans
    ]
    leased = len(headrooms)
    if (until := limited_until(known)) and until > leases_end:
        starts.append(until)
        headrooms.append(limited_headroom_kw(known))
    headrooms.append(lasting_headroom_kw(known))
    by_stretch = [building_amps(known, *span) for span in spans if site.limit_amps]
    by_stretch += [lasting_building_amps(known)] * (len(starts) - leased)
    by_line = [list(row) for row in zip(*by_stretch, strict=True)]
    slots = tuple(floor_to(start, site.slot) for start in starts[:leased])
    return Horizon(site, starts, leases_end, leased, headrooms, by_line, slots)


def building_amps(
    known: Known,
    start: datetime,
    end: datetime,
    is_lent: bool = False,
    sun_kw: float = 0.0,
    step_kw: float = 0.0,
) -> list[float]:
    """By line, the most in the span."""
    per_amp, forecast_kw = known.site.supply.kw_per_amp, known.site.base_load.highest(start, end)
    errors = (amps if is_lent else max(0.0, amps) for amps in lines.error_amps(known))
    more_amps = _excess_amps(known) + (step_kw - sun_kw) / per_amp
    return [max(0.0, forecast_kw / per_amp + amps) + more_amps for amps in errors]


def lasting_building_amps(known: Known) -> list[float]:
    """By line, at the building's worst and with no sun. It is empty without `limit_amps`."""
    if known.site.limit_amps is None:
        return []
    per_amp, forecast_kw = known.site.supply.kw_per_amp, max(0.0, known.site.building_peak_kw)
    pairs = zip(lines.worst_skew_amps(known), lines.error_amps(known), strict=True)
    return [
        max(_worst_building_kw(known) / per_amp + skew, forecast_kw / per_amp + error)
        + _excess_amps(known)
        for skew, error in pairs
    ]


def _excess_amps(known: Known) -> float:
    """It may all be on one line."""
    excess_kw = sum(draw.excess_kw for draw in known.estimates.draws.values())
    return 1000 * excess_kw / known.site.supply.voltage


def _kept_back_kw(known: Known) -> float:
    """What the building draws above its forecast, and obedient chargers above their limits."""
    excess_kw = sum(draw.excess_kw for draw in known.estimates.draws.values())
    return max(0.0, readings.building_error_kw(known)) + excess_kw


def _worst_building_kw(known: Known) -> float:
    high, forecast_kw = known.ledger.building_high, known.site.building_peak_kw
    above_kw = max(_kept_back_kw(known), metering.peak_error_kw(known))
    return max(0.0, forecast_kw + above_kw, 0.0 if high is None else high[0])


def lasting_headroom_kw(known: Known) -> float:
    """What is free even at the building's worst, forecast or seen, and under every endless cap."""
    site, building_kw = known.site, _worst_building_kw(known)
    left_kw = site.grid_limit_kw - site.safety_margin_kw - building_kw
    for limit in (limit for limit in known.limits if limit.until == FOREVER):
        others_kw = 0.0 if limit.chargers_only else site.safety_margin_kw + building_kw
        left_kw = min(left_kw, limit.kw - others_kw)
    return max(0.0, left_kw)


def _passing(known: Known) -> Limits:
    return tuple(limit for limit in known.standing_limits if limit.until < FOREVER)


def limited_until(known: Known) -> datetime | None:
    """When the last of the announced limits that have an end is over."""
    return max((limit.until for limit in _passing(known)), default=None)


def limited_headroom_kw(known: Known) -> float:
    """What is free until then."""
    left_kw, error_kw = lasting_headroom_kw(known), _kept_back_kw(known)
    for limit in _passing(known):
        start = max(limit.start, known.now)
        end = min(limit.until, start + 7 * DAY)
        left_kw = min(left_kw, headroom_kw(known.site, (limit,), start, end, error_kw))
    return left_kw
