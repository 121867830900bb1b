"""The search, in rounds: rearrange the queues, let the wolves time them, set the power by LP."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Flag, auto

import numpy as np

from planner.budget import Budget
from planner.depot.lp.bound import lower_bound
from planner.depot.lp.power import Powered
from planner.depot.model.promises import Pin
from planner.depot.model.time_grid import Floats
from planner.depot.search import wolves
from planner.depot.search.allocation import drop_needless
from planner.depot.search.board import Board
from planner.depot.search.repair import Brief, objective

# Work is counted in changes tried. An LP counts for as many as take the same time.
TRIES_PER_WORK = 250_000
TRIES_PER_LP = 300
TRIES_PER_CELL = 1
TRIES_BETWEEN_LOOKS = 1000
# Times the square of the fleet. A small depot gains most from many rounds, a large from one long.
ROUND_TRIES = 600
FRUITLESS_ROUNDS = 12
# For each vehicle, where the cost is as low as it can be from the start.
TIDY_TRIES = 200
# In handovers: how much worse a change may typically be, at a round's start and at its end.
FIRST_HEAT, LAST_HEAT = 1.8, 0.12
NO_HEAT = 1e-6
# There are far more ways to add a visit than to drop one, so heat alone would breed them.
VISIT_HEATS = 3.0
# The share of a round, and of a deadline, that is left when cooling ends.
POLISH_SHARE = 0.08
NEGLIGIBLE_GAP = 0.001


class Stage(Flag):
    """The parts of the search that can be left out, to measure what each earns."""

    AUCTION = auto()
    POOLING = auto()
    REARRANGING = auto()
    WOLVES = auto()
    ALL = AUCTION | POOLING | REARRANGING | WOLVES


@dataclass
class Allowance:
    """A part of a budget: so many tries, up to this share of the deadline."""

    budget: Budget
    tries: float
    until: float

    @classmethod
    def of(cls, budget: Budget, share: float, until: float) -> "Allowance":
        return cls(budget, budget.work * share * TRIES_PER_WORK, until)

    @property
    def spent(self) -> bool:
        late = self.budget.time_used() >= self.until * (1 - POLISH_SHARE)
        return self.tries <= 0 or late or self.budget.expired()


def improve(
    brief: Brief, pins: Sequence[Pin], best: Powered, allowance: Allowance, stages: Stage
) -> Powered:
    if allowance.spent or not len(brief.needy) or brief.leaves_no_choice(best):
        return best
    pooled = brief.pooled if Stage.POOLING in stages else None
    floor = (
        max(pooled.objective, lower_bound(best.schedule, [pooled.prices])) if pooled else -np.inf
    )
    random, fruitless, rounds = np.random.default_rng(brief.seed % 2**63), 0, 0
    while fruitless < FRUITLESS_ROUNDS and not allowance.spent and not _near(best, floor):
        # The pooled peaks may be out of a real plan's reach, so rounds take turns.
        peaks_kw = pooled.peaks_kw if pooled and rounds % 2 == 0 else best.schedule.peaks_kw
        found = _Round(brief, pins, best, allowance, stages, random).run(peaks_kw)
        gain = objective(best) - objective(found)
        fruitless = 0 if gain > brief.penalties.crew_task else fruitless + 1
        best, rounds = min(best, found, key=objective), rounds + 1
    # Even a plan that costs the least may not yet charge the earliest.
    return best if rounds else _Round(brief, pins, best, allowance, stages, random).tidy(best)


def _near(best: Powered, floor: float) -> bool:
    schedule = best.schedule
    ties = schedule.penalties.crew_task * len(schedule.visits)
    return schedule.objective - floor <= NEGLIGIBLE_GAP * abs(schedule.cost.total) + ties


class _Round:
    def __init__(
        self,
        brief: Brief,
        pins: Sequence[Pin],
        start: Powered,
        allowance: Allowance,
        stages: Stage,
        random: np.random.Generator,
    ) -> None:
        self.brief, self.allowance, self.stages, self.random = brief, allowance, stages, random
        seed = int(random.integers(2**62))
        self.board = Board(brief.night, brief.penalties, pins, start.schedule.visits, seed)
        self.full_tries = ROUND_TRIES * max(len(brief.needy), 4) ** 2
        self.tries = min(allowance.tries, self.full_tries)

    def run(self, peaks_kw: Floats) -> Powered:
        handover, until = self.brief.penalties.handover, self.allowance.until * (1 - POLISH_SHARE)
        self.board.aim_at(peaks_kw)
        self._cool(1 - POLISH_SHARE, until, FIRST_HEAT * handover, LAST_HEAT * handover)
        found = self._powered()
        if self.allowance.budget.expired():
            return found
        return self._polish(found, LAST_HEAT * handover)

    def tidy(self, start: Powered) -> Powered:
        self.tries = min(self.tries, TIDY_TRIES * len(self.brief.needy) / POLISH_SHARE)
        same = tuple(self.board.visits()) == start.schedule.visits
        return self._polish(start, NO_HEAT * self.brief.penalties.handover) if same else start

    def _polish(self, found: Powered, heat: float) -> Powered:
        """The LP shares power out better than the fitness, which opens up a few more changes."""
        until = self.allowance.until * (1 - POLISH_SHARE / 3)
        self.board.adopt(found.schedule)
        self._cool(POLISH_SHARE, until, heat, NO_HEAT * self.brief.penalties.handover)
        drop_needless(self.board)
        if Stage.WOLVES in self.stages:
            self._hunt()
        return min(found, self._powered(), key=objective)

    def _cool(self, share: float, until: float, first_heat: float, last_heat: float) -> None:
        """Anneal by the count of tries, or by the clock if that runs ahead."""
        budget, tries, done = self.allowance.budget, int(self.tries * share) + 1, 0
        began, chunk = budget.time_used(), min(TRIES_BETWEEN_LOOKS, tries // 20 + 1)
        self.allowance.tries -= tries
        while Stage.REARRANGING in self.stages and not budget.expired():
            by_clock = (budget.time_used() - began) / max(until - began, 1e-9)
            if (progress := max(done / tries, by_clock)) >= 1:
                return
            # What a short round melts it cannot set again, so it runs the cooler.
            thoroughness = min(1.0, done / (progress * share * self.full_tries + 1))
            heat = first_heat * (last_heat / first_heat) ** progress * thoroughness**0.4
            self.board.anneal(self.brief.needy, chunk, heat, per_visit=VISIT_HEATS * heat)
            done += chunk

    def _hunt(self) -> None:
        for seats in wolves.hunting_grounds(self.board, self.random):
            if not self.allowance.budget.expired():
                wolves.hunt(self.board, seats, self.random)
                self.allowance.tries -= wolves.TRIES_PER_HUNT * len(seats)

    def _powered(self) -> Powered:
        powered = self.brief.powered(self.board)
        self.allowance.tries -= TRIES_PER_LP + TRIES_PER_CELL * len(powered.schedule.cells)
        return powered
