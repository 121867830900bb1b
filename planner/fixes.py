"""What would get a short vehicle out ready. A fix is named only once a plan has borne it out."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import islice

from planner.calendar import HOUR, MINUTE, clock_text
from planner.depot.solve import repair_plan
from planner.plan import READY_WITHIN_KWH, Fix, Plan
from planner.problem import Problem, Stay

# What another vehicle may lose by it: the planner's own rounding.
HARMLESS_KWH = 0.2
STEP = 15 * MINUTE
# A vehicle that is later than this has missed its duty.
MOST_LATER = 6 * HOUR
MOST_VEHICLES, MOST_PARTNERS = 4, 3


def tried_fixes(problem: Problem, plan: Plan, expired: Callable[[], bool] = bool) -> dict[str, Fix]:
    """For the vehicles that lack most, each as if it were the only change."""
    missing = _missing_kwh(plan)
    short = sorted((v for v in missing if missing[v] > READY_WITHIN_KWH), key=lambda v: -missing[v])
    stays = {stay.vehicle: stay for stay in problem.stays}
    fixes: dict[str, Fix] = {}
    for name in short[:MOST_VEHICLES]:
        for fix, changes in _candidates(problem, stays[name], missing):
            if expired():
                return fixes
            others = tuple(changes.get(stay.vehicle, stay) for stay in problem.stays)
            after = _missing_kwh(repair_plan(replace(problem, stays=others), plan, bare=True))
            cured = all(after[vehicle] <= READY_WITHIN_KWH for vehicle in changes)
            if cured and all(
                after[v] <= max(READY_WITHIN_KWH, missing[v] + HARMLESS_KWH) for v in missing
            ):
                fixes[name] = fix
                break
    return fixes


def with_tried_fixes(problem: Problem, plan: Plan, expired: Callable[[], bool] = bool) -> Plan:
    fixes, outlooks = tried_fixes(problem, plan, expired), []
    for outlook in plan.outlooks:
        if fix := fixes.get(outlook.vehicle):
            leaves = clock_text(outlook.departure + fix.later, problem.site.zone)
            outlook = replace(outlook, cure=fix.before(outlook.cure, leaves))
        outlooks.append(outlook)
    return replace(plan, outlooks=tuple(outlooks))


def _missing_kwh(plan: Plan) -> dict[str, float]:
    return {o.vehicle: o.missing_kwh for o in plan.outlooks if not o.expected}


def _candidates(
    problem: Problem, stay: Stay, missing: Mapping[str, float]
) -> Iterator[tuple[Fix, dict[str, Stay]]]:
    """A swap comes first, since with it every duty still leaves on time."""
    site, name = problem.site, stay.vehicle
    partners = (
        other
        for other in sorted(problem.stays, key=lambda other: -other.arrival_kwh)
        if missing.get(other.vehicle, READY_WITHIN_KWH + 1) <= READY_WITHIN_KWH
        and site.vehicle_by_id[other.vehicle].battery_kwh >= stay.required_kwh
        and site.vehicle_by_id[name].battery_kwh >= other.required_kwh
        and other.arrival_kwh > stay.arrival_kwh + missing[name] / 2
    )
    for other in islice(partners, MOST_PARTNERS):
        both = {name: _with_duty(stay, other), other.vehicle: _with_duty(other, stay)}
        yield Fix(swap_with=other.vehicle), both
    vehicle = site.vehicle_by_id[name]
    best_kw = vehicle.efficiency * max(charger.most_kw(vehicle) for charger in site.chargers)
    if best_kw <= 0 or stay.required_kwh > vehicle.battery_kwh + READY_WITHIN_KWH:
        return
    later = STEP * -(-(missing[name] - READY_WITHIN_KWH / 2) / best_kw * HOUR // STEP)
    while later <= MOST_LATER:
        yield Fix(later=later), {name: replace(stay, departure=stay.departure + later)}
        later += STEP * max(1, later // STEP // 2)


def _with_duty(stay: Stay, of: Stay) -> Stay:
    away = tuple(span for span in stay.away if span.until <= of.departure)
    return replace(
        stay,
        departure=of.departure,
        away=away,
        required_kwh=of.required_kwh,
        minimum_kwh=of.minimum_kwh,
    )
