"""A sparse linear programme, put together in blocks and solved by HiGHS."""

import threading
from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array, vstack

from planner.depot.model.time_grid import Floats, Ints, totals

_HIGHS_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "threads": 1,
    "simplex_scale_strategy": 0,
    # The prices that break ties are tiny, and must be neither overlooked nor blurred.
    "dual_feasibility_tolerance": 1e-9,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}


@dataclass(frozen=True)
class Optimum:
    value: float
    columns: Floats
    # By row: what one more unit of its limit would save.
    row_prices: Floats


class SparseMatrix(NamedTuple):
    """Entries in order of column. Those of column `n` begin at `starts[n]`."""

    rows: Ints
    columns: Ints
    values: Floats
    starts: Ints


class Programme:
    """Minimise `cost @ x` with `least <= A @ x <= limit` and `lower <= x <= upper`."""

    def __init__(self) -> None:
        self.cost = self.lower = self.upper = self.least = self.limit = np.zeros(0)
        self._entries: list[tuple[Ints, Ints, Floats]] = []

    def add_columns(self, cost: Floats, upper: Floats | float, lower: Floats | float = 0.0) -> Ints:
        first, zeros = len(self.cost), np.zeros(len(cost))
        self.cost = np.concatenate((self.cost, cost))
        self.lower = np.concatenate((self.lower, zeros + lower))
        self.upper = np.concatenate((self.upper, zeros + upper))
        return np.arange(first, len(self.cost))

    def add_rows(self, limit: Floats, least: Floats | float = -np.inf) -> Ints:
        first = len(self.limit)
        self.limit = np.concatenate((self.limit, limit))
        self.least = np.concatenate((self.least, np.zeros(len(limit)) + least))
        return np.arange(first, len(self.limit))

    def put(self, rows: Ints, columns: Ints, values: Floats | float) -> None:
        """No place may be given twice."""
        self._entries.append((rows, columns, np.zeros(len(rows)) + values))

    def matrix(self) -> SparseMatrix:
        """It leaves out the columns that are held at 0, so those must stay there."""
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        live = np.flatnonzero(self.upper[columns])
        order = live[np.argsort(columns[live], kind="stable")]
        starts = np.searchsorted(columns[order], np.arange(len(self.cost) + 1))
        return SparseMatrix(rows[order], columns[order], values[order], starts)

    def solve(self) -> Optimum | None:
        """Solve it once, through SciPy, which takes only upper limits."""
        entries, rows, ranged = self.matrix(), len(self.limit), np.flatnonzero(self.least > -np.inf)
        matrix = csc_array((entries.values, entries.rows, entries.starts), (rows, len(self.cost)))
        found = linprog(
            self.cost,
            vstack((matrix, -matrix[ranged])),
            np.append(self.limit, -self.least[ranged]),
            bounds=np.column_stack((self.lower, self.upper)),
            options={"presolve": False},
        )
        if not found.success:
            return None
        return Optimum(found.fun, found.x, -found.ineqlin.marginals[:rows])


class _PerThread(threading.local):
    """A `Highs` is slow to make, and only the cycle collector frees one."""

    def __init__(self) -> None:
        self.highs: Any = highspy.Highs()
        for option, value in _HIGHS_OPTIONS.items():
            self.highs.setOptionValue(option, value)


_per_thread = _PerThread()


class WarmSolver:
    """Solves a programme again after small changes, from its last basis. SciPy cannot.

    It serves until its thread makes the next one.
    """

    def __init__(self, lp: Programme) -> None:
        self.matrix = matrix = lp.matrix()
        self._lp, self._highs, self._passed = lp, _per_thread.highs, _column_data(lp)
        shape = (len(lp.cost), len(lp.limit), len(matrix.rows), int(highspy.MatrixFormat.kColwise))
        goal = (int(highspy.ObjSense.kMinimize), 0.0, lp.cost)
        bounds = (lp.lower, lp.upper, lp.least, lp.limit)
        entries = (matrix.starts[:-1], matrix.rows, matrix.values)
        continuous = np.zeros(len(lp.cost), dtype=np.int32)
        self._highs.clearModel()
        self._highs.passModel(*shape, *goal, *bounds, *entries, continuous)

    def row_values(self, columns: Floats) -> Floats:
        matrix = self.matrix
        return totals(matrix.rows, matrix.values * columns[matrix.columns], len(self._lp.limit))

    def solve(self) -> Optimum | None:
        """With the programme's costs and column bounds as they are now."""
        highs, lp, data = self._highs, self._lp, _column_data(self._lp)
        new_cost, new_lower, new_upper = data != self._passed
        if len(priced := np.flatnonzero(new_cost)):
            highs.changeColsCost(len(priced), priced, lp.cost[priced])
        if len(bounded := np.flatnonzero(new_lower | new_upper)):
            highs.changeColsBounds(len(bounded), bounded, lp.lower[bounded], lp.upper[bounded])
        self._passed = data
        if highs.run() == highspy.HighsStatus.kError:
            # HiGHS refuses a number of threads other than that of an earlier user in this thread.
            highs.setOptionValue("threads", 0)
            highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        found = highs.getSolution()
        columns, duals = (np.fromiter(part, float) for part in (found.col_value, found.row_dual))
        return Optimum(highs.getObjectiveValue(), columns, -duals)


def _column_data(lp: Programme) -> Floats:
    return np.array((lp.cost, lp.lower, lp.upper))
