"""The broken-assortment effect: as stock runs low, sizes run out and shoppers leave without.

Smith and Achabal, "Clearance Pricing and Inventory Policies for Retail Chains", let sales depend on
the assortment that is left. The form here is ours.

With n units left, a share 1 − exp(−n / width) of the shoppers find what they want. Sales are then
a smooth minimum of demand and stock. With a width near 0 they simply stop at the last unit.

Past stock can be traced back from what was left over. Where that is unknown, a few values are
weighed by how well each explains the sales, which also tells sold-out weeks from quiet ones.
"""

import math
from dataclasses import dataclass

import numpy as np

from shelfprice.demand.clearance.seasonal import SeasonalSales
from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.compiled import njit

# The width grows with the stock bought: by its root from chance, and in proportion from errors in
# the size curve. This power lies between the two, and the breakage is its coefficient.
POWER, NARROWEST = 0.75, 0.3
LEFTOVERS = np.array([0.0, 0.03, 0.07, 0.15, 0.3, 0.6, 1.2, 3.0])  # Over the units sold.


@dataclass
class PastStock:
    """What is known of the stock in each cell. `on_hand` is each series' today, or NaN."""

    sales: SeasonalSales
    on_hand: Floats

    def __post_init__(self) -> None:
        cells, sold = self.sales.cells, self.sales.sold
        series, opening = cells["series"].to_numpy(), cells["opening"].to_numpy()
        self.starts = np.searchsorted(series, np.arange(len(sold) + 1))
        self.units = cells["units"].to_numpy(writable=True)
        is_counted = np.bincount(series, np.isnan(opening), len(sold)) == 0
        self.bought = np.where(is_counted, 0, sold + np.nan_to_num(self.on_hand))
        np.maximum.at(self.bought, series, np.where(is_counted[series], opening, 0))
        traced = cells["sold_since"].to_numpy() + np.nan_to_num(self.on_hand)[series]
        self.opening = np.where(is_counted[series], opening, traced)
        self.is_known = is_counted | np.isfinite(self.on_hand)

    def availability(
        self, demand: Floats, dispersion: float, breakage: float
    ) -> tuple[Floats, float]:
        """The expected share of each cell's demand that can be met, and the log likelihood."""
        stocks = self.starts, self.opening, self.bought, self.is_known
        return _availability(*stocks, self.units, demand, 1 / dispersion, breakage)


@njit(error_model="numpy")
def _availability(
    starts: Ints,
    opening: Floats,
    bought: Floats,
    is_known: np.ndarray,
    units: Floats,
    demand: Floats,
    shape: float,
    breakage: float,
) -> tuple[Floats, float]:
    met, total = np.zeros(len(units)), 0.0
    for series in range(len(bought)):
        first, count = starts[series], starts[series + 1] - starts[series]
        options = 1 if is_known[series] else len(LEFTOVERS)
        shares, fit, best = np.empty((options, count)), np.zeros(options), -np.inf
        for option in range(options):
            left = max(LEFTOVERS[option] * bought[series], float(option))
            width = NARROWEST + breakage * (bought[series] + left) ** POWER
            for at in range(count):
                wanted, stock, sold = (
                    demand[first + at],
                    opening[first + at] + left,
                    units[first + at],
                )
                less, more = min(wanted, stock), max(wanted, stock)
                lost = math.log1p(-math.exp((less - more) / width) * math.expm1(-less / width))
                mean = max(less - width * lost, 1e-12)
                shares[option, at] = mean / wanted
                fit[option] += sold * math.log(mean) - (sold + shape) * math.log1p(mean / shape)
            best = max(best, fit[option])
        weights = 0.0
        for option in range(options):
            fit[option] = math.exp(fit[option] - best)
            weights += fit[option]
        for option in range(options):
            for at in range(count):
                met[first + at] += shares[option, at] * fit[option] / weights
        total += best + math.log(weights)
    return met, total


def broken_stock(stock: Floats, bought: Floats, breakage: float) -> tuple[Floats, Floats]:
    """The share of demand that today's stock can meet, and the variance that stands for the rest.

    Sizes that sell out at different times lose sales just as an uncertain level of demand does.
    The variance is that of the gamma level that loses as much, where demand equals the stock.
    """
    if not breakage:
        return np.ones(len(stock)), np.zeros(len(stock))
    depth = stock / (NARROWEST + breakage * np.maximum(bought, stock) ** POWER)
    share = -np.expm1(-depth)
    unsold = np.log1p(share * np.exp(depth - depth / share)) / depth
    # By Stirling's formula, a gamma level of shape k leaves 1 / √(2π k + π / 3) of the stock.
    variance = 2 * np.pi / (unsold**-2 - np.pi / 3)
    return share, np.maximum(variance - 1 / np.maximum(stock, 1), 0)
