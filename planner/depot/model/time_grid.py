"""The night's prices, power limits and demand windows, as arrays over time.

Instants are whole microseconds from the start of the first slot, so they compare exactly.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from planner.calendar import floor_to, hours, slot_starts
from planner.depot.model.site_load import expected_kw, slot_facts
from planner.problem import Problem

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

TICK = timedelta(microseconds=1)
MINUTE = 60_000_000
HOUR = 60 * MINUTE


@dataclass(frozen=True)
class Demand:
    """The demand charge. It has a row for each window in each period that the window counts in."""

    periods: tuple[str, ...]
    # By period: the peak that costs nothing more, and the price of a kW above it.
    paid_kw: Floats
    price: Floats
    # By row. `fixed_kw` is the window's mean without any planned charging.
    window: Ints
    period: Ints
    fixed_kw: Floats
    window_edges: Ints

    @property
    def window_hours(self) -> float:
        return float(self.window_edges[1] - self.window_edges[0]) / HOUR

    @property
    def free_kw(self) -> Floats:
        """By row: the mean charging power that raises no peak."""
        return self.paid_kw[self.period] - self.fixed_kw

    def rows_of(self, windows: Ints) -> tuple[Ints, Ints]:
        """Every pair of a place in `windows` and a row of that window."""
        return spread(
            np.searchsorted(self.window, windows), np.searchsorted(self.window, windows, "right")
        )

    def peaks_kw(self, window_kwh: Floats) -> Floats:
        peaks = self.paid_kw.copy()
        means = self.fixed_kw + window_kwh[self.window] / self.window_hours
        np.maximum.at(peaks, self.period, means)
        return peaks


@dataclass(frozen=True)
class TimeGrid:
    origin: datetime
    now: int
    slot_edges: Ints
    # By slot, for the part of it that lies ahead.
    import_price: Floats
    export_price: Floats
    # Less the sun.
    building_kw: Floats
    sun_kw: Floats
    limit_kw: Floats
    headroom_kw: Floats
    demand: Demand
    # Steps are the slots from now on, cut again wherever a demand window ends inside one.
    step_edges: Ints
    step_slot: Ints
    step_window: Ints

    def instant(self, ticks: int) -> datetime:
        return self.origin + ticks * TICK

    def ticks(self, at: datetime) -> int:
        return (at - self.origin) // TICK

    @cached_property
    def slot(self) -> int:
        return int(self.slot_edges[1])

    @cached_property
    def step_hours(self) -> Floats:
        return np.diff(self.step_edges) / HOUR

    @cached_property
    def surplus_kw(self) -> Floats:
        """By slot: what leaves the site unless a vehicle takes it."""
        return np.maximum(-self.building_kw, 0.0)

    @cached_property
    def price(self) -> Floats:
        """By slot: of one more kWh from the grid.

        Where export pays more than import costs, the first kWh are the dear ones. An LP cannot
        say that, so there it is the mean of a full slot.
        """
        share = np.minimum(self.surplus_kw / np.maximum(self.headroom_kw, 1e-9), 1.0)
        dearer: Floats = share * np.maximum(self.export_price - self.import_price, 0.0)
        return self.import_price + dearer

    @cached_property
    def sun_saving(self) -> Floats:
        """By step: how much less than `price` a kWh of the surplus costs."""
        saving = np.maximum(self.import_price - self.export_price, 0.0) * (self.surplus_kw > 0)
        return np.asarray(saving[self.step_slot])

    @cached_property
    def surplus_kwh(self) -> Floats:
        """By step."""
        return self.surplus_kw[self.step_slot] * self.step_hours


def time_grid_of(problem: Problem) -> TimeGrid:
    site, start = problem.site, problem.start
    last = max([start + TICK, *(stay.departure for stay in problem.stays)])
    starts = slot_starts(start, last, site.slot)
    origin, end = starts[0], starts[-1] + site.slot
    facts = [slot_facts(problem, *span) for span in pairwise([start, *starts[1:], end])]
    price, export_price, building_kw, sun_kw, limit_kw, headroom = np.array(
        facts, dtype=float
    ).T.copy()
    now, slot_edges = (start - origin) // TICK, np.arange(len(starts) + 1) * (site.slot // TICK)
    demand = _demand(problem, origin, end, building_kw)
    cuts = np.union1d(slot_edges, demand.window_edges)
    steps = np.append(now, cuts[(cuts > now) & (cuts <= slot_edges[-1])])
    return TimeGrid(
        origin=origin,
        now=now,
        slot_edges=slot_edges,
        import_price=price,
        export_price=export_price,
        building_kw=building_kw,
        sun_kw=sun_kw,
        limit_kw=limit_kw,
        headroom_kw=headroom,
        demand=demand,
        step_edges=steps,
        step_slot=np.searchsorted(slot_edges, steps[:-1], "right") - 1,
        step_window=np.searchsorted(demand.window_edges, steps[:-1], "right") - 1,
    )


def _demand(problem: Problem, origin: datetime, end: datetime, building_kw: Floats) -> Demand:
    tariff, length = problem.site.tariff, problem.site.tariff.demand_window
    starts = slot_starts(problem.start, end, length)
    if length == problem.site.slot:
        means = [_running_window_kw(problem), *building_kw[1:].tolist()]
    else:
        later = (expected_kw(problem, at, at + length) for at in starts[1:])
        means = [_running_window_kw(problem), *later]
    rows = [(n, name) for n, at in enumerate(starts) for name in tariff.demand_periods(at)]
    paid = {name: problem.paid_peaks_kw.get(name, 0.0) for _, name in rows}
    for n, name in rows:
        paid[name] = max(paid[name], means[n])
    periods = tuple(paid)
    return Demand(
        periods=periods,
        paid_kw=np.array(list(paid.values()), dtype=float),
        price=np.array([tariff.demand_price(*peak) for peak in paid.items()], dtype=float),
        window=np.array([n for n, _ in rows], dtype=np.int64),
        period=np.array([periods.index(name) for _, name in rows], dtype=np.int64),
        fixed_kw=np.array([means[n] for n, _ in rows], dtype=float),
        window_edges=(starts[0] - origin) // TICK + np.arange(len(starts) + 1) * (length // TICK),
    )


def _running_window_kw(problem: Problem) -> float:
    """The mean that the running demand window ends with if nothing more is charged."""
    length, now = problem.site.tariff.demand_window, problem.start
    start = floor_to(now, length)
    past_kwh = problem.window_kwh
    if past_kwh is None:
        past_kwh = expected_kw(problem, start, now) * hours(now - start)
    ahead_kwh = expected_kw(problem, now, start + length) * hours(start + length - now)
    return (past_kwh + ahead_kwh) / hours(length)


def spread(first: Ints, after: Ints) -> tuple[Ints, Ints]:
    """Every pair (i, n) with `first[i] <= n < after[i]`, as two arrays."""
    counts = np.maximum(after - first, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (first - np.cumsum(counts) + counts)[owner]


def cut(starts: Ints, ends: Ints, edges: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Cut spans at the edges: each piece's span, its interval, its start and its end."""
    first = np.searchsorted(edges, starts, "right") - 1
    span, interval = spread(first, np.where(ends > starts, np.searchsorted(edges, ends), first))
    piece_starts = np.maximum(starts[span], edges[interval])
    return span, interval, piece_starts, np.minimum(ends[span], edges[interval + 1])


def totals(group: Ints, amounts: Floats, groups: int) -> Floats:
    return np.bincount(group, amounts, groups).astype(float, copy=False)
