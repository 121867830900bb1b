"""The paper's whole strategy (section III-A), and the first-come day that it is measured against.

Importing this does not load the route search. The first search does.
"""

from collections.abc import Collection, Sequence

from planner.budget import Budget
from planner.problem import Problem
from planner.routing.effort import Effort
from planner.routing.network import Tours
from planner.routing.obstacles import obstacle
from planner.routing.orders import DeliveryOrders
from planner.strategy.appraisal import Appraiser
from planner.strategy.day import Assignment, Day
from planner.strategy.day_plan import DayPlan
from planner.strategy.judge import Judge
from planner.strategy.leftovers import fitted_in
from planner.strategy.offers import hopeful_vans, proven_vans, slowed

# Of the work, this goes to routes, and the rest to the best routes' night.
ROUTING_SHARE = 0.8
# Each round's share of what is left for routes. Between rounds the colony learns from the depot.
ROUNDS = (0.55, 0.55, 1.0)


def plan_day(
    problem: Problem,
    orders: DeliveryOrders,
    budget: Budget,
    seed: int = 0,
    warm_start: DayPlan | None = None,
    locked: Collection[str] = (),
) -> DayPlan:
    """Routes, the night's charging and public stops at the least whole cost.

    A route adds to what a stay requires: a stay that requires nothing and gets no route is not
    charged. A `locked` vehicle keeps the customers that it has in `warm_start`, and gets no
    others. If it has no stay it has left, and its route is kept as it is.
    """
    return _search(Day(problem, orders, warm_start, locked), budget, seed, first_come=False)


def first_come_day(
    problem: Problem, orders: DeliveryOrders, budget: Budget, seed: int = 0
) -> DayPlan:
    """The same route search, with first come, first served and one station a leg (section IV-C)."""
    return _search(Day(problem, orders, one_station_a_leg=True), budget, seed, first_come=True)


def _search(day: Day, budget: Budget, seed: int, first_come: bool) -> DayPlan:
    vans, effort = hopeful_vans(day), Effort.of(budget)
    obstacles = {n: why for n in day.free_customers if (why := obstacle(day.territory, vans, n))}
    appraiser = Appraiser(day, obstacles)
    judge = Judge(day, appraiser, effort, seed, first_come)
    if customers := [node for node in day.free_customers if node not in obstacles]:
        _route(day, customers, judge, appraiser.unserved_penalty, effort.stage(ROUTING_SHARE), seed)
    return judge.polish()


def _route(
    day: Day, customers: Sequence[int], judge: Judge, penalty: float, effort: Effort, seed: int
) -> None:
    from planner.routing.colony import Colony

    numbering = _Numbering(day, customers)
    colony = Colony(
        day.territory.network.with_only(customers),
        hopeful_vans(day),
        penalty,
        seed,
        lambda tours, estimate: judge.rank(numbering.for_day(tours), estimate),
    )
    start = numbering.for_colony(day.earlier_tours) if day.earlier else None
    caution = 0.0
    for share in ROUNDS:
        colony.search(effort.stage(share), start)
        judge.appraise(numbering.for_day(colony.leading))
        if _mend_for_tapers(day, customers, judge):
            caution = min(1.0, caution + 1 / (len(ROUNDS) - 1))
        if effort.over:
            return
        colony.refit([slowed(van, caution) for van in proven_vans(day, judge.best.evidence)])
        judge.forget_estimates()
        start = numbering.for_colony(
            {route.vehicle: day.territory.tour(route.customers) for route in judge.best.plan.routes}
        )


def _mend_for_tapers(day: Day, customers: Sequence[int], judge: Judge) -> bool:
    """Says whether a taper may have made the search's routes too slow."""
    territory, vans = day.territory, proven_vans(day, judge.best.evidence)
    by_vehicle = {r.vehicle: territory.tour(r.customers) for r in judge.best.plan.routes}
    left_out = sorted(set(customers).difference(*by_vehicle.values()))
    if not left_out or not any(van.fade for van in vans):
        return False
    names = [stay.vehicle for stay in day.free_stays]
    tours = fitted_in(territory.network, vans, [by_vehicle.get(n, ()) for n in names], left_out)
    judge.appraise({name: tour for name, tour in zip(names, tours, strict=True) if tour})
    return True


class _Numbering:
    """The colony sees only the free vehicles and customers, and numbers them its own way."""

    def __init__(self, day: Day, customers: Sequence[int]) -> None:
        self._vehicles = [stay.vehicle for stay in day.free_stays]
        self._nodes = (0, *customers)
        self._numbers = {node: number for number, node in enumerate(self._nodes)}

    def for_day(self, tours: Tours) -> Assignment:
        return {
            vehicle: tuple(self._nodes[number] for number in tour)
            for vehicle, tour in zip(self._vehicles, tours, strict=True)
            if tour
        }

    def for_colony(self, tours: Assignment) -> Tours:
        return tuple(
            tuple(self._numbers[node] for node in tours.get(vehicle, ()) if node in self._numbers)
            for vehicle in self._vehicles
        )
