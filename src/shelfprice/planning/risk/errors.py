"""The estimation error of the objective, as a vector whose length is its standard deviation."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from shelfprice.demand.elasticities import batch_numbers, influence
from shelfprice.planning.builder import PriceGrid
from shelfprice.rules.clauses import ByPrice
from shelfprice.support.arrays import Floats, Ints

NUDGE = 1e-3  # In standard deviations: small enough to measure a derivative.
DIRECTIONS = (48, 256)  # The fewest and the most. A large shelf gets fewer.
PAIRS = 2_000_000  # Directions times pairs of rows in a group.
CELLS = 1_000_000  # Prices evaluated at once.


def error_directions(unknowns: int, groups: Ints, seed: int, is_rough: bool = False) -> Floats:
    """(n, unknowns): every unknown in turn, or seeded signs where there are too many.

    Either way, the squares of a linear function's values along them add up to its variance.
    """
    count = int(np.clip(PAIRS // (np.bincount(groups) ** 2).sum(), *DIRECTIONS))
    count = DIRECTIONS[0] if is_rough else count
    if unknowns <= count:
        return np.eye(unknowns)
    return np.random.default_rng(seed).choice([-1.0, 1.0], (count, unknowns)) / np.sqrt(count)


@dataclass(frozen=True)
class MoveErrors:
    """The error at current prices, and what each move of a single variable adds to it."""

    current: Floats  # (n,) Zero for the gain over current prices.
    moves: Floats  # (V, K, n)

    @classmethod
    def of(
        cls,
        grid: PriceGrid,
        current: Floats,
        unit_value: ByPrice,
        seed: int,
        is_rough: bool = False,
    ) -> Self:
        """`unit_value` takes (R, K) prices."""
        response, variable = grid.response, grid.variable
        directions = error_directions(response.unknowns, response.groups, seed, is_rough)
        cells, reach = influence(response, current)
        rows = np.arange(len(variable))
        reach = sparse.csr_array((np.ones(len(rows)), (variable, rows))) @ reach
        batch, rungs = batch_numbers(reach), grid.rungs[variable].T
        # A row answers to the one variable of each batch that reaches it.
        links = (reach @ sparse.csr_array((np.ones(len(rows)), (cells, rows)))).tocoo()
        moves = np.zeros((*grid.rungs.shape, len(directions)))
        level = np.zeros(len(directions))
        size = max(CELLS // rungs.size, 1)
        for first in range(0, batch.max() + 1, size):
            numbers = np.arange(first, min(first + size, batch.max() + 1))
            moved = np.where(batch[variable] == numbers[:, None], rungs[:, None], current)
            prices = np.vstack([current, moved.reshape(-1, len(rows))])
            mine = np.isin(batch[links.row], numbers)
            places = (batch[links.row[mine]] - first) * len(rows) + links.col[mine]
            owned = sparse.csr_array(
                (np.ones(len(places)), (links.row[mine], places)), (len(batch), moved[0].size)
            )
            units, weight = response.units(prices), unit_value(prices.T).T / NUDGE
            for number, direction in enumerate(directions):
                errors = weight * (response.shifted(NUDGE * direction).units(prices) - units)
                level[number] = errors[0].sum()
                moves[..., number] += owned @ (errors[1:] - errors[0]).reshape(len(rungs), -1).T
        return cls(level, moves)

    def of_gain(self) -> Self:
        return type(self)(np.zeros_like(self.current), self.moves)

    def at(self, choice: Ints) -> Floats:
        return self.current + self.taken(choice).sum(axis=0)

    def taken(self, choice: Ints) -> Floats:
        """(V, n)."""
        return self.moves[np.arange(len(choice)), choice]
