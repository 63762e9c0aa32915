"""The cells of a share model, and the market and period that each belongs to."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from shelfprice.demand.common.cells import Cells
from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.compiled import njit


@dataclass(frozen=True)
class MarketCells:
    """A series is a place in the flattened grid, and its group is a choice set's alternative."""

    cells: Cells
    shape: tuple[int, int, int]  # Of the grid.
    markets: Cells  # A series is a market, and its group is a choice set.
    market: Ints  # (cells,) a place in `markets`.

    @classmethod
    def of(cls, series: Ints, period: Ints, periods: int, shape: tuple[int, int, int]) -> Self:
        choice_sets, alternatives, zones = shape
        each = np.arange(choice_sets * alternatives * zones)
        cells = Cells(series, period, periods, each // zones)
        place = cells.of_series(each // (alternatives * zones) * zones + each % zones)
        place = place * periods + period
        is_open = np.zeros(choice_sets * zones * periods, bool)
        is_open[place] = True
        markets = Cells.where(is_open.reshape(-1, periods).T)
        markets = markets.grouped(np.repeat(np.arange(choice_sets), zones))
        return cls(cells, shape, markets, (np.cumsum(is_open) - 1)[place])

    @cached_property
    def alternative(self) -> Ints:
        """(cells,)."""
        return self.of_grid(np.arange(self.shape[1])[:, None])

    def of_grid(self, values: np.ndarray) -> np.ndarray:
        """For each cell, from values that broadcast to the grid."""
        return self.cells.of_series(np.broadcast_to(values, self.shape).ravel())

    def of_markets(self, values: Floats) -> Floats:
        """For each of `markets`, from values that broadcast to (choice sets, zones)."""
        return self.markets.of_series(np.broadcast_to(values, self.shape[::2]).ravel())

    def total(self, values: np.ndarray) -> Floats:
        """For each of `markets`, the sum over its cells."""
        return np.bincount(self.market, values, len(self.markets)).astype(float, copy=False)

    def nest_totals(self, values: Floats, nest: Ints) -> Floats:
        """For each cell, the sum over its nest. `nest` labels the alternatives."""
        place = self.market * (nest.max() + 1) + nest[self.alternative]
        return np.bincount(place, values).astype(float, copy=False)[place]

    def side_by_side(
        self, columns: np.ndarray, weight: Floats, place: Ints, width: int
    ) -> np.ndarray:
        """(markets, width) weighted sums. `place` is (alternatives, columns): where each goes."""
        wide = np.zeros((len(self.markets), width), np.float32)
        _add_to_markets(wide, self.market, self.alternative, place, columns, weight)
        return wide


@njit(fastmath=True)
def _add_to_markets(
    wide: np.ndarray,
    market: Ints,
    alternative: Ints,
    place: Ints,
    columns: np.ndarray,
    weight: Floats,
) -> None:
    for i in range(len(market)):
        if weight[i] != 0:
            into, at, row, factor = (
                wide[market[i]],
                place[alternative[i]],
                columns[i],
                np.float32(weight[i]),
            )
            for c in range(len(row)):
                into[np.uint64(at[c])] += factor * row[c]
