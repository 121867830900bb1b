"""What the rest of the site is expected to do in a span, and what that leaves for charging."""

from datetime import datetime
from typing import NamedTuple

from planner.calendar import HOUR
from planner.problem import Problem
from planner.supply import faded_error_kw, headroom_kw, lowest_limit_kw

# The sun that shines now is planned as room for this long. A forecast never is.
SUN_ROOM_FOR = HOUR / 2


class SlotFacts(NamedTuple):
    import_price: float
    export_price: float
    # Less the sun.
    building_kw: float
    sun_kw: float
    limit_kw: float
    headroom_kw: float


def slot_facts(problem: Problem, start: datetime, end: datetime) -> SlotFacts:
    site, tariff = problem.site, problem.site.tariff
    price = tariff.energy_price(start, end, _month_kwh(problem, start), problem.month_peak_kw)
    error_kw = _kept_free_kw(problem, start, end)
    return SlotFacts(
        price,
        tariff.export_price(start, end) if site.exports else price,
        expected_kw(problem, start, end),
        site.sun_kw(start, end),
        lowest_limit_kw(site, problem.limits, start, end),
        headroom_kw(site, problem.limits, start, end, error_kw, _sun_room_kw(problem, start)),
    )


def expected_kw(problem: Problem, start: datetime, end: datetime) -> float:
    """At the site meter, with no charging."""
    site = problem.site
    building_kw = site.base_load.mean(start, end) + _error_kw(problem, start, end)
    return building_kw - site.sun_kw(start, end)


def building_amps(problem: Problem, start: datetime, end: datetime) -> list[float]:
    """By line, the most that is expected. A line that carries more than its share goes on so."""
    site = problem.site
    kw = max(0.0, site.base_load.highest(start, end) + _kept_free_kw(problem, start, end))
    even_amps, sun_amps = (
        each / site.supply.kw_per_amp for each in (kw, _sun_room_kw(problem, start))
    )
    skews = problem.skew_amps or (0.0,) * site.supply.lines
    faded = (max(skew, faded_error_kw(skew, problem.start, end)) for skew in skews)
    return [max(0.0, even_amps + skew) - sun_amps for skew in faded]


def _sun_room_kw(problem: Problem, start: datetime) -> float:
    return problem.sun_room_kw if start < problem.start + SUN_ROOM_FOR else 0.0


def _month_kwh(problem: Problem, at: datetime) -> float:
    """Energy tiers begin again with each month."""
    tariff = problem.site.tariff
    if not tariff.energy_blocks:
        return 0.0
    same_month = at.astimezone(tariff.zone).month == problem.start.astimezone(tariff.zone).month
    return problem.month_kwh if same_month else 0.0


def _kept_free_kw(problem: Problem, start: datetime, end: datetime) -> float:
    """Over the forecast. A step that may come takes room, but is not billed."""
    error_kw, highest = _error_kw(problem, start, end), problem.highest_building
    if highest is None:
        return error_kw
    step_kw = highest.highest(start, end) - problem.site.base_load.highest(start, end)
    return max(error_kw, step_kw) if step_kw > 0 else error_kw


def _error_kw(problem: Problem, start: datetime, end: datetime) -> float:
    """The highest that the forecast's error is expected to be in the span."""
    error_kw = problem.building_error_kw
    if not error_kw:
        return 0.0
    return faded_error_kw(error_kw, problem.start, start if error_kw > 0 else end)
