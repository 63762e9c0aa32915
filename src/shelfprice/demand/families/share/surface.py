"""Mean units, given coefficients and levels."""

from dataclasses import dataclass

import numpy as np

from shelfprice.demand.families.share.design import CoefficientIndex, ShareColumns, ShareDesign
from shelfprice.demand.families.share.markets import MarketCells
from shelfprice.demand.families.share.response import TINY
from shelfprice.demand.judgement import FLATTEST
from shelfprice.support.arrays import Bools, Floats

WEAKEST = 0.02  # A linear attraction is fitted as no less than this part of its usual value.
FURTHEST = 12.0  # In log attraction, that columns may move a cell.


@dataclass(frozen=True)
class Choices:
    """Arrays are over cells, unless they are said to be of markets."""

    shares: Floats
    size: Floats  # Of each market.
    mean: Floats
    total_attraction: Floats  # Of each market, relative to its usual value.
    in_nest: Floats | None  # Each cell's part of its nest's sales.
    nest_gain: Floats | None  # The log of how far the columns have raised the nest's attractions.


@dataclass(frozen=True)
class Factors:
    """What the columns multiply by."""

    attraction: Floats
    size: Floats  # Of each market.
    dips: Floats  # On each cell's sales, which leaves the other alternatives alone.


@dataclass(frozen=True)
class Surface:
    """An alternative's attraction is exp(level + effects), with its nest's gain damped by the
    dissimilarity.

    Levels are on the scale of sales, so a change in the dissimilarity or in the share that buys
    leaves usual sales where they were. That keeps the fit close to linear.
    """

    design: ShareDesign
    places: CoefficientIndex
    coefficients: Floats  # (choice sets, coefficients)
    zone_slope: Floats  # (choice sets, alternatives, zones) added to the alternative's slope.
    given_share: Floats | None  # (choice sets, zones)

    @property
    def slope(self) -> Floats:
        """(choice sets, alternatives, zones) the elasticity of an attraction at the reference
        price.
        """
        of_traits = self.coefficients[:, self.places.cell[:, self.places.slope_columns]]
        slope = np.einsum("ajc,ajcz->ajz", of_traits, self.design.traits) + self.zone_slope
        return np.minimum(slope, FLATTEST)

    @property
    def share(self) -> Floats:
        """Of each market, the part that usually buys. It broadcasts to (choice sets, zones)."""
        if self.given_share is not None:
            return self.given_share
        return self.coefficients[:, self.places.share, None]

    @property
    def dissimilarity(self) -> Floats:
        """(choice sets, 1, 1)."""
        if self.design.grid.nest is None:
            return np.ones((len(self.coefficients), 1, 1))
        return self.coefficients[:, self.places.cell[0, -1], None, None]

    def price_column(self, columns: ShareColumns) -> Floats:
        """How log attraction changes with the slope."""
        if self.design.form != "linear":
            return columns.move
        attraction = 1 + columns.layout.of_grid(self.slope) * columns.move
        return np.where(attraction > WEAKEST, columns.move / np.maximum(attraction, WEAKEST), 0)

    def factors(self, columns: ShareColumns) -> Factors:
        markets, is_dip = columns.layout.markets, self.design.is_dip
        effect = columns.layout.of_grid(self.slope) * columns.move
        if self.design.form == "linear":
            effect = np.log(np.maximum(1 + effect, WEAKEST))
        effect += self._of_features(columns, ~is_dip)
        of_markets, of_calendar = np.split(
            self.coefficients[:, self.places.share + 1 :], [columns.markets.shape[1]], axis=1
        )
        size = np.einsum("mc,mc->m", markets.of_groups(of_markets), columns.markets)
        size += markets.of_periods(of_calendar @ columns.calendar.T)
        dips = self._of_features(columns, is_dip) if is_dip.any() else np.zeros(1)
        return Factors(
            *(np.exp(np.clip(each, -FURTHEST, FURTHEST)) for each in (effect, size, dips))
        )

    def _of_features(self, columns: ShareColumns, chosen: Bools) -> Floats:
        weights = self.coefficients[:, self.places.cell[:, 1 : 1 + self.places.features]] * chosen
        total, weights = np.empty(len(columns.cells)), weights.reshape(-1, len(chosen)).astype("f")
        for members, own in zip(columns.layout.cells.members, weights, strict=True):
            total[members] = columns.cells[members] @ own
        return total

    def attractions(
        self, layout: MarketCells, plain: Floats, factor: Floats
    ) -> tuple[Floats, Floats | None, Floats | None]:
        """From the attractions before any effect.

        Also gives `in_nest` and `nest_gain` of `Choices`.
        """
        attraction, nest = plain * factor, self.design.grid.nest
        if nest is None:
            return attraction, None, None
        totals = layout.nest_totals(attraction, nest) + TINY
        gain = np.log(totals / (layout.nest_totals(plain, nest) + TINY))
        damping = np.exp(layout.of_grid(self.dissimilarity - 1) * gain)
        return attraction * damping, attraction / totals, gain

    def choices(
        self, layout: MarketCells, plain: Floats, factors: Factors, usual: Floats, level: Floats
    ) -> Choices:
        """`usual` is the (choice sets, zones) attraction, and `level` is of each market's size."""
        attraction, in_nest, gain = self.attractions(layout, plain, factors.attraction)
        usual, share = layout.of_markets(usual), layout.of_markets(self.share)
        total, size = layout.total(attraction) / usual, usual * factors.size * np.exp(level) / share
        shares = attraction * (share / usual / (1 - share + share * total))[layout.market]
        shares *= factors.dips
        return Choices(shares, size, shares * size[layout.market], total, in_nest, gain)
