"""What the grid leaves for charging. The planner and the guard reckon it the same way."""

from datetime import datetime
from math import inf

from planner.calendar import hours
from planner.problem import Limits
from planner.site import Site

# A building that runs over its forecast is taken to go on for an hour and then to settle.
ERROR_HOLDS_HOURS = 1.0
ERROR_HALF_LIFE_HOURS = 2.0


def faded_error_kw(error_kw: float, measured_at: datetime, at: datetime) -> float:
    """How much of a forecast's error is still expected at `at`."""
    settling_hours = max(0.0, hours(at - measured_at) - ERROR_HOLDS_HOURS)
    return error_kw * float(0.5 ** (settling_hours / ERROR_HALF_LIFE_HOURS))


def cap_kw(limits: Limits, start: datetime, end: datetime, *, chargers_only: bool) -> float:
    """The lowest of one kind in the span."""
    kw = inf
    for limit in limits:
        if limit.chargers_only == chargers_only and limit.start < end and start < limit.until:
            kw = min(kw, limit.kw)
    return kw


def lowest_limit_kw(site: Site, limits: Limits, start: datetime, end: datetime) -> float:
    return min(site.grid_limit_kw, cap_kw(limits, start, end, chargers_only=False))


def headroom_kw(
    site: Site,
    limits: Limits,
    start: datetime,
    end: datetime,
    error_kw: float = 0.0,
    sun_kw: float = 0.0,
) -> float:
    """The most that all chargers together may draw at every instant of the span."""
    # Neither a reading nor a forecast below zero makes the connection any larger.
    building_kw = max(0.0, site.base_load.highest(start, end) + error_kw) - sun_kw
    left_kw = lowest_limit_kw(site, limits, start, end) - site.safety_margin_kw - building_kw
    return max(0.0, min(left_kw, cap_kw(limits, start, end, chargers_only=True)))
