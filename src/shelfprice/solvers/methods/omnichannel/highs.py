"""Mixed-integer programmes on HiGHS, built from arrays."""

import time

import highspy
import numpy as np
from scipy import sparse

from shelfprice.solvers.engine.search import StoppingRule
from shelfprice.solvers.lp.highs import quiet_highs
from shelfprice.support.arrays import Floats, Ints


class Rows:
    """Constraints, gathered as arrays. A column of −1 stands for a variable that is always 0."""

    def __init__(self) -> None:
        self.entries: list[list[np.ndarray]] = []
        self.low: list[float] = []
        self.high: list[float] = []

    def open(self, shape: tuple[int, ...], low: Floats | float, high: Floats | float) -> Ints:
        first = len(self.low)
        self.low += np.broadcast_to(low, shape).ravel().tolist()
        self.high += np.broadcast_to(high, shape).ravel().tolist()
        return np.arange(first, len(self.low)).reshape(shape)

    def put(self, row: Ints, column: Ints, value: Floats | float) -> None:
        rows, columns, values = np.broadcast_arrays(row, column, value)
        kept = (columns >= 0) & (values != 0)
        self.entries.append([rows[kept], columns[kept], values[kept]])

    def matrix(self, columns: int) -> sparse.csr_array:
        row, column, value = map(np.concatenate, zip(*self.entries, strict=True))
        return sparse.csr_array((value, (row, column)), (len(self.low), columns), dtype=float)


class Programme:
    """Maximise the first of the rows, over `count` columns from 0 to 1."""

    def __init__(self, rows: Rows, count: int, binary: Ints) -> None:
        highs, matrix = quiet_highs(), rows.matrix(count)
        highs.setOptionValue("small_matrix_value", 1e-12)
        highs.setOptionValue("mip_feasibility_tolerance", 1e-8)
        highs.addVars(count, np.zeros(count), np.ones(count))
        cost = matrix[[0]].toarray()[0]
        self._highs, self._unit = highs, float(np.abs(cost).max()) / 1e3 or 1.0
        highs.changeColsCost(count, np.arange(count), -cost / self._unit)
        highs.changeColsIntegrality(len(binary), binary, np.ones(len(binary), np.uint8))
        rest, low, high = matrix[1:], np.array(rows.low[1:]), np.array(rows.high[1:])
        status = highs.addRows(
            len(low), low, high, rest.nnz, rest.indptr[:-1], rest.indices, rest.data
        )
        self._sound = status != highspy.HighsStatus.kError

    def solve(self, stopping: StoppingRule) -> tuple[Floats | None, float]:
        """The columns' values, and a bound. Infeasibility is not believed: it gives neither."""
        highs, states = self._highs, highspy.HighsModelStatus
        highs.setOptionValue("mip_rel_gap", 0.9 * stopping.gap)
        highs.setOptionValue("mip_abs_gap", min(0.9 * stopping.allowance / self._unit, 1e30))
        highs.setOptionValue("time_limit", max(stopping.deadline - time.monotonic(), 1e-3))
        highs.run()
        if not self._sound or highs.getModelStatus() not in (states.kOptimal, states.kTimeLimit):
            return None, np.inf
        solution, bound = highs.getSolution(), -highs.getInfo().mip_dual_bound * self._unit
        values = np.array(solution.col_value) if solution.value_valid else None
        return values, bound if np.isfinite(bound) else np.inf

    def rule_out(self, columns: Ints) -> None:
        """They may no longer all be 1."""
        self._highs.addRow(-np.inf, len(columns) - 1, len(columns), columns, np.ones(len(columns)))
