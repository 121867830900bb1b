"""The depot planner: allocation, a search over the queues and their times, and the power LP."""

from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np

from planner.budget import Budget
from planner.calendar import HOUR
from planner.depot.explain.answer import bare_plan_of, plan_of
from planner.depot.first_come import first_come_plan
from planner.depot.lp.power import Powered, set_power
from planner.depot.model.night import night_of
from planner.depot.model.penalties import penalties_of
from planner.depot.model.promises import inherited_visits, kept_pins, ongoing_pins, promised_pins
from planner.depot.search import auction
from planner.depot.search.improve import Allowance, Stage, improve
from planner.depot.search.repair import (
    UNTANGLED_CELLS,
    Brief,
    objective,
    repair,
    without_needless_moves,
)
from planner.plan import Plan
from planner.problem import Problem, Stay
from planner.series import DailySeries
from planner.site import Charger, Site, Vehicle
from planner.tariff import Tariff

# A promise to the crew is broken only to save a departure at least this much energy.
AT_RISK_KWH = 0.5
# Or to make a miss this much less likely.
AT_RISK_CHANCE = 0.1


def repair_plan(problem: Problem, warm_start: Plan | None = None, *, bare: bool = False) -> Plan:
    """A good plan in milliseconds, as near to `warm_start` as the problem allows.

    A `bare` one is for a replay, where nobody reads it: it has no sentences and no lower bound.
    """
    best = _repaired(_brief(problem), warm_start)
    return bare_plan_of(best.schedule) if bare else plan_of(best.schedule, [best.prices])


def plan_depot(
    problem: Problem,
    budget: Budget,
    seed: int = 0,
    warm_start: Plan | None = None,
    stages: Stage = Stage.ALL,
) -> Plan:
    """The best plan found within the budget: fewest exclusions first, then least cost."""
    brief = _brief(problem, seed)
    best = _repaired(brief, warm_start, stages)
    pins = kept_pins(promised_pins(brief.night), best.schedule.visits)
    unbound = ongoing_pins(brief.night)
    share = 0.5 if pins != unbound and _at_risk(best) else 1.0
    best = improve(brief, pins, best, Allowance.of(budget, share, until=share), stages)
    best = without_needless_moves(brief, pins, best, 5 * UNTANGLED_CELLS)
    if share < 1 and _at_risk(best):
        free = improve(brief, unbound, best, Allowance.of(budget, share, until=1.0), stages)
        best = _rescued(best, free)
    plan = plan_of(best.schedule, [best.prices, *brief.known_prices()])
    return plan if warm_start is None else _no_worse_than(warm_start, plan)


def plan_without_search(problem: Problem) -> Plan:
    """Chargers in the order of arrival, and power at least cost. It needs no compiled code."""
    night = night_of(problem)
    found = inherited_visits(night, first_come_plan(_for_first_come(problem)))
    visits = {(visit.parking, visit.connector): visit for visit in found}
    for visit in night.ongoing:
        place = visit.parking, visit.connector
        visits[place] = visit._replace(end=visits[place].end if place in visits else visit.start)
    powered = set_power(night, penalties_of(night), list(visits.values()))
    return plan_of(powered.schedule, [powered.prices])


def warm_up() -> None:
    """Compile the search or load it from the cache, so that the first real plan need not wait."""
    zone, start = ZoneInfo("UTC"), datetime(2026, 1, 1, tzinfo=UTC)
    vehicles = (Vehicle("a", 100, 11), Vehicle("b", 100, 11))
    tariff = Tariff(zone, DailySeries(zone), demand_charge_per_kw=1.0)
    site = Site("warm-up", zone, 20, tariff, DailySeries(zone), (Charger("c", 11),), vehicles)
    stays = tuple(Stay(vehicle.id, start, start + 3 * HOUR, 0, 10) for vehicle in vehicles)
    plan_depot(Problem(site, start, stays), Budget(work=0.001))
    auction.warm_up(_brief(Problem(site, start, stays)))


def _brief(problem: Problem, seed: int = 0) -> Brief:
    night = night_of(problem)
    return Brief(night, penalties_of(night), seed)


def _repaired(brief: Brief, warm_start: Plan | None, stages: Stage = Stage.ALL) -> Powered:
    pins, unbound = promised_pins(brief.night), ongoing_pins(brief.night)
    visits = inherited_visits(brief.night, warm_start)
    bids = [] if pins or visits or Stage.AUCTION not in stages else auction.auctioned(brief)
    best = repair(brief, pins, bids or visits)
    if bids and best.schedule.excluded.any():
        # Prices count kWh, where allocation counts vehicles.
        best = min(best, repair(brief, pins, visits), key=objective)
    best = without_needless_moves(brief, pins, best)
    if pins != unbound and _at_risk(best):
        return _rescued(best, repair(brief, unbound, best.schedule.visits))
    return best


def _no_worse_than(earlier: Plan, plan: Plan) -> Plan:
    if earlier.fingerprint == plan.fingerprint and earlier.objective < plan.objective:
        return replace(earlier, lower_bound=min(plan.lower_bound, earlier.cost.total))
    return plan


def _at_risk(powered: Powered) -> bool:
    """Someone at home leaves short or may well do so, and other moves might mend that."""
    return _short_at_home_kwh(powered) > AT_RISK_KWH or _likely_misses(powered) > AT_RISK_CHANCE


def _rescued(faithful: Powered, free: Powered) -> Powered:
    """The plan that breaks promises, if that saves a departure."""
    saves = _short_at_home_kwh(free) < _short_at_home_kwh(faithful) - AT_RISK_KWH
    saves |= _likely_misses(free) < _likely_misses(faithful) - AT_RISK_CHANCE
    fewer_excluded = free.schedule.excluded.sum() < faithful.schedule.excluded.sum()
    return min(faithful, free, key=objective) if saves or fewer_excluded else faithful


def _likely_misses(powered: Powered) -> float:
    """Of the vehicles at home whose stay is long enough for their need."""
    night = powered.schedule.night
    rows = zip(
        night.problem.stays, powered.schedule.ready_chances, night.out_of_reach_kwh, strict=True
    )
    return sum(
        1 - chance for stay, chance, out in rows if not (chance is None or stay.expected or out)
    )


def _short_at_home_kwh(powered: Powered) -> float:
    night = powered.schedule.night
    unavoidable_kwh = np.maximum(night.out_of_reach_kwh, night.reserve_kwh)
    avoidable_kwh = np.maximum(powered.schedule.short_kwh - unavoidable_kwh, 0.0)
    return float(avoidable_kwh @ [not stay.expected for stay in night.problem.stays])


def _for_first_come(problem: Problem) -> Problem:
    """It would hurry for vehicles that are not home yet, and leave one on a faulted charger."""
    stays = (
        replace(stay, plugged=None) if stay.plugged in problem.closed else stay
        for stay in problem.stays
        if not stay.expected
    )
    return replace(problem, stays=tuple(stays))
