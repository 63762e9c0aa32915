"""What an order will bring: sales, leftovers, profit and its spread, and the cost of service."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from scipy.special import ndtr

from shelfprice.solvers.newsvendor import Stocking
from shelfprice.support.arrays import Floats, Ints

POINT = 0.01
LEVELS = np.arange(79, 100) / 100
RANGE = np.array([0.1, 0.9])
SCORES = np.linspace(-5, 5, 161)  # Normal scores of demand, over which the spread is summed.


@dataclass(frozen=True)
class OrderOutcome:
    """Quantities on the shelf, at prices that give this mean demand. All are by row."""

    stocking: Stocking
    prices: Floats
    demand: Floats
    cover: Floats  # The quantity over mean demand.

    @classmethod
    def best(cls, stocking: Stocking, prices: Floats, demand: Floats) -> "OrderOutcome":
        return cls(stocking, prices, demand, stocking.best(np.arange(len(prices)), prices)[0])

    def in_cases(self, pack: Floats) -> "OrderOutcome":
        """Rounded up, which can only raise the service. `pack` is NaN for loose goods."""
        packed = np.ceil(self.quantity / pack - 1e-9) * pack
        cover = np.divide(packed, self.demand, out=self.cover.copy(), where=packed > 0)
        return replace(self, cover=cover, demand=np.where(packed == 0, 0, self.demand))

    @cached_property
    def rows(self) -> Ints:
        return np.arange(len(self.prices))

    @property
    def quantity(self) -> Floats:
        return self.cover * self.demand

    @cached_property
    def fill_rate(self) -> Floats:
        return np.where(self.demand > 0, self.stocking.noise.sold(self.rows, self.cover), 1)

    @cached_property
    def service_level(self) -> Floats:
        return np.where(self.demand > 0, self.stocking.noise.level(self.rows, self.cover), 1)

    @property
    def sales(self) -> Floats:
        return self.fill_rate * self.demand

    @cached_property
    def profit(self) -> Floats:
        return self._earned(self.fill_rate)

    def _earned(self, sold: Floats) -> Floats:
        return self.demand * self.stocking.profit(self.rows, self.prices, self.cover, sold)

    def _outcomes(self, levels: Floats) -> Floats:
        """(levels, rows): profit if demand comes out at these quantiles."""
        demand = self.stocking.noise.quantiles(self.rows, levels).T
        return self._earned(np.minimum(demand, self.cover))

    def spreads(self, market: Ints) -> tuple[Floats, float, float]:
        """Standard deviations of profit: by row, and in all if markets vary apart or together.

        The rows of one market always vary together.
        """
        weight = np.exp(-(SCORES**2) / 2)
        weight /= weight.sum()
        errors = self._outcomes(ndtr(SCORES)) - self.profit
        apart = weight @ [np.square(np.bincount(market, each)).sum() for each in errors]
        together = weight @ errors.sum(axis=1) ** 2
        return np.sqrt(weight @ errors**2), float(np.sqrt(apart)), float(np.sqrt(together))

    @property
    def profit_range(self) -> Floats:
        return np.sort(self._outcomes(RANGE), axis=0)

    @property
    def next_point_cost(self) -> Floats:
        """The profit that each row gives up for one more point of service. NaN from 99% up."""
        room = self.service_level + POINT < 1 - 1e-9
        level = np.where(room, self.service_level + POINT, 0.5)
        higher = replace(self, cover=self.stocking.noise.quantile(self.rows, level))
        return np.where(room, self.profit - higher.profit, np.nan)

    def service_curve(self) -> pl.DataFrame:
        """Profit and stock at these prices, if every row had the same target."""
        free = replace(self.stocking, least=np.zeros(len(self.rows)))
        least = free.best(self.rows, self.prices)[0]
        covers = np.maximum(self.stocking.noise.quantiles(self.rows, LEVELS).T, least)
        stocks = [replace(self, cover=cover) for cover in covers]
        profit = np.array([stock.profit.sum() for stock in stocks])
        return pl.DataFrame(
            {
                "service_level": LEVELS[1:],
                "cost_of_this_point": profit[:-1] - profit[1:],
                "profit": profit[1:],
                "quantity": [stock.quantity.sum() for stock in stocks[1:]],
                "leftovers": [(stock.quantity - stock.sales).sum() for stock in stocks[1:]],
            }
        )
