"""A good plan at once: keep what the last one had, and allocate whoever lacks a place."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planner.depot.allocation import allocate, drop_needless
from planner.depot.bound import Prices, places
from planner.depot.night import Night, Visit
from planner.depot.pooled import Pooled, pool
from planner.depot.power import Powered, set_power
from planner.depot.promises import Pin
from planner.depot.schedule import TOLERANCE_KWH
from planner.depot.search.board import Board
from planner.depot.stakes import Stakes
from planner.depot.timeline import Ints

TRIES_PER_NEWCOMER = 200
# In handovers: the least gain for which a repair disturbs the plan.
TOLL = 0.1


@dataclass(frozen=True)
class Brief:
    """What every stage is given."""

    night: Night
    stakes: Stakes
    seed: int = 0

    @cached_property
    def pooled(self) -> Pooled | None:
        return pool(self.night, self.stakes)

    def known_prices(self) -> list[Prices]:
        """The pooled LP's, unless no stage had need of it."""
        return [self.pooled.prices] if "pooled" in vars(self) and self.pooled else []

    @cached_property
    def needy(self) -> Ints:
        """The vehicles that want energy and could get some, or would be paid to take it."""
        night = self.night
        paid = (night.room_kwh > TOLERANCE_KWH) & (
            (self.stakes.kwh_price < 0) * night.stay_hours
        ).any(axis=1)
        able = night.stay_hours.any(axis=1) & (night.best_kw > 0)
        return np.flatnonzero(((night.need_kwh > TOLERANCE_KWH) | paid) & able)

    @property
    def crowded(self) -> bool:
        """At some time there are more vehicles than places."""
        return bool((self.night.stay_hours > 0).sum(axis=0).max() > places(self.night))

    def powered(self, board: Board) -> Powered:
        return set_power(self.night, self.stakes, board.visits())


def repair(brief: Brief, pins: Sequence[Pin], visits: Sequence[Visit]) -> Powered:
    night, needy, toll = brief.night, set(brief.needy.tolist()), TOLL * brief.stakes.handover
    wanted = [visit for visit in visits if night.parkings[visit.parking].vehicle in needy]
    board = Board(night, brief.stakes, pins, wanted, brief.seed)
    newcomers = np.setdiff1d(brief.needy, board.seats["vehicle"][board.in_use()])
    if len(newcomers):
        if brief.crowded and night.time.demand.periods and brief.pooled:
            board.aim_at(brief.pooled.peaks_kw)
        allocate(board, newcomers, toll)
        if brief.crowded:
            board.anneal(newcomers, TRIES_PER_NEWCOMER * len(newcomers), toll=toll)
    first = brief.powered(board)
    # Only the LP knows who is really short, and which visits go unused.
    board.adopt(first.schedule)
    drop_needless(board)
    allocate(board, brief.needy[board.lacking_kwh()[brief.needy] > 0], toll)
    if tuple(board.visits()) == first.schedule.visits:
        return first
    return min(first, brief.powered(board), key=objective)


def objective(powered: Powered) -> float:
    return powered.schedule.objective
