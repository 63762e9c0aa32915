"""How much to stock at a price, and what a unit of mean demand then earns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shelfprice.solvers.newsvendor.noise import DemandDistribution
from shelfprice.support.arrays import Floats, Ints

SUREST = 1 - 1e-12


@dataclass(frozen=True)
class Stocking:
    """Stock is `cover` times mean demand. `rows` broadcasts with the prices."""

    noise: DemandDistribution
    cost: Floats  # (R,)
    salvage: Floats  # (R,) below the cost.
    least: Floats  # (R,) The cover that just meets the row's target.
    exact: bool = False  # Stock no more than that, even where more would pay.
    net: float = 1.0  # The part of a price that is left after tax.

    @cached_property
    def _at_target(self) -> tuple[Floats, Floats]:
        rows = np.arange(len(self.cost))
        return self.noise.level(rows, self.least), self.noise.sold(rows, self.least)

    def best(self, rows: Ints, prices: Floats) -> tuple[Floats, Floats]:
        """The best cover, and the share of demand that it meets."""
        rows = np.broadcast_to(rows, prices.shape)
        level, sold = (each[rows] for each in self._at_target)
        cover = self.least[rows]
        if not self.exact:
            under = np.maximum(prices * self.net - self.cost[rows], 0)
            critical = np.minimum(under / (under + (self.cost - self.salvage)[rows]), SUREST)
            more = critical > level
            cover[more] = self.noise.quantile(rows[more], critical[more])
            sold[more] = self.noise.sold(rows[more], cover[more])
        return cover, sold

    def profit(self, rows: Ints, prices: Floats, cover: Floats, sold: Floats) -> Floats:
        """For each unit of mean demand."""
        salvage = self.salvage[rows]
        return (prices * self.net - salvage) * sold - (self.cost[rows] - salvage) * cover

    def worth(self, rows: Ints, prices: Floats) -> tuple[Floats, Floats]:
        """The profit at the best cover, and its slope in the price.

        Each cover gives a rising straight line, so the best of them is rising and convex.
        """
        cover, sold = self.best(rows, prices)
        return self.profit(rows, prices, cover, sold), sold * self.net
