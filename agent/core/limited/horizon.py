"""The stretches of time over which the guard looks ahead, and the power that each has."""

from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from agent.core.estimated import metering, readings
from agent.state import Known
from planner.calendar import DAY, MINUTE, floor_to, slot_starts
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

    starts: list[datetime]
    leases_end: datetime
    leased: int
    headroom_kw: Row
    # Of the planner's slot that each leased stretch lies in.
    slot_starts: tuple[datetime, ...]


def horizon_of(known: Known) -> Horizon:
    site, now, limit = known.site, known.now, known.limit
    leases_end = floor_to(now, RENEW_EVERY) + LONGEST_LEASE
    grids = {site.slot, site.tariff.demand_window, RENEW_EVERY}
    edges = {at for grid in grids for at in slot_starts(now, leases_end, grid)}
    if limit is not None:
        edges |= {limit.start, limit.until}
    if lent_until := metering.lent_until(known):
        edges.add(lent_until)
    starts = [now, *sorted(at for at in edges if now < at < leases_end), leases_end]
    # A building that is quiet now is not counted on to stay so.
    quiet_kw, kept_kw = min(0.0, readings.building_error_kw(known)), _kept_back_kw(known)
    headrooms = [
        headroom_kw(site, limit, start, end, kept_kw + quiet_kw * (end <= (lent_until or now)))
        for start, end in pairwise(starts)
    ]
    leased = len(headrooms)
    if limit is not None and limit.until > leases_end:
        starts.append(limit.until)
        headrooms.append(limited_headroom_kw(known))
    slots = tuple(floor_to(start, site.slot) for start in starts[:leased])
    return Horizon(starts, leases_end, leased, [*headrooms, lasting_headroom_kw(known)], slots)


def _kept_back_kw(known: Known) -> float:
    """What the building draws above its forecast, and obedient chargers above their limits."""
    excess_kw = sum(draw.excess_kw for draw in known.estimates.draws.values())
    return max(0.0, readings.building_error_kw(known)) + excess_kw


def lasting_headroom_kw(known: Known) -> float:
    """What is free even at the building's worst, forecast or seen."""
    site, high = known.site, known.ledger.building_high
    forecast_kw = site.building_peak_kw + _kept_back_kw(known)
    building_kw = max(0.0, forecast_kw, 0.0 if high is None else high[0])
    return max(0.0, site.grid_limit_kw - site.safety_margin_kw - building_kw)


def limited_headroom_kw(known: Known) -> float:
    """The same until a lower limit that has been announced is over."""
    limit, lasting_kw = known.limit, lasting_headroom_kw(known)
    if limit is None or limit.until <= known.now:
        return lasting_kw
    start, error_kw = max(limit.start, known.now), _kept_back_kw(known)
    end = min(limit.until, start + 7 * DAY)
    return min(lasting_kw, headroom_kw(known.site, limit, start, end, error_kw))
