"""Pick one proposal for each group: the master problem of Dantzig and Wolfe.

It only suggests multipliers and choices. No bound and no verdict rests on it.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, sparse

from shelfprice.runner.proposals import Column
from shelfprice.solvers.problem import TOLERANCE
from shelfprice.support.arrays import Bools, Floats, Ints

SIZE = 1e3  # Sums and values are scaled to this, which makes HiGHS's tolerance the rules' own.
NODES = 2_000


@dataclass(frozen=True)
class Mix:
    """The best blend of proposals, and what one more unit of each sum would add to it."""

    value: float
    use: Floats
    multipliers: Floats


@dataclass
class Menu:
    low: Floats  # (M,)
    high: Floats
    scale: Floats
    worth: float  # The size of the objective.
    proposals: list[Column] = field(default_factory=list)
    groups: list[int] = field(default_factory=list)

    def add(self, group: int, proposal: Column) -> bool:
        """False for one that is already listed."""
        own = (each for at, each in zip(self.groups, self.proposals, strict=True) if at == group)
        if any((each.value, each.use) == (proposal.value, proposal.use) for each in own):
            return False
        self.proposals.append(proposal)
        self.groups.append(group)
        return True

    @property
    def values(self) -> Floats:
        return np.array([each.value for each in self.proposals])

    @property
    def uses(self) -> Floats:
        return np.array([each.use for each in self.proposals])

    def misses(self, use: Floats) -> Floats:
        """How far each sum is outside its limits, as a share of its size."""
        miss = np.maximum(self.low - use, use - self.high)
        return np.where(miss > TOLERANCE * np.maximum(np.abs(use), 1), miss / self.scale, 0.0)

    def least(self, multipliers: Floats) -> float:
        """The least that the multiplied sums come to at prices that obey them."""
        used = multipliers != 0
        return float(multipliers[used] @ np.where(multipliers > 0, self.low, self.high)[used])

    def mix(self, held: Bools, missable: Bools | None = None) -> Mix | None:
        """Under the `held` sums: the most value, or else the least miss of the `missable` ones."""
        costs, rows, limits, signs, one_each = self._programme(held, missable)
        found = optimize.linprog(costs, rows, limits, one_each, np.ones(one_each.shape[0]))
        if not found.success:
            return None
        size = 1.0 if missable is not None else self.worth
        multipliers = (signs.T @ found.ineqlin.marginals) * size / self.scale
        # A sum without a limit on one side cannot be worth moving that way.
        multipliers[np.isinf(np.where(multipliers > 0, self.low, self.high))] = 0
        use = found.x[: len(self.proposals)] @ self.uses
        return Mix(-found.fun * size / SIZE, use, multipliers)

    def pick(self, gap: float, seconds: float, weights: Floats | None = None) -> Ints | None:
        """One proposal a group, in their order: the best, or the least miss under `weights`."""
        held = np.ones(len(self.low), dtype=bool)
        costs, rows, limits, _, one_each = self._programme(held, weights)
        found = optimize.milp(
            costs,
            integrality=np.arange(len(costs)) < len(self.proposals),
            constraints=[(rows, -np.inf, limits), (one_each, 1, 1)],
            options={"mip_rel_gap": gap, "time_limit": seconds, "node_limit": NODES},
        )
        if found.x is None:
            return None
        chosen = np.flatnonzero(found.x[: len(self.proposals)] > 0.5)
        return chosen[np.argsort(np.array(self.groups)[chosen])]

    def _programme(
        self, held: Bools, weights: Floats | Bools | None
    ) -> tuple[Floats, sparse.csr_array, Floats, sparse.csr_array, sparse.csr_array]:
        """A column for each proposal, then one for the miss of each sum that has a weight."""
        unit = sparse.eye_array(len(held), format="csr")
        above, below = (np.flatnonzero(held & np.isfinite(each)) for each in (self.high, self.low))
        signs = sparse.vstack([unit[above], -unit[below]], format="csr")
        scale = SIZE / self.scale
        limits = np.concatenate([(self.high * scale)[above], -(self.low * scale)[below]])
        rows, costs = (
            signs @ sparse.csr_array(self.uses * scale).T,
            -self.values * SIZE / self.worth,
        )
        if weights is not None:
            rows = sparse.hstack([rows, -abs(signs)[:, np.flatnonzero(weights)]], format="csr")
            costs = np.concatenate([0 * costs, weights[weights > 0]])
        count, shape = len(self.groups), (max(self.groups) + 1, len(costs))
        one_each = sparse.csr_array((np.ones(count), (self.groups, np.arange(count))), shape)
        return costs, rows, limits, signs, one_each
