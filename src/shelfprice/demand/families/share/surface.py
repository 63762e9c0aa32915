"""Mean units, given coefficients and levels."""

from dataclasses import dataclass

import numpy as np

from shelfprice.demand.families.share.design import CoefficientIndex, ShareColumns, ShareDesign
from shelfprice.demand.families.share.response import TINY
from shelfprice.demand.judgement import FLATTEST
from shelfprice.support.arrays import Bools, Floats

WEAKEST = 0.02  # A linear attraction is fitted as no less than this part of its usual value.
FURTHEST = 12.0  # In log attraction, that columns may move a cell.


@dataclass(frozen=True)
class Choices:
    """Arrays over cells. Those of markets have one alternative."""

    shares: Floats
    size: Floats
    total_attraction: Floats  # Of each market, relative to its usual value.
    in_nest: Floats | None  # Each cell's part of its nest's sales.
    nest_gain: Floats | None  # The log of how far the columns have raised the nest's attractions.

    @property
    def mean(self) -> Floats:
        return self.size * self.shares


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
        """Of each market, the part that usually buys. It broadcasts over cells."""
        if self.given_share is not None:
            return self.given_share[:, None, :, None]
        return self.coefficients[:, self.places.share, None, None, None]

    @property
    def dissimilarity(self) -> Floats:
        if self.design.grid.nest is None:
            return np.ones((len(self.coefficients), 1, 1, 1))
        return self.coefficients[:, self.places.cell[0, -1], None, None, None]

    def price_column(self, move: Floats) -> Floats:
        """How log attraction changes with the slope."""
        if self.design.form != "linear":
            return move
        attraction = 1 + self.slope[..., None] * move
        return np.where(attraction > WEAKEST, move / np.maximum(attraction, WEAKEST), 0)

    def effects(self, columns: ShareColumns) -> tuple[Floats, Floats]:
        """The factors by which the columns multiply attractions, and market sizes."""
        effect = self.slope[..., None] * columns.move
        if self.design.form == "linear":
            effect = np.log(np.maximum(1 + effect, WEAKEST))
        effect += self._of_features(columns, ~self.design.is_dip)
        of_markets, of_calendar = np.split(
            self.coefficients[:, self.places.share + 1 :], [columns.markets.shape[1]], axis=1
        )
        size = np.einsum("ac,aczt->azt", of_markets, columns.markets)
        size += (of_calendar @ columns.calendar.T)[:, None]
        attraction, size = (np.exp(np.clip(each, -FURTHEST, FURTHEST)) for each in (effect, size))
        return attraction, size[:, None]

    def dips(self, columns: ShareColumns) -> Floats:
        """The factor on each cell's sales, which leaves the other alternatives alone."""
        if not self.design.is_dip.any():
            return np.ones(1)
        return np.exp(np.clip(self._of_features(columns, self.design.is_dip), -FURTHEST, FURTHEST))

    def _of_features(self, columns: ShareColumns, chosen: Bools) -> Floats:
        weights = self.coefficients[:, self.places.cell[:, 1 : 1 + self.places.features]] * chosen
        flat = columns.cells.reshape(*weights.shape, -1)
        return (weights[:, :, None].astype(np.float32) @ flat).reshape(columns.move.shape)

    def attractions(
        self, plain: Floats, factor: Floats
    ) -> tuple[Floats, Floats | None, Floats | None]:
        """From the attractions before any effect.

        Also gives `in_nest` and `nest_gain` of `Choices`.
        """
        attraction, grid = plain * factor, self.design.grid
        if grid.nest is None:
            return attraction, None, None
        totals = grid.nest_totals(attraction) + TINY
        gain = np.log(totals / (grid.nest_totals(plain) + TINY))
        return attraction * np.exp((self.dissimilarity - 1) * gain), attraction / totals, gain

    def choices(
        self, plain: Floats, factor: Floats, usual_attraction: Floats, bought: Floats, dips: Floats
    ) -> Choices:
        """`bought` is what each market would sell at its usual attraction."""
        attraction, in_nest, gain = self.attractions(plain, factor)
        total, share = attraction.sum(axis=1, keepdims=True) / usual_attraction, self.share
        shares = attraction * (share / usual_attraction / (1 - share + share * total))
        return Choices(shares * dips, bought / share, total, in_nest, gain)
