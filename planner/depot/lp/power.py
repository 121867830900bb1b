"""The power LP (eq. 4 to 7): with the visits fixed, the best power for each in every slot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from planner.depot.lp.bound import ShadowPrices
from planner.depot.lp.programme import Optimum, Programme, WarmSolver
from planner.depot.model.night import TOLERANCE_KWH, Night, Visit
from planner.depot.model.penalties import Penalties
from planner.depot.model.schedule import Cells, Schedule, uncontrolled_kw
from planner.depot.model.time_grid import Flags, Floats, Ints, spread, totals

TRACE_KW = 1e-6
# How much more a minimum weighs while it can still be met than once it is given up.
DEFENDED = 30.0
ROUNDING_PASSES = 4
# In handovers, for one visit: a loss to rounding that is not worth another solve.
ROUNDING_LOSS = 0.05


@dataclass(frozen=True)
class Powered:
    schedule: Schedule
    # What power was worth in the LP. They give a lower bound at no further cost.
    prices: ShadowPrices


def set_power(night: Night, penalties: Penalties, visits: Sequence[Visit]) -> Powered:
    cells = Cells(night, visits)
    if not len(cells):
        return Powered(Schedule(night, penalties, cells, np.zeros(0)), ShadowPrices.none(night))
    return _PowerProgramme(night, penalties, cells).solve()


def add_needs(
    lp: Programme, night: Night, penalties: Penalties, vehicle: Ints, kwh: Floats | float
) -> Ints:
    """Eq. 5, where each of the first columns gives `kwh` to `vehicle`.

    Returns the columns that hold how far each vehicle is under its minimum.
    """
    short = lp.add_columns(penalties.short, night.need_kwh - penalties.minimum_kwh)
    under = lp.add_columns(penalties.short + penalties.under, penalties.minimum_kwh)
    needs = lp.add_rows(night.offered_kwh, least=night.need_kwh)
    lp.put(needs[vehicle], np.arange(len(vehicle)), kwh)
    lp.put(needs, short, 1.0)
    lp.put(needs, under, 1.0)
    return under


def add_sun(lp: Programme, night: Night, column: Ints, step: Ints, kwh: Floats) -> Ints:
    """Hand back the saving on each step's surplus, as far as those columns take it.

    Returns each step's row, or -1 where it has no surplus.
    """
    time = night.time
    rows, sunny = np.full(len(time.sun_saving), -1), np.flatnonzero(time.sun_saving)
    if len(sunny):
        rows[sunny] = lp.add_rows(np.zeros(len(sunny)))
        lp.put(rows[sunny], lp.add_columns(-time.sun_saving[sunny], time.surplus_kwh[sunny]), 1.0)
        kept = rows[step] >= 0
        lp.put(rows[step[kept]], column[kept], -kwh[kept])
    return rows


def prices_of(rows: Ints, best: Optimum) -> Floats:
    return np.where(rows >= 0, best.row_prices[rows], 0.0)


class _PowerProgramme:
    """Its first columns are the cells' powers."""

    def __init__(self, night: Night, penalties: Penalties, cells: Cells) -> None:
        self.night, self.penalties, self.cells, self.lp = night, penalties, cells, Programme()
        self.most_kw = night.most_kw[cells.vehicle, cells.connector]
        self.least_kw = np.minimum(night.least_kw[cells.vehicle, cells.connector], self.most_kw)
        self.controlled = ~night.uncontrolled[cells.connector]
        self._add_powers()
        self._add_needs()
        self._add_limits()
        self._add_peaks()
        # The rows so far are those that cells compete for.
        self.capacities = len(self.lp.limit)
        self.sun_rows = add_sun(
            self.lp, night, cells.piece_cell, cells.piece_step, cells.piece_hours
        )
        for n, vehicle in enumerate(night.vehicles):
            if vehicle.taper_from_percent < 100:
                self._add_taper(n)
        self.solver = WarmSolver(self.lp)

    def _add_powers(self) -> None:
        cells = self.cells
        piece_price = self.penalties.kwh_price[cells.piece_vehicle, cells.piece_step]
        cost = totals(cells.piece_cell, piece_price * cells.piece_hours, len(cells))
        forced_kw = uncontrolled_kw(self.night, cells)
        fits = self.least_kw * cells.hours <= self.night.offered_kwh[cells.vehicle] + 1e-9
        of_use = (self.night.need_kwh[cells.vehicle] > TOLERANCE_KWH) | (cost < 0)
        upper_kw = np.where(self.controlled, self.most_kw * (fits & of_use), forced_kw)
        self.lp.add_columns(cost, upper_kw, forced_kw)

    def _add_needs(self) -> None:
        cells, penalties, lp = self.cells, self.penalties, self.lp
        self.under = add_needs(lp, self.night, penalties, cells.vehicle, cells.hours)
        alone_kwh = totals(
            cells.vehicle, lp.upper[: len(cells)] * cells.hours, len(penalties.short)
        )
        self.defended = (penalties.minimum_kwh > 0) & (
            alone_kwh > penalties.minimum_kwh - TOLERANCE_KWH
        )
        lp.cost[self.under] += DEFENDED * penalties.under * self.defended

    def _add_limits(self) -> None:
        """A row for each feeder at each instant when a different set of cells is running."""
        cells, night = self.cells, self.night
        # The load is at its highest just before something ends.
        ends = np.unique(cells.end)
        first, after = (np.searchsorted(ends, at, "right") for at in (cells.start, cells.end))
        cell, instant = spread(first, after)
        weights = night.feeders.outlet_weights[:, cells.outlet[cell]]
        feeder, entry = np.nonzero(weights)
        cell, row = cell[entry], feeder * len(ends) + instant[entry]
        slot = np.searchsorted(night.time.slot_edges, ends) - 1
        room = night.feeders.room[:, slot].ravel()
        # A vehicle slower than the least current is offered that current, so that much is kept.
        offered_kw = np.maximum(night.least_kw[cells.vehicle, cells.connector], self.most_kw)
        kept = offered_kw / np.maximum(self.most_kw, TRACE_KW)
        rows = self._add_binding(row, cell, kept[cell] * weights[feeder, entry], room)[: len(ends)]
        self.grid_rows, self.grid_slots = rows[rows >= 0], slot[rows >= 0]

    def _add_peaks(self) -> None:
        """Eq. 7, with a rise for each demand period."""
        cells, time, demand = self.cells, self.night.time, self.night.time.demand
        piece, row = demand.rows_of(time.step_window[cells.piece_step])
        share = cells.piece_hours[piece] / demand.window_hours
        self.peak_rows = self._add_binding(row, cells.piece_cell[piece], share, demand.free_kw)
        self.rises = self.lp.add_columns(self.penalties.peak_price, np.inf)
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

    def _add_taper(self, n: int) -> None:
        """A cell's power is no more than the battery still takes at the cell's end."""
        lp, own = self.lp, np.flatnonzero(self.cells.vehicle == n)
        if not len(own):
            return
        drawn = lp.add_columns(np.zeros(len(own)), np.inf)
        sums = lp.add_rows(np.zeros(len(own)))
        lp.put(sums, own, self.cells.hours[own])
        lp.put(sums[1:], drawn[:-1], 1.0)
        lp.put(sums, drawn, -1.0)
        on_dc = self.night.dc[self.cells.connector[own]]
        for dc in np.unique(on_dc):
            first_kw, slope = self._taper_line(n, own[on_dc == dc], dc)
            ordered = self.controlled[own] & (on_dc == dc)
            tapers = lp.add_rows(np.full(ordered.sum(), first_kw))
            lp.put(tapers, own[ordered], 1.0)
            lp.put(tapers, drawn[ordered], slope)

    def _taper_line(self, n: int, own: Ints, dc: bool) -> tuple[float, float]:
        """The taper's power with nothing drawn yet, and its fall for each kWh drawn."""
        night, vehicle, least_kw = self.night, self.night.vehicles[n], self.least_kw[own].max()
        taper_kwh = (
            vehicle.battery_kwh * (1 - vehicle.taper_from_percent / 100) / vehicle.efficiency
        )
        begins_kwh, rated_kw = night.room_kwh[n] - taper_kwh, vehicle.rated_kw(dc)
        slope = rated_kw * (1 - vehicle.taper_end_share) / taper_kwh
        # No charger offers less than its least current, so the line must not end below that.
        ends_kwh = max(night.need_kwh[n], least_kw * self.cells.hours[own].max())
        if ends_kwh > begins_kwh:
            slope = min(slope, (rated_kw - least_kw) / (ends_kwh - begins_kwh))
        return rated_kw + slope * begins_kwh, slope

    def solve(self) -> Powered:
        night, cells = self.night, self.cells
        best = self.solver.solve()
        if best is None:
            idle = Schedule(night, self.penalties, cells, self.lp.lower[: len(cells)])
            return Powered(idle, ShadowPrices.none(night))
        prices = self._prices(best)
        kw = self._round_to_least_current(self._give_up_minimums(best))
        return Powered(Schedule(night, self.penalties, cells, kw), prices)

    def _prices(self, best: Optimum) -> ShadowPrices:
        time = self.night.time
        slots = len(time.price)
        per_kw = totals(self.grid_slots, best.row_prices[self.grid_rows], slots)
        per_kwh = per_kw / totals(time.step_slot, time.step_hours, slots)
        peak, sun = prices_of(self.peak_rows, best), prices_of(self.sun_rows, best)
        return ShadowPrices(per_kwh[time.step_slot], np.zeros(len(time.step_slot)), peak, sun)

    def _give_up_minimums(self, best: Optimum) -> Optimum:
        """The LP counts kWh, not vehicles. Giving up the hungriest may save several others."""
        penalties, defended = self.penalties, self.defended
        while (missed := defended & (best.columns[self.under] > TOLERANCE_KWH)).any():
            # One that misses alone is as good to give up as any, if none ranks below it.
            lowest = defended & (penalties.under == penalties.under[defended].min())
            candidates = np.flatnonzero(lowest & missed if (lowest & missed).any() else missed)
            lost = candidates[[np.argmax(penalties.minimum_kwh[candidates])]]
            defended[lost] = False
            self.lp.cost[self.under[lost]] = (penalties.short + penalties.under)[lost]
            best = self.solver.solve() or best
        return best

    def _round_to_least_current(self, best: Optimum) -> Floats:
        """A charger gives nothing or its least current, which an LP cannot say.

        Rounding first keeps to the LP's peaks. If those leave a vehicle no room for its least
        current, it is tried again with higher peaks for that vehicle's sake.
        """
        lp, cells, count, fleet = self.lp, self.cells, len(self.cells), len(self.night.vehicles)
        bounds = lp.lower.copy(), lp.upper.copy()
        kept = self._round(best, np.zeros(fleet, dtype=bool))
        lost_kwh = totals(cells.vehicle, (best.columns - kept.columns)[:count] * cells.hours, fleet)
        starved = lost_kwh > TOLERANCE_KWH
        if kept.value - best.value > self.penalties.handover and starved.any() and len(self.rises):
            lp.lower, lp.upper = bounds
            kept = min(kept, self._round(best, starved), key=lambda optimum: optimum.value)
        kw = np.minimum(kept.columns[:count], self.most_kw)
        off_under_kw = np.maximum(self.controlled * self.least_kw - TRACE_KW, TRACE_KW)
        return np.where(kw < off_under_kw, 0.0, kw)

    def _round(self, best: Optimum, starved: Flags) -> Optimum:
        """Decide for every cell whether it runs, and solve again.

        If that costs much, let the idle cells back in, and decide once more.
        """
        lp, count, found, kept = self.lp, len(self.cells), best, None
        cells = np.flatnonzero(self.controlled)
        enough = ROUNDING_LOSS * self.penalties.handover * len(self.cells.visits) ** 0.5
        for passes_left in reversed(range(ROUNDING_PASSES)):
            kw = found.columns[:count]
            between = cells[((kw > TRACE_KW) & (kw < self.least_kw - TRACE_KW))[cells]]
            idle = cells[((kw <= TRACE_KW) & (lp.upper[:count] > 0))[cells]]
            if len(between):
                lp.upper[idle] = 0.0
                self._decide(cells, between[np.argsort(-kw[between])], found, starved)
                found = self.solver.solve() or self._switch_off(between) or best
            kept = found if kept is None or found.value < kept.value else kept
            if not (len(between) and passes_left) or kept.value - best.value <= enough:
                break
            lp.upper[idle] = self.most_kw[idle]
            best = found = self.solver.solve() or found
            if kept.value - best.value <= enough:
                break
        return kept or best

    def _decide(self, cells: Ints, between: Ints, found: Optimum, starved: Flags) -> None:
        """Running cells go on running. One between runs too, if its least current fits in."""
        lp, matrix = self.lp, self.solver.matrix
        vehicle, hours = self.cells.vehicle, self.cells.hours
        running = cells[found.columns[cells] >= self.least_kw[cells] - TRACE_KW]
        lp.lower[running] = self.least_kw[running]
        floor = lp.lower.copy()
        floor[self.rises] = found.columns[self.rises]
        spare = lp.limit - self.solver.row_values(floor)
        spare[self.capacities :] = np.inf
        owed_kwh = totals(vehicle[between], found.columns[between] * hours[between], len(starved))
        peak_rows = set(self.peak_rows.tolist())
        for cell in between.tolist():
            n, least_kw = vehicle[cell], float(self.least_kw[cell])
            entries = slice(*matrix.starts[cell : cell + 2])
            rows, weights = matrix.rows[entries].tolist(), matrix.values[entries].tolist()
            uses = [(row, weight * least_kw) for row, weight in zip(rows, weights, strict=True)]
            full = {row for row, use in uses if use > spare[row] + TRACE_KW / 100}
            if (owed_kwh[n] > 0 and full <= peak_rows) if starved[n] else not full:
                lp.lower[cell] = least_kw
                owed_kwh[n] -= least_kw * hours[cell]
                for row, use in uses:
                    spare[row] -= use
            else:
                lp.upper[cell] = 0.0

    def _switch_off(self, cells: Ints) -> Optimum | None:
        self.lp.lower[cells] = self.lp.upper[cells] = 0.0
        return self.solver.solve()
