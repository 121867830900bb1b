"""What the grid leaves for charging. The planner and the guard reckon it the same way."""

from datetime import datetime

from planner.calendar import hours
from planner.problem import Limit
from planner.site import Site

# A building that runs over its forecast is taken to go on for an hour and then to settle.
ERROR_HOLDS_HOURS = 1.0
ERROR_HALF_LIFE_HOURS = 2.0


def faded_error_kw(error_kw: float, measured_at: datetime, at: datetime) -> float:
    """How much of a forecast's error is still expected at `at`."""
    settling_hours = max(0.0, hours(at - measured_at) - ERROR_HOLDS_HOURS)
    return error_kw * float(0.5 ** (settling_hours / ERROR_HALF_LIFE_HOURS))


def lowest_limit_kw(site: Site, limit: Limit | None, start: datetime, end: datetime) -> float:
    if limit is not None and limit.start < end and start < limit.until:
        return min(site.grid_limit_kw, limit.kw)
    return site.grid_limit_kw


def headroom_kw(
    site: Site, limit: Limit | None, start: datetime, end: datetime, error_kw: float = 0.0
) -> float:
    """The most that all chargers together may draw at every instant of the span."""
    # Neither a reading nor a forecast below zero makes the connection any larger.
    building_kw = max(0.0, site.base_load.highest(start, end) + error_kw)
    return max(0.0, lowest_limit_kw(site, limit, start, end) - site.safety_margin_kw - building_kw)
