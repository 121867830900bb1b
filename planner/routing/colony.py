"""The ant colony (the paper's section III-B), with local search on its best ants.

Each generation sends out ants, improves the best of them, and lays pheromone on the best solution
so far as the judge ranks them. The leading solution is annealed from one generation to the next,
and gives way to an ant that beats it. Given time it is heated again and again, and the routes that
all those coolings met are recombined.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import inf

import numpy as np

from planner.routing import recombining
from planner.routing.effort import Effort
from planner.routing.improver import HOT, Improver, settle_work
from planner.routing.kernels import ants
from planner.routing.kernels.arrays import (
    build_model,
    new_scratch,
    new_solution,
    read_tours,
    van_records,
)
from planner.routing.network import FEW_CUSTOMERS, Network, Tours, Van

ANTS = 10
SPARE_VANS = 2
GLOBAL_EVAPORATION = 0.3
# Trails start at 1. The best solution's tend to this much for each customer that they compete with.
RICHNESS = 2.0
# The shares of a search that go to the first solution and, at most, to removing vans.
OPENING_SHARE, FLEET_SHARE = 0.02, 0.4
# A warm start is heated less, so that it is not forgotten.
WARM = 0.4
# The work of one cooling of 100 customers. One may end in a poor basin however slow it is, so
# there are several. With 200 a single long one does as well.
COOLING_WORK = 0.5
MOST_COOLINGS, MOST_RECOMBINATIONS = 48, 4
# The last cooling starts from this share of the first one's heat.
LAST_HEAT_SHARE = 0.4
# The least number of generations, and the share of each that goes to its ants.
GENERATIONS, SCOUTS_SHARE = 8, 0.1

# From tours and the colony's estimate of their cost to their whole cost.
Ranking = Callable[[Tours, float], float]


def trust_estimate(tours: Tours, estimate: float) -> float:
    return estimate


class Colony:
    """`best` holds a tour for each van. It leaves out the customers that no van can fit in."""

    def __init__(
        self,
        network: Network,
        vans: Sequence[Van],
        unserved_cost: float,
        seed: int = 0,
        judge: Ranking = trust_estimate,
    ) -> None:
        self._network, self._judge = network, judge
        self._model = build_model(network, vans, unserved_cost, seed)
        self._trails = np.ones((network.stations.start,) * 2)
        self._begin()

    def _begin(self) -> None:
        self._ant, self._scratch = new_solution(self._model), new_scratch(self._model)
        self._leader, self._scout = Improver(self._model), Improver(self._model)
        self.best: Tours = ((),) * len(self._model.vans)
        self.best_cost = inf

    def trim_fleet(self, effort: Effort) -> None:
        """Of vans that are all alike, keep what an ant needs. Idle ones slow every move down."""
        tours = self._best_ant(effort.stage(0.0))[1]
        kept = sum(map(bool, tours)) + SPARE_VANS
        self._model = self._model._replace(vans=self._model.vans[:kept])
        self._begin()

    @property
    def leading(self) -> Tours:
        """The best of the last search by the colony's own estimate."""
        return self._leader.tours

    def refit(self, vans: Sequence[Van]) -> None:
        """Take new figures for the same vans, such as what the depot can really give them."""
        self._model.vans[:] = van_records(self._network, vans)

    def search(self, effort: Effort, warm_start: Tours | None = None) -> None:
        leader = self._leader
        if warm_start is None:
            leader.start(self._best_ant(effort)[1])
        else:
            leader.start(warm_start)
            self._offer(leader.tours, leader.cost)
        opening = effort.stage(OPENING_SHARE)
        leader.anneal(opening, opening, WARM)
        self._remove_vans(effort.stage(self._fleet_share()))
        self._breed(effort.stage(1.0), HOT if warm_start is None else WARM)

    def search_with_ants_alone(self, effort: Effort) -> None:
        """The colony as the paper has it, to measure what local search adds."""
        while self.best_cost == inf or not effort.over:
            cost, tours = self._best_ant(effort)
            self._offer(tours, cost)
            self._deposit(self.best, self.best_cost)

    def _fleet_share(self) -> float:
        """Removing vans deserves time as far as vans, not distance, make up the cost."""
        fixed_costs = self._model.vans["fixed_cost"][[bool(tour) for tour in self._leader.tours]]
        return FLEET_SHARE * min(1.0, float(fixed_costs.sum()) / max(self._leader.cost, 1e-9))

    def _remove_vans(self, effort: Effort) -> None:
        leader = self._leader
        while not effort.over:
            tours, cost = leader.tours, leader.cost
            if not leader.remove_van(effort.stage(1.0)):
                return
            tidying = effort.stage(0.02)
            leader.anneal(tidying, tidying, WARM)
            if leader.cost > cost:
                leader.start(tours)
                return

    def _breed(self, effort: Effort, heat: float) -> None:
        customers, work = len(self._network.customers), effort.likely_work
        if customers <= FEW_CUSTOMERS:
            # Fresh starts find a small problem's optimum.
            self._cool(effort, heat, generations=30, scouts_share=0.6)
            return
        size = (customers / 100) ** 2
        coolings = max(1, int(work / (COOLING_WORK * max(size, size**2))))
        recombinations = min(coolings, MOST_RECOMBINATIONS, int(work / (8 * recombining.WORK)))
        pool = recombining.RoutePool(self._model.vans) if recombinations else None
        epochs, generations = max(1, recombinations), max(1, GENERATIONS // coolings)
        for epochs_left in range(epochs, 0, -1):
            epoch = effort.stage(1 / epochs_left)
            breeding = epoch.stage(
                max(0.85, 1 - 2 * recombining.WORK * epochs / work) if pool else 1.0
            )
            for left in range(min(coolings, MOST_COOLINGS) // epochs, 0, -1):
                fading = max(WARM, heat * LAST_HEAT_SHARE**effort.progress)
                self._cool(breeding.stage(1 / left), fading, generations, SCOUTS_SHARE, pool)
            if pool and not epoch.over:
                self._recombine(epoch, pool)

    def _cool(
        self,
        effort: Effort,
        heat: float,
        generations: int,
        scouts_share: float,
        pool: recombining.RoutePool | None = None,
    ) -> None:
        """Heat the leader's best and cool it down, while scouts try what the ants find."""
        leader, scout = self._leader, self._scout
        leader.start(leader.tours)
        for left in range(generations, 0, -1):
            generation = effort.stage(1 / left)
            scouting = generation.stage(scouts_share)
            if not scouting.over:
                scout.start(self._best_ant(scouting)[1])
                scout.anneal(scouting, scouting, WARM, pool)
                self._deposit(scout.tours, self._offer(scout.tours, scout.cost))
                if scout.cost < leader.cost:
                    leader.start(scout.tours)
            leader.anneal(generation, effort, heat, pool)
            self._offer(leader.tours, leader.cost)
            self._deposit(self.best, self.best_cost)

    def _recombine(self, effort: Effort, pool: recombining.RoutePool) -> None:
        leader, scout = self._leader, self._scout
        scout.start(pool.recombined(leader.tours, effort))
        effort.spend(recombining.WORK)
        if scout.cost < leader.cost:
            leader.start(scout.tours)
        polishing = effort.stage(1.0)
        leader.anneal(polishing, polishing, WARM, pool)
        self._offer(leader.tours, leader.cost)

    def _best_ant(self, effort: Effort) -> tuple[float, Tours]:
        walks: list[tuple[float, Tours]] = []
        while not walks or (len(walks) < ANTS and effort.progress < 0.25):
            cost = ants.walk(self._model, self._ant, self._scratch, self._trails)
            walks.append((cost, read_tours(self._ant)))
            settle_work(self._model, effort)
        return min(walks, key=lambda walk: walk[0])

    def _offer(self, tours: Tours, estimate: float) -> float:
        cost = self._judge(tours, estimate)
        if cost < self.best_cost:
            self.best, self.best_cost = tours, cost
        return cost

    def _deposit(self, tours: Tours, cost: float) -> None:
        """The global update: the lower the whole cost, the richer the trail."""
        excess = (cost - self.best_cost) / max(abs(self.best_cost), 1e-9)
        level = 1.0 + RICHNESS * len(self._trails) / (1.0 + 100.0 * excess)
        for tour in tours:
            for leg in pairwise((0, *tour)):
                self._trails[leg] += GLOBAL_EVAPORATION * (level - self._trails[leg])
