"""Ranks the colony's solutions by their whole cost, and keeps the best plan."""

from math import inf

from planner.depot.first_come import first_come_plan
from planner.depot.solve import plan_depot
from planner.plan import Plan
from planner.problem import Problem
from planner.routing.effort import Effort
from planner.strategy.appraisal import Appraisal, Appraiser
from planner.strategy.day import Assignment, Day
from planner.strategy.day_plan import DayPlan

# The depot planner's work for a first look at a night, for each vehicle.
GLANCE_WORK = 0.006
# The public planner's steps in a unit of work.
STEPS_PER_WORK = 100_000
# First looks may take this share of the work done so far.
GLANCES_SHARE = 0.3
# Tours are looked at only if their estimate is within this share of the best one's.
PROMISING = 0.01
GLANCE_PASSES, FINAL_PASSES = 2, 4
# Each plan of a night takes at most this share of what is left.
NIGHT_SHARE = 0.4


class Judge:
    def __init__(
        self, day: Day, appraiser: Appraiser, effort: Effort, seed: int, first_come: bool
    ) -> None:
        self._day, self._appraiser, self._effort = day, appraiser, effort
        self._seed, self._first_come = seed, first_come
        self._costs: dict[frozenset[object], float] = {}
        self._glance_work = GLANCE_WORK * len(day.stays)
        self._work_done = 0.0
        self._best: Appraisal | None = None
        self._best_tours: Assignment = {}
        self._least_estimate = inf

    @property
    def best(self) -> Appraisal:
        if self._best is None:
            self.appraise({})
            return self.best
        return self._best

    def forget_estimates(self) -> None:
        """For when the colony has been given new figures."""
        self._least_estimate = inf

    def rank(self, tours: Assignment, estimate: float) -> float:
        """The whole cost, or a guess that is no better than the best where a look would not pay."""
        excess = estimate - self._least_estimate
        self._least_estimate = min(self._least_estimate, estimate)
        if self._best is None or frozenset(tours.items()) in self._costs:
            return self.appraise(tours)
        affordable = self._work_done <= GLANCES_SHARE * self._effort.all_work_done
        if (
            affordable
            and excess <= PROMISING * self._best.plan.cost.total
            and not self._effort.over
        ):
            return self.appraise(tours)
        return self._best.plan.objective + max(excess, 1e-6)

    def appraise(self, tours: Assignment) -> float:
        key = frozenset(tours.items())
        if key not in self._costs:
            self._costs[key] = self._plan(tours, self._glance_work, GLANCE_PASSES)
        return self._costs[key]

    def polish(self) -> DayPlan:
        """Plan the best tours' night with care."""
        if self._best is None or not self._effort.over:
            self._plan(self._best_tours, inf, FINAL_PASSES)
        return self.best.plan

    def _plan(self, tours: Assignment, most_work: float, passes: int) -> float:
        def plan_night(problem: Problem, warm_start: Plan | None) -> Plan:
            # First come needs no work, but is charged it, so that its routes get the same effort.
            budget = self._effort.stage(NIGHT_SHARE).lend(most_work)
            self._work_done += budget.work
            if self._first_come:
                return first_come_plan(problem)
            return plan_depot(problem, budget, self._seed, warm_start)

        earlier, steps = self._best.plan if self._best else self._day.earlier, self._appraiser.steps
        passes = 1 if self._effort.over else passes
        all_tours = {**self._day.loaded, **tours}
        found = self._appraiser.appraise(all_tours, plan_night, earlier, passes)
        public_work = (self._appraiser.steps - steps) / STEPS_PER_WORK
        self._effort.spend(public_work)
        self._work_done += public_work
        if self._best is None or found.plan.objective < self._best.plan.objective:
            self._best, self._best_tours = found, tours
        return found.plan.objective
