"""The one place that speaks to HiGHS. Every programme maximises, over columns from 0 up."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from shelfprice.support import clock
from shelfprice.support.arrays import Floats, Ints

_STATES = highspy.HighsModelStatus
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    # Presolve has given wrong optima and wrong infeasibilities: HiGHS issues 1710, 2388 and 2995.
    "presolve": "off",
    # Work is shared out by category, so further threads would only compete for the same cores.
    "threads": 1,
}


@dataclass(frozen=True)
class LpSolution:
    value: float
    columns: Floats
    multipliers: Floats  # Of each row: above 0 at its floor, and below 0 at its cap.


class Highs:
    """A linear or mixed-integer programme that can grow between solves."""

    def __init__(self, **options: Any) -> None:
        self._highs, self.columns = highspy.Highs(), 0
        self.set(**(_OPTIONS | options))

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def add_columns(self, most: Floats, *, whole: bool = False) -> int:
        """Returns the number of the first."""
        first, count = self.columns, len(most)
        self._highs.addVars(count, np.zeros(count), most)
        self.columns += count
        if whole:
            self.set_whole(np.arange(first, self.columns), True)
        return first

    def add_column(self, value: float, rows: ArrayLike, entries: ArrayLike) -> None:
        at = np.asarray(rows, np.int32)
        self._highs.addCol(-value, 0, np.inf, len(at), at, np.asarray(entries, float))
        self.columns += 1

    def add_rows(self, matrix: sparse.sparray, low: Floats | float, high: Floats | float) -> bool:
        """False if HiGHS refuses their numbers."""
        rows = sparse.csr_array(matrix)
        count = rows.shape[0]
        sides = np.full(count, low, float), np.full(count, high, float)
        starts = rows.indptr[:-1]
        status = self._highs.addRows(count, *sides, rows.nnz, starts, rows.indices, rows.data)
        return bool(status != highspy.HighsStatus.kError)

    def add_empty_rows(self, low: Floats, high: Floats) -> None:
        self._highs.addRows(len(low), low, high, 0, np.zeros(len(low), np.int32), [], [])

    def set_values(self, columns: Ints, values: Floats) -> None:
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), -values)

    def set_most(self, columns: Ints, most: Floats) -> None:
        self._highs.changeColsBounds(len(most), columns.astype(np.int32), np.zeros(len(most)), most)

    def set_whole(self, columns: Ints, whole: bool) -> None:
        kinds = np.full(len(columns), whole, np.uint8)
        self._highs.changeColsIntegrality(len(columns), columns.astype(np.int32), kinds)

    def solve_lp(self, deadline: float = np.inf) -> LpSolution | None:
        """None unless it is solved to optimality."""
        # An LP's time limit counts all the runs so far.
        if self._run(self._highs.getRunTime() + _left(deadline)) != _STATES.kOptimal:
            return None
        found, value = self._highs.getSolution(), -self._highs.getObjectiveValue()
        return LpSolution(value, np.array(found.col_value), np.array(found.row_dual))

    def solve_mip(
        self, gap: float, allowance: float, deadline: float
    ) -> tuple[Floats | None, float]:
        """The best columns found and a bound, which is −inf for infeasible. Neither is checked."""
        self.set(mip_rel_gap=gap, mip_abs_gap=min(allowance, 1e30))
        if (state := self._run(_left(deadline))) == _STATES.kInfeasible:
            return None, -np.inf
        found, bound = self._highs.getSolution(), -self._highs.getInfo().mip_dual_bound
        is_bounded = state in (_STATES.kOptimal, _STATES.kTimeLimit) and np.isfinite(bound)
        columns = np.array(found.col_value) if found.value_valid else None
        return columns, bound if is_bounded else np.inf

    def _run(self, seconds: float) -> Any:
        self.set(time_limit=seconds)
        failed = self._highs.run() == highspy.HighsStatus.kError
        if failed and self._highs.getModelStatus() == _STATES.kNotset:
            # Other code has already sized this thread's pool, and HiGHS then takes no other size.
            self.set(threads=0)
            self._highs.run()
        return self._highs.getModelStatus()


def _left(deadline: float) -> float:
    return max(deadline - clock.now(), 0.01)
