"""Routes that were good in different solutions, put together again by set partitioning on HiGHS."""

from typing import Any, NamedTuple

import highspy
import numpy as np

from planner.compiling import Records
from planner.routing.effort import Effort
from planner.routing.network import TOLERANCE, Tour, Tours

# Sizes are in visits. The relaxation picks the routes that the integer programme gets.
KEPT_VISITS, OFFERED_VISITS = 160_000, 10_000
MOST_NODES = 20
# About what one recombination takes, in `Budget.work`.
WORK = 0.4
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_max_nodes": MOST_NODES,
    "mip_pscost_minreliable": 0,
}


class _Route(NamedTuple):
    # Of the best solution that it was seen in.
    solution_cost: float
    cost: float
    kind: int
    tour: Tour


class RoutePool:
    """For each set of customers and kind of van, the cheapest order seen."""

    def __init__(self, vans: Records) -> None:
        self._kinds: list[int] = vans["kind"].tolist()
        self._vans_cost = bool(vans["fixed_cost"].any())
        self._routes: dict[tuple[int, ...], _Route] = {}
        self._visits = 0

    def add(self, tours: Tours, costs: list[float], solution_cost: float) -> None:
        for kind, tour, cost in zip(self._kinds, tours, costs, strict=True):
            route, key = _Route(solution_cost, cost, kind, tour), (kind, *sorted(tour))
            if known := self._routes.get(key):
                route = _Route(min(solution_cost, known[0]), *min(route[1:], known[1:]))
            elif not tour:
                continue
            self._visits += 0 if known else len(tour)
            self._routes[key] = route
        if self._visits > 2 * KEPT_VISITS:
            self._forget()

    def recombined(self, tours: Tours, effort: Effort) -> Tours:
        """The cheapest way found to serve the same customers. `tours` must have been added."""
        self._forget()
        served = set().union(*tours)
        own = {(kind, *sorted(tour)) for kind, tour in zip(self._kinds, tours, strict=True) if tour}
        if not own or not own <= self._routes.keys():
            return tours
        others = (r for k, r in self._routes.items() if k not in own and served.issuperset(r.tour))
        routes = [*(self._routes[key] for key in sorted(own)), *others]
        relaxed = self._solved(routes, len(own), None)
        if relaxed.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return tours
        # A route whose reduced cost is over the gap is in no better solution.
        gap = sum(route.cost for route in routes[: len(own)]) - relaxed.getObjectiveValue()
        reduced = np.array(relaxed.getSolution().col_dual)
        reduced[: len(own)] = -np.inf
        order = np.argsort(reduced, kind="stable")[: np.count_nonzero(reduced < gap - TOLERANCE)]
        routes = _first_visits([routes[n] for n in order], OFFERED_VISITS + len(served))
        found = self._solved(routes, len(own), effort).getSolution()
        if not found.value_valid:
            return tours
        chosen = [route for route, x in zip(routes, found.col_value, strict=True) if x > 0.5]
        by_kind = {kind: iter([r.tour for r in chosen if r.kind == kind]) for kind in self._kinds}
        return tuple(next(by_kind[kind], ()) for kind in self._kinds)

    def _forget(self) -> None:
        kept = _first_visits(sorted(self._routes.values()), KEPT_VISITS)
        self._routes = {(route.kind, *sorted(route.tour)): route for route in kept}
        self._visits = sum(len(route.tour) for route in kept)

    def _solved(self, routes: list[_Route], own: int, whole: Effort | None) -> Any:
        """Relaxed, or in whole routes while an effort lasts. The first `own` are a solution.

        Row 0 counts the routes, row c the visits to customer c, and the last rows each kind's vans.
        """
        places = 1 + max(max(route.tour) for route in routes[:own])
        served = np.bincount([c for route in routes[:own] for c in route.tour], minlength=places)
        vans = np.bincount(self._kinds)
        least, most = np.append(served, 0.0 * vans), np.append(served, 1.0 * vans)
        # The relaxation would save part of a van, and its prices would then say little.
        least[0], most[0] = own * self._vans_cost, len(self._kinds)
        rows = np.array([n for route in routes for n in (0, *route.tour, places + route.kind)])
        starts = np.cumsum([0, *(len(route.tour) + 2 for route in routes[:-1])])
        costs, ones = np.array([route.cost for route in routes]), np.ones(len(routes))
        highs: Any = highspy.Highs()
        for option, value in (_OPTIONS | {"presolve": "on" if whole else "off"}).items():
            highs.setOptionValue(option, value)
        highs.passModel(
            *(len(routes), len(least), len(rows), int(highspy.MatrixFormat.kColwise)),
            *(int(highspy.ObjSense.kMinimize), 0.0, costs),
            *(0 * ones, ones if whole else np.inf * ones, least, most),
            *(starts, rows, np.ones(len(rows)), np.full(len(routes), whole is not None, np.int32)),
        )
        if whole:
            numbers = np.arange(len(routes), dtype=np.int32)
            highs.setSolution(len(routes), numbers, 1.0 * (numbers < own))
            highs.cbMipInterrupt += lambda event: event.interrupt(whole.over)
        if highs.run() == highspy.HighsStatus.kError:
            # HiGHS refuses a number of threads other than that of an earlier user in this thread.
            highs.setOptionValue("threads", 0)
            highs.run()
        return highs


def _first_visits(routes: list[_Route], visits: int) -> list[_Route]:
    return routes[: np.searchsorted(np.cumsum([len(r.tour) for r in routes]), visits, "right")]
