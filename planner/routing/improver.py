"""Local search on one solution: annealing, and the phase that removes vehicles."""

import numpy as np

from planner.routing.effort import Effort
from planner.routing.kernels import improve, recreate
from planner.routing.kernels.arrays import (
    Model,
    Solution,
    new_scratch,
    new_solution,
    read_tours,
    write_tours,
)
from planner.routing.network import Tours
from planner.routing.recombining import RoutePool

# A step is about the work of carrying one label over one leg.
STEPS_PER_WORK = 22_000_000
# The budget is asked after so many, which is every few milliseconds.
STEPS_AT_A_TIME = 100_000
# Temperatures, as shares of the cost of a mean leg.
HOT, COLD = 2.5, 0.08
# Above this, routes are too poor to be worth remembering.
POOLED_UNDER = 1.0
# In legs: the fine for leaving a customer out, and its rise in each round. Of the rise, this share
# is kept from one look to the next.
LEAST_FINE, FINE_STEP, FINE_KEPT = 2.0, 0.03, 0.99
# A walk that has left someone out at so many looks is called home, and after so many stays there.
MOST_ASTRAY, RECALLS = 20, 3
LONG_ROUTE, UNHURRIED_WORK = 20, 0.2


class Improver:
    """Walks from solution to solution, and remembers the best since its last start."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._scratch = new_scratch(model)
        self._current, self._trial, self._best = (new_solution(model) for _ in range(3))
        self.cost, self._astray, self._recalls_left = np.inf, 0, RECALLS

    @property
    def tours(self) -> Tours:
        return read_tours(self._best)

    def start(self, tours: Tours) -> None:
        """Begin again from these tours, mended where the vans cannot drive them."""
        write_tours(self._trial, tours)
        self._scratch.fines[:], self._astray = 0.0, 0
        solutions = self._trial, self._current, self._best
        self.cost = recreate.mend(self._model, *solutions, self._scratch)

    def anneal(
        self, effort: Effort, cooling: Effort, heat: float, pool: RoutePool | None = None
    ) -> None:
        """Search while `effort` lasts, at the temperature that `cooling` has come to."""
        state = self._model, self._current, self._trial, self._best, self._scratch
        leg_cost = self._mean_leg_cost()
        while not effort.over:
            share = heat * (COLD / heat) ** cooling.progress
            fine_step = self._ease_fines(leg_cost, cooling)
            self.cost = improve.anneal(*state, leg_cost * share, fine_step, _steps(effort))
            settle_work(self._model, effort)
            if pool and share < POOLED_UNDER:
                self._remember(self._current, pool)
        if pool:
            self._remember(self._best, pool)

    def _ease_fines(self, leg_cost: float, cooling: Effort) -> float:
        """Set the fines for the next steps, and give how fast they grow.

        With few long routes, better solutions lie beyond ones that leave a customer out. With many
        short ones, or in a hurry, the way back from those is seldom found.
        """
        fines, everyone = self._scratch.fines, len(self._best.van_of) - 1
        sizes = self._best.routes["size"]
        suits = sizes.sum() == everyone >= LONG_ROUTE * np.count_nonzero(sizes)
        if not suits or not self._recalls_left or cooling.likely_work < UNHURRIED_WORK:
            fines[:] = self._model.tally["unserved_cost"][0]
            return 0.0
        self._astray = 0 if self._current.routes["size"].sum() == everyone else self._astray + 1
        if self._astray > MOST_ASTRAY:
            self._recalls_left -= 1
            self.start(self.tours)
            return self._ease_fines(leg_cost, cooling)
        least = LEAST_FINE * leg_cost
        fines[:] = least + FINE_KEPT * np.maximum(fines - least, 0.0)
        return FINE_STEP * leg_cost

    def _remember(self, solution: Solution, pool: RoutePool) -> None:
        costs = solution.routes["cost"].tolist()
        unserved = len(solution.van_of) - 1 - solution.routes["size"].sum()
        cost = float(sum(costs) + unserved * self._model.tally["unserved_cost"][0])
        pool.add(read_tours(solution), costs, cost)

    def remove_van(self, effort: Effort) -> bool:
        """Serve the best solution's customers with one van fewer. If it fails, begin again."""
        tours = self.tours
        used = [van for van, tour in enumerate(tours) if tour]
        goal = len(self._best.van_of) - 1 - sum(map(len, tours))
        if not self._could_carry(len(used) - 1):
            return False
        shortest = min(used, key=lambda van: len(tours[van]))
        self._model.tally["most_vans"] = len(used) - 1
        self.start((*tours[:shortest], (), *tours[shortest + 1 :]))
        done = self._absorb(effort, goal)
        self._model.tally["most_vans"] = len(tours)
        self.start(read_tours(self._current) if done else tours)
        return done

    def _absorb(self, effort: Effort, goal: int) -> bool:
        state = self._model, self._current, self._trial, self._scratch
        self._scratch.absences[:] = 0
        fewest = len(self._best.van_of)
        while fewest > goal and not effort.over:
            fewest = min(fewest, improve.absorb(*state, goal, _steps(effort)))
            settle_work(self._model, effort)
            # Far from the goal after a fair try, the time is better spent on distance.
            if (fewest - goal) * effort.progress > 1.0:
                break
        return fewest <= goal

    def _could_carry(self, vans: int) -> bool:
        largest = np.sort(self._model.vans["capacity_kg"])[::-1][: max(0, vans)]
        return vans > 0 and bool(largest.sum() >= self._best.routes["load_kg"].sum())

    def _mean_leg_cost(self) -> float:
        legs = self._best.routes["size"].sum() + np.count_nonzero(self._best.routes["size"])
        per_km = self._model.vans["per_km"][0]
        return max(1e-3, float(per_km * self._best.routes["km"].sum() / max(1, legs)))


def settle_work(model: Model, effort: Effort) -> None:
    """Charge the steps that the kernels have counted to the budget."""
    effort.spend(int(model.tally["steps"][0]) / STEPS_PER_WORK)
    model.tally["steps"] = 0


def _steps(effort: Effort) -> int:
    """Even a short stage gets many temperatures."""
    return int(max(1, min(STEPS_AT_A_TIME, effort.work * STEPS_PER_WORK / 20)))
