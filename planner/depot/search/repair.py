"""A good plan at once: keep what the last one had, and allocate whoever lacks a place."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from planner.depot.lp.bound import ShadowPrices
from planner.depot.lp.pooled import Pooled, pool
from planner.depot.lp.power import Powered, set_power
from planner.depot.model.night import TOLERANCE_KWH, Night, Visit, table_of
from planner.depot.model.penalties import NEGLIGIBLE_KWH, Penalties
from planner.depot.model.promises import Pin
from planner.depot.model.time_grid import HOUR, Flags, Ints, totals
from planner.depot.search.allocation import allocate, drop_needless
from planner.depot.search.board import Board
from planner.depot.search.kernels.queues import NONE
from planner.depot.search.untangle import untangled

TRIES_PER_NEWCOMER = 120
TRIES_AGAINST_EXCLUSION = 1500
# Where more vehicles than this are short, the rest wait for the search.
MOST_MENDED = 16
# In handovers: the least gain for which a repair disturbs the plan.
TOLL = 0.1
# Each try at untangling takes an LP. A repair may solve so many cells, which a large yard exceeds.
UNTANGLED_CELLS = 3000


@dataclass(frozen=True)
class Brief:
    """What every stage is given."""

    night: Night
    penalties: Penalties
    seed: int = 0

    @cached_property
    def pooled(self) -> Pooled | None:
        return pool(self.night, self.penalties)

    @cached_property
    def _power_of(self) -> Callable[[tuple[Visit, ...]], Powered]:
        """A stage often starts from the visits that the last one ended with."""
        return lru_cache(2)(partial(set_power, self.night, self.penalties))

    def known_prices(self) -> list[ShadowPrices]:
        """The pooled LP's, unless no stage had need of it."""
        return [self.pooled.prices] if "pooled" in vars(self) and self.pooled else []

    @cached_property
    def needy(self) -> Ints:
        """The vehicles that want energy and could get some, or would be paid to take it."""
        night = self.night
        paid = (night.room_kwh >= NEGLIGIBLE_KWH) & (
            (self.penalties.kwh_price < 0) * night.stay_hours
        ).any(axis=1)
        able = night.stay_hours.any(axis=1) & (night.best_kw > 0)
        return np.flatnonzero(((night.need_kwh >= NEGLIGIBLE_KWH) | paid) & able)

    def needy_but(self, vehicles: Ints) -> Ints:
        named = np.bincount(vehicles, minlength=len(self.night.vehicles))
        return np.compress(named[self.needy] == 0, self.needy)

    def leaves_no_choice(self, powered: Powered) -> bool:
        """Each vehicle has the best of chargers for all of an unbroken stay, and that pays.

        The LP's answer is then the best that there is.
        """
        night, schedule = self.night, powered.schedule
        parking, connector, start, end, ongoing = table_of(schedule.visits).T
        vehicle = night.parking_table[parking, 0]
        whole = (end - start) / HOUR > night.stay_hours.sum(axis=1)[vehicle] - 1e-9
        best = night.most_kw[vehicle, connector] == night.best_kw[vehicle]
        repays = schedule.repays_a_plug_in[vehicle] | (ongoing == 1)
        content = vehicle[whole & best & repays & ~night.uncontrolled[connector]]
        return not night.problem.site.constraints and not len(self.needy_but(content))

    def powered(self, board: Board) -> Powered:
        """Set the power. A visit that the LP finds no use for is taken off the board."""
        while True:
            powered = self._power_of(tuple(board.visits()))
            cells, seats = powered.schedule.cells, board.in_use()
            idle = seats[totals(cells.visit, powered.schedule.kw, len(seats)) == 0]
            movable = idle[board.seats["home"][idle] == NONE]
            if not sum(board.take_out(s) for s in movable.tolist()):
                return powered


def repair(brief: Brief, pins: Sequence[Pin], visits: Sequence[Visit]) -> Powered:
    night, needy, toll = brief.night, set(brief.needy.tolist()), TOLL * brief.penalties.handover
    wanted = [visit for visit in visits if night.parkings[visit.parking].vehicle in needy]
    board = Board(night, brief.penalties, pins, wanted, brief.seed)
    _seat_newcomers(brief, board, toll)
    first = brief.powered(board)
    if brief.leaves_no_choice(first):
        return first
    # Only the LP knows who is really short, and which visits go unused.
    board.adopt(first.schedule)
    drop_needless(board)
    allocate(board, _worst_off(brief, board), toll)
    if _lacks(brief, board, "minimum").any():
        board.anneal(brief.needy, TRIES_AGAINST_EXCLUSION, toll=toll)
    if tuple(board.visits()) == first.schedule.visits:
        return first
    return min(first, brief.powered(board), key=objective)


def without_needless_moves(
    brief: Brief, pins: Sequence[Pin], best: Powered, most_cells: float = UNTANGLED_CELLS
) -> Powered:
    for visits in untangled(best.schedule):
        if (most_cells := most_cells - len(best.schedule.cells)) < 0:
            break
        other = brief.powered(Board(brief.night, brief.penalties, pins, visits, brief.seed))
        if objective(other) < objective(best):
            return without_needless_moves(brief, pins, other, most_cells)
    return best


def _seat_newcomers(brief: Brief, board: Board, toll: float) -> None:
    newcomers = brief.needy_but(board.seats["vehicle"][board.in_use()])
    if not len(newcomers):
        return
    if brief.night.crowded and brief.night.time.demand.periods and brief.pooled:
        board.aim_at(brief.pooled.peaks_kw)
    allocate(board, newcomers, toll)
    if brief.night.crowded:
        board.anneal(newcomers, TRIES_PER_NEWCOMER * len(newcomers), toll=toll)


def _worst_off(brief: Brief, board: Board) -> Ints:
    short = brief.needy[_lacks(brief, board, "need")[brief.needy]]
    loss = (
        board.lacking_kwh() * brief.penalties.short
        + board.lacking_kwh("minimum") * brief.penalties.under
    )
    return short[np.argsort(-loss[short], kind="stable")[:MOST_MENDED]]


def _lacks(brief: Brief, board: Board, level: str) -> Flags:
    return board.lacking_kwh(level) > brief.night.out_of_reach_kwh + TOLERANCE_KWH


def objective(powered: Powered) -> float:
    return powered.schedule.objective
