"""The power LP (eq. 4 to 7): with the visits fixed, the best power for each in every slot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from planner.depot.bound import Prices
from planner.depot.night import Night, Visit
from planner.depot.programme import Optimum, Programme, WarmSolver
from planner.depot.schedule import TOLERANCE_KWH, Cells, Schedule, uncontrolled_kw
from planner.depot.stakes import Stakes
from planner.depot.timeline import Floats, Ints, spread, totals

TRACE_KW = 1e-6
# How much more a minimum weighs while it can still be met than once it is given up.
DEFENDED = 30.0
ROUNDING_PASSES = 12


@dataclass(frozen=True)
class Powered:
    schedule: Schedule
    # What power was worth in the LP. They give a lower bound at no further cost.
    prices: Prices


def set_power(night: Night, stakes: Stakes, visits: Sequence[Visit]) -> Powered:
    cells = Cells(night, visits)
    if not len(cells):
        return Powered(Schedule(night, stakes, cells, np.zeros(0)), Prices.none(night))
    return _PowerProgramme(night, stakes, cells).solve()


def add_needs(
    lp: Programme, night: Night, stakes: Stakes, vehicle: Ints, kwh: ArrayLike, room_kwh: Floats
) -> Ints:
    """Eq. 5, where each of the first columns gives `kwh` to `vehicle`.

    Returns the columns that hold how far each vehicle is under its minimum.
    """
    charging = np.arange(len(vehicle))
    short = lp.add_columns(stakes.short, night.need_kwh - stakes.minimum_kwh)
    under = lp.add_columns(stakes.short + stakes.under, stakes.minimum_kwh)
    needs = lp.add_rows(-night.need_kwh)
    lp.put(needs[vehicle], charging, np.negative(kwh))
    lp.put(needs, short, -1.0)
    lp.put(needs, under, -1.0)
    lp.put(lp.add_rows(room_kwh)[vehicle], charging, kwh)
    return under


class _PowerProgramme:
    """Its first columns are the cells' powers."""

    def __init__(self, night: Night, stakes: Stakes, cells: Cells) -> None:
        self.night, self.stakes, self.cells, self.lp = night, stakes, cells, Programme()
        self.most_kw = night.most_kw[cells.vehicle, cells.connector]
        self.least_kw = np.minimum(night.least_kw[cells.vehicle, cells.connector], self.most_kw)
        self.controlled = ~night.uncontrolled[cells.connector]
        self._add_powers()
        self.under = add_needs(self.lp, night, stakes, cells.vehicle, cells.hours, self._room_kwh())
        self.lp.cost[self.under] += (DEFENDED - 1) * stakes.under
        self._add_limits()
        self._add_peaks()
        last_capacity = len(self.lp.limit)
        self._add_tapers()
        self.solver = WarmSolver(self.lp)
        # The rows that cells compete for: all but the needs and the tapers.
        rows = np.arange(len(self.lp.limit))
        self.capacities = (rows >= len(night.vehicles)) & (rows < last_capacity)

    def _add_powers(self) -> None:
        cells, night = self.cells, self.night
        piece_price = self.stakes.kwh_price[cells.piece_vehicle, cells.piece_step]
        cost = totals(cells.piece_cell, piece_price * cells.piece_hours, len(cells))
        forced_kw = uncontrolled_kw(night, cells)
        # A vehicle slower than the least current is offered that current, so that much is kept.
        self.offered = np.maximum(night.least_kw[cells.vehicle, cells.connector], self.most_kw)
        self.offered /= np.maximum(self.most_kw, TRACE_KW)
        self.lp.add_columns(cost, np.where(self.controlled, self.most_kw, forced_kw), forced_kw)

    def _room_kwh(self) -> Floats:
        """A battery all but full ends its last slot itself, so that slot may offer too much."""
        night, cells = self.night, self.cells
        room_kwh = night.room_kwh.copy()
        plugged = np.array([visit.ongoing for visit in cells.visits])[cells.visit]
        wanting = plugged & self.controlled & (night.need_kwh[cells.vehicle] > TOLERANCE_KWH)
        np.maximum.at(room_kwh, cells.vehicle[wanting], (self.least_kw * cells.hours)[wanting])
        return room_kwh

    def _add_limits(self) -> None:
        """A row for each feeder at each instant when a different set of cells is running."""
        cells, night = self.cells, self.night
        # The load is at its highest just before something ends.
        ends = np.unique(cells.end)
        first, after = (np.searchsorted(ends, at, "right") for at in (cells.start, cells.end))
        cell, instant = spread(first, after)
        feeder, entry = np.nonzero(night.feeds[:, cells.connector[cell]])
        cell, row = cell[entry], feeder * len(ends) + instant[entry]
        slot = np.searchsorted(night.time.slot_edges, ends) - 1
        limit_kw = night.feeder_kw[:, slot].ravel()
        rows = self._add_binding(row, cell, self.offered[cell], limit_kw)[: len(ends)]
        self.grid_rows, self.grid_slots = rows[rows >= 0], slot[rows >= 0]

    def _add_peaks(self) -> None:
        """Eq. 7, with a rise for each demand period."""
        cells, time, demand = self.cells, self.night.time, self.night.time.demand
        piece, row = demand.rows_of(time.step_window[cells.piece_step])
        share = cells.piece_hours[piece] / demand.window_hours
        self.peak_rows = self._add_binding(row, cells.piece_cell[piece], share, demand.free_kw)
        self.rises = self.lp.add_columns(self.stakes.peak_price, np.inf)
        binding = self.peak_rows >= 0
        self.lp.put(self.peak_rows[binding], self.rises[demand.period[binding]], -1.0)

    def _add_binding(self, row: Ints, cell: Ints, weight: Floats, limit: Floats) -> Ints:
        """Add those rows that full power would break. The others are numbered -1."""
        binding = totals(row, weight * self.lp.upper[cell], len(limit)) > limit
        rows = np.full(len(limit), -1)
        rows[binding] = self.lp.add_rows(limit[binding])
        kept = binding[row]
        self.lp.put(rows[row[kept]], cell[kept], weight[kept])
        return rows

    def _add_tapers(self) -> None:
        """A cell's power is no more than the battery still takes at the cell's end."""
        night, cells, lp = self.night, self.cells, self.lp
        for n, vehicle in enumerate(night.vehicles):
            taper_kwh = vehicle.battery_kwh * (1 - vehicle.taper_from_percent / 100)
            if taper_kwh <= 0 or not (own := np.flatnonzero(cells.vehicle == n)).size:
                continue
            # No charger offers less than its least current, however little the battery takes.
            last_kw = max(vehicle.max_kw * vehicle.taper_end_share, self.least_kw[own].max())
            slope = max(vehicle.max_kw - last_kw, 0.0) * vehicle.efficiency / taper_kwh
            drawn = lp.add_columns(np.zeros(len(own)), np.inf)
            sums = lp.add_rows(np.zeros(len(own)))
            lp.put(sums, own, cells.hours[own])
            lp.put(sums[1:], drawn[:-1], 1.0)
            lp.put(sums, drawn, -1.0)
            room_kwh = max(night.room_kwh[n], (self.least_kw * cells.hours)[own].max())
            ordered = self.controlled[own]
            tapers = lp.add_rows(np.full(ordered.sum(), last_kw + slope * room_kwh))
            lp.put(tapers, own[ordered], 1.0)
            lp.put(tapers, drawn[ordered], slope)

    def solve(self) -> Powered:
        night, cells = self.night, self.cells
        best = self.solver.solve()
        if best is None:
            idle = Schedule(night, self.stakes, cells, self.lp.lower[: len(cells)])
            return Powered(idle, Prices.none(night))
        prices = self._prices(best)
        kw = self._round_to_least_current(self._give_up_minimums(best))
        return Powered(Schedule(night, self.stakes, cells, kw), prices)

    def _prices(self, best: Optimum) -> Prices:
        time = self.night.time
        slots = len(time.price)
        per_kw = totals(self.grid_slots, best.row_prices[self.grid_rows], slots)
        per_kwh = per_kw / totals(time.step_slot, time.step_hours, slots)
        peak = np.where(self.peak_rows >= 0, best.row_prices[self.peak_rows], 0.0)
        return Prices(per_kwh[time.step_slot], np.zeros(len(time.step_slot)), peak)

    def _give_up_minimums(self, best: Optimum) -> Optimum:
        """The LP counts kWh, not vehicles. Giving up the hungriest may save several others."""
        stakes, cells = self.stakes, self.cells
        defended = stakes.minimum_kwh > 0
        alone_kwh = totals(cells.vehicle, self.lp.upper[: len(cells)] * cells.hours, len(defended))
        lost = defended & (alone_kwh < stakes.minimum_kwh - TOLERANCE_KWH)
        while (missed := defended & (best.columns[self.under] > TOLERANCE_KWH)).any():
            if not (lost := lost & defended).any():
                candidates = np.flatnonzero(missed if missed.sum() == 1 else defended)
                order = np.lexsort((-stakes.minimum_kwh[candidates], stakes.under[candidates]))
                lost[candidates[order[0]]] = True
            defended &= ~lost
            self.lp.cost[self.under[lost]] = (stakes.short + stakes.under)[lost]
            best = self.solver.solve(self.under[lost]) or best
        return best

    def _round_to_least_current(self, best: Optimum) -> Floats:
        """A charger gives nothing or its least current. Pin the cells between, and solve again."""
        count = len(self.cells)
        for attempt in range(ROUNDING_PASSES + 1):
            kw = np.clip(best.columns[:count], 0.0, self.lp.upper[:count])
            too_low = self.controlled & (kw < self.least_kw - TRACE_KW)
            between = np.flatnonzero(too_low & (kw > TRACE_KW))
            if not len(between) or attempt == ROUNDING_PASSES:
                break
            self._pin(between[np.argsort(-kw[between])], best)
            best = self.solver.solve(between) or self._switch_off(between) or best
        return np.where(too_low, 0.0, kw)

    def _pin(self, between: Ints, best: Optimum) -> None:
        """Raise a cell to its least current if that fits beside the cells raised before it."""
        lp, matrix = self.lp, self.solver.matrix
        floor = lp.lower.copy()
        floor[self.rises] = best.columns[self.rises]
        spare = lp.limit - matrix @ floor
        for cell in between:
            entries = slice(matrix.indptr[cell], matrix.indptr[cell + 1])
            rows, taken = matrix.indices[entries], matrix.data[entries] * self.least_kw[cell]
            fits = (taken <= spare[rows] + TRACE_KW) | ~self.capacities[rows]
            if fits.all():
                lp.lower[cell] = self.least_kw[cell]
                spare[rows] -= taken
            else:
                lp.upper[cell] = 0.0

    def _switch_off(self, cells: Ints) -> Optimum | None:
        self.lp.lower[cells] = self.lp.upper[cells] = 0.0
        return self.solver.solve(cells)
