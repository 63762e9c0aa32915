"""The columns that a chain's groups have offered, and the master problem over them."""

from dataclasses import dataclass, field

import numpy as np

from shelfprice.planning.chain.columns import Column
from shelfprice.solvers.lp.master import RestrictedMaster
from shelfprice.solvers.problem import dual_constant, violations
from shelfprice.support import clock
from shelfprice.support.arrays import Bools, Floats, Ints

SIZE = 1e3  # Sums and values are scaled to this, which makes HiGHS's tolerance the rules' own.
NODES = 2_000


@dataclass(frozen=True)
class MasterSolution:
    """The best convex combination of columns, and what one more unit of each sum would add."""

    value: float
    use: Floats
    multipliers: Floats


@dataclass
class ChainMaster:
    """Arrays by sum are (M,)."""

    low: Floats
    high: Floats
    scale: Floats
    worth: float  # The size of the objective.
    columns: list[Column] = field(default_factory=list)
    groups: list[int] = field(default_factory=list)  # Of each column.

    def add(self, group: int, column: Column) -> bool:
        """False for one that is already listed."""
        own = (each for at, each in zip(self.groups, self.columns, strict=True) if at == group)
        if any((each.value, each.use) == (column.value, column.use) for each in own):
            return False
        self.columns.append(column)
        self.groups.append(group)
        return True

    @property
    def values(self) -> Floats:
        return np.array([each.value for each in self.columns])

    @property
    def uses(self) -> Floats:
        return np.array([each.use for each in self.columns])

    def misses(self, use: Floats) -> Floats:
        """How far each sum is outside its limits, as a share of its size."""
        return violations(use, self.low, self.high) / self.scale

    def dual_constant(self, multipliers: Floats) -> float:
        return dual_constant(multipliers, self.low, self.high)

    def solve(self, held: Bools, missable: Bools | None = None) -> MasterSolution | None:
        """Under the `held` sums: the most value, or else the least miss of the `missable` ones."""
        weights = None if missable is None else missable.astype(float)
        if (found := self._master(held, weights).solve()) is None:
            return None
        size = self.worth if missable is None else 1.0
        multipliers = found.multipliers * size / self.scale
        return MasterSolution(found.value * size / SIZE, found.columns @ self.uses, multipliers)

    def pick(self, gap: float, seconds: float, weights: Floats | None = None) -> Ints | None:
        """One column a group, in their order: the best, or the least miss under `weights`."""
        master = self._master(np.ones(len(self.low), dtype=bool), weights)
        if (found := master.pick(gap, 1e-6, NODES, clock.now() + seconds)) is None:
            return None
        chosen = np.flatnonzero(found > 0.5)
        return chosen[np.argsort(np.array(self.groups)[chosen])]

    def _master(self, held: Bools, weights: Floats | None) -> RestrictedMaster:
        """With `weights`, it minimises the weighted misses of the sums that have one."""
        scale = SIZE / self.scale
        low, high = np.where(held, self.low, -np.inf), np.where(held, self.high, np.inf)
        master = RestrictedMaster(low * scale, high * scale, max(self.groups) + 1)
        values = self.values * SIZE / self.worth * (weights is None)
        for group, value, use in zip(self.groups, values, self.uses * scale, strict=True):
            master.add(group, value, use)
        if weights is not None:
            master.penalise(*[np.where(weights > 0, weights, np.inf)] * 2)
        return master
