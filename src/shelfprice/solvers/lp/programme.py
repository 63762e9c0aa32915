"""Mixed-integer programmes on HiGHS, built from arrays."""

import numpy as np
from scipy import sparse

from shelfprice.solvers.lp.highs import Highs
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
        self._highs = Highs(small_matrix_value=1e-12, mip_feasibility_tolerance=1e-8)
        matrix = rows.matrix(count)
        values = matrix[[0]].toarray()[0]
        self._unit = float(np.abs(values).max()) / 1e3 or 1.0
        self._highs.add_columns(np.ones(count))
        self._highs.set_values(np.arange(count), values / self._unit)
        self._highs.set_whole(binary, True)
        low, high = np.array(rows.low[1:]), np.array(rows.high[1:])
        self._is_sound = self._highs.add_rows(matrix[1:], low, high)

    def solve(self, gap: float, allowance: float, deadline: float) -> tuple[Floats | None, float]:
        """The columns' values, and a bound. Infeasibility is not believed: it gives neither."""
        if not self._is_sound:
            return None, np.inf
        values, bound = self._highs.solve_mip(0.9 * gap, 0.9 * allowance / self._unit, deadline)
        return values, bound * self._unit if np.isfinite(bound) else np.inf

    def rule_out(self, columns: Ints) -> None:
        """They may no longer all be 1."""
        count = len(columns)
        row = sparse.csr_array((np.ones(count), columns, [0, count]))
        self._highs.add_rows(row, -np.inf, count - 1)
