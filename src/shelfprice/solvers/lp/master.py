"""The restricted master problem of Dantzig and Wolfe, "Decomposition Principle for Linear
Programs".

Each group offers columns, and the master takes a convex combination of each group's, within the
constraints that couple them. Its duals price those constraints, so that the groups can offer better
columns. It only suggests multipliers and choices: no bound and no verdict rests on it.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from shelfprice.solvers.lp.highs import Highs, LpSolution
from shelfprice.support.arrays import Floats


class RestrictedMaster:
    """Maximises. The caller scales its numbers, since the tolerances of HiGHS are absolute."""

    def __init__(self, low: Floats, high: Floats, groups: int) -> None:
        self._low, self._high, self._highs = low, high, Highs()
        self._highs.add_empty_rows(np.r_[low, np.ones(groups)], np.r_[high, np.ones(groups)])
        # Two artificial columns a constraint measure its shortfall and its excess.
        self._artificial = np.arange(2 * len(low))
        for column in self._artificial.tolist():
            self._highs.add_column(0, [column // 2], [(-1.0) ** column])
        self.penalise(np.inf, np.inf)

    def add(self, group: int, value: float, entries: Floats, rows: ArrayLike | None = None) -> None:
        """A column, with its `entries` in these constraints, or else in all of them."""
        rows = np.arange(len(self._low)) if rows is None else rows
        self._highs.add_column(
            value, np.append(rows, len(self._low) + group), np.append(entries, 1)
        )

    def penalise(self, shortfall: Floats | float, excess: Floats | float) -> None:
        """The price of breaking each constraint by one unit. Infinity forbids it.

        In the dual, this keeps each multiplier between -excess and shortfall.
        """
        prices = np.empty((len(self._low), 2))
        prices[:, 0], prices[:, 1] = shortfall, excess
        self._prices, allowed = prices, np.isfinite(prices).ravel()
        self._highs.set_values(self._artificial, np.where(allowed, -prices.ravel(), 0.0))
        self._highs.set_most(self._artificial, np.where(allowed, np.inf, 0.0))

    def solve(self, deadline: float = np.inf) -> LpSolution | None:
        """The weight of each column, and the multiplier of each constraint."""
        if (found := self._highs.solve_lp(deadline)) is None:
            return None
        # A constraint without a floor cannot be worth raising, nor one without a cap lowering.
        most = np.minimum(self._prices[:, 0], np.where(np.isinf(self._low), 0, np.inf))
        least = np.maximum(-self._prices[:, 1], np.where(np.isinf(self._high), 0, -np.inf))
        multipliers = np.clip(found.multipliers[: len(self._low)], least, most)
        return replace(
            found, columns=found.columns[len(self._artificial) :], multipliers=multipliers
        )

    def pick(self, gap: float, allowance: float, nodes: int, deadline: float) -> Floats | None:
        """Weights of 0 and 1: one whole column a group. The master has no further use after it."""
        self._highs.set_whole(np.arange(len(self._artificial), self._highs.columns), True)
        self._highs.set(presolve="on", mip_max_nodes=nodes)
        columns, _ = self._highs.solve_mip(gap, allowance, deadline)
        return None if columns is None else columns[len(self._artificial) :]
