"""A sparse linear programme, put together in blocks and solved by HiGHS."""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array

from planner.depot.timeline import Floats, Ints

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


class Programme:
    """Minimise `cost @ x` with `A @ x <= limit` and `lower <= x <= upper`."""

    def __init__(self) -> None:
        self.cost, self.lower, self.upper, self.limit = (np.zeros(0) for _ in range(4))
        self._entries: list[tuple[Ints, Ints, Floats]] = []

    def add_columns(self, cost: Floats, upper: Floats | float, lower: Floats | float = 0.0) -> Ints:
        first, zeros = len(self.cost), np.zeros(len(cost))
        self.cost = np.concatenate((self.cost, cost))
        self.lower = np.concatenate((self.lower, zeros + lower))
        self.upper = np.concatenate((self.upper, zeros + upper))
        return np.arange(first, len(self.cost))

    def add_rows(self, limit: Floats) -> Ints:
        first = len(self.limit)
        self.limit = np.concatenate((self.limit, limit))
        return np.arange(first, len(self.limit))

    def put(self, rows: Ints, columns: Ints, values: Floats | float) -> None:
        self._entries.append((rows, columns, np.zeros(len(rows)) + values))

    def matrix(self) -> csc_array:
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        return csc_array((values, (rows, columns)), shape=(len(self.limit), len(self.cost)))

    def solve(self) -> Optimum | None:
        """Solve it once, through SciPy."""
        bounds = np.column_stack((self.lower, self.upper))
        options = {"presolve": False}
        found = linprog(self.cost, self.matrix(), self.limit, bounds=bounds, options=options)
        return Optimum(found.fun, found.x, -found.ineqlin.marginals) if found.success else None


class WarmSolver:
    """Solves a programme again after small changes, from its last basis. SciPy cannot."""

    def __init__(self, programme: Programme) -> None:
        self.matrix = matrix = programme.matrix()
        rows, columns = matrix.shape
        self._programme, self._highs = programme, highspy.Highs()
        for option, value in _HIGHS_OPTIONS.items():
            self._highs.setOptionValue(option, value)
        shape = (columns, rows, matrix.nnz, int(highspy.MatrixFormat.kColwise))
        goal = (int(highspy.ObjSense.kMinimize), 0.0, programme.cost)
        bounds = (programme.lower, programme.upper, np.full(rows, -np.inf), programme.limit)
        entries = (matrix.indptr[:-1], matrix.indices, matrix.data)
        self._highs.passModel(*shape, *goal, *bounds, *entries, np.zeros(columns, dtype=np.int32))

    def solve(self, changed: Ints | None = None) -> Optimum | None:
        """`changed` lists the columns whose cost or bounds were edited in the programme."""
        highs, programme = self._highs, self._programme
        if changed is not None:
            lower, upper = programme.lower[changed], programme.upper[changed]
            highs.changeColsBounds(len(changed), changed, lower, upper)
            highs.changeColsCost(len(changed), changed, programme.cost[changed])
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        found = highs.getSolution()
        columns, prices = np.array(found.col_value), -np.array(found.row_dual)
        return Optimum(highs.getObjectiveValue(), columns, prices)
