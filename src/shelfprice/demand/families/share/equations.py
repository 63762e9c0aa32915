"""Each choice set's normal equations. The residual is the last row and column.

How a market's sales are split is evidence that no shock to the market touches. How their total
answers the attractions shows how many shoppers turn to buying nothing.
"""

import numpy as np

from shelfprice.demand.common.evidence import Innovations, Whitening, grams
from shelfprice.demand.common.noise import Noise
from shelfprice.demand.families.share.design import CoefficientIndex, ShareColumns
from shelfprice.demand.families.share.markets import MarketCells
from shelfprice.demand.families.share.response import TINY
from shelfprice.demand.families.share.surface import Choices, Surface
from shelfprice.support.arrays import Floats, Ints


class ShareEquations:
    def __init__(self, surface: Surface, columns: ShareColumns, choices: Choices) -> None:
        self.surface, self.columns, self.choices = surface, columns, choices
        self.places: CoefficientIndex = surface.places
        self.layout, width = columns.layout, len(self.places.kinds)
        self.gram = np.zeros((len(surface.coefficients), width + 1, width + 1))
        self.place = np.column_stack([self.places.cell, np.full(len(self.places.cell), width)])
        self.cells = self._cell_columns()
        self.dip_columns = 1 + np.flatnonzero(surface.design.is_dip)  # All alternatives share them.

    def add_totals(
        self, noise: Noise, residual: Floats, precision: Floats, weight: Floats
    ) -> Floats:
        """The residuals are the markets' means under `weight`. Returns the part between periods."""
        surface, choices, layout, first = self.surface, self.choices, self.layout, self.places.share
        dissimilarity, nest = layout.of_grid(surface.dissimilarity), surface.design.grid.nest
        passed = weight - dissimilarity * choices.shares
        if choices.in_nest is not None and nest is not None:
            passed -= (1 - dissimilarity) * choices.in_nest * layout.nest_totals(weight, nest)
        width = first + self.columns.markets.shape[1] + 2
        wide = layout.side_by_side(self.cells, passed, np.minimum(self.place, width - 1), width)
        for at in self.dip_columns:
            wide[:, self.place[0, at]] = layout.total(self.cells[:, at] * weight)
        if surface.given_share is None:
            total, share = choices.total_attraction, layout.of_markets(surface.share)
            wide[:, first] = (1 - total) / (1 - share + share * total)
        wide[:, first + 1 : -1], wide[:, -1] = self.columns.markets, residual
        (whitening := Whitening(layout.markets, precision, noise, width)).within(wide)
        self._add(np.r_[: width - 1, -1], grams(layout.markets, wide))
        between = whitening.between(self.columns.calendar)
        self.gram += (shared := grams(between.cells, between.columns, np.float64))
        return shared

    def add_splits(self, noise: Noise, residual: Floats, precision: Floats) -> None:
        """The residuals are less their markets' means. This overwrites the cells' columns."""
        if len(self.place) == 1:
            return
        self.cells[:, -1], cells, in_nest = residual, self.layout.cells, self.choices.in_nest
        whitening = Whitening(cells, precision, noise, self.cells.shape[1])
        within = Innovations(cells, self.cells, whitening.within(self.cells))
        between = whitening.between()
        self._add_contrasts(self.layout, within, in_nest)
        if in_nest is not None:
            in_nest = (
                cells.by_period(in_nest * precision) / (cells.by_period(precision) + TINY)
            ).ravel()
        means, one_zone = between.cells, (*self.layout.shape[:2], 1)
        layout = MarketCells.of(means.series, means.period, means.periods, one_zone)
        self._add_contrasts(layout, between, in_nest)

    def _cell_columns(self) -> np.ndarray:
        surface, layout = self.surface, self.layout
        cells = np.zeros((len(layout.cells), self.place.shape[1]), np.float32)
        cells[:, 0] = price = surface.price_column(self.columns)
        cells[:, 1 : 1 + self.places.features] = self.columns.cells
        for trait, column in enumerate(self.places.slope_columns[1:], start=1):
            cells[:, column] = price * layout.of_grid(surface.design.traits[:, :, trait])
        if self.choices.nest_gain is not None:
            # More dissimilarity does what this much more attraction would do for a whole nest.
            cells[:, -2] = self.choices.nest_gain / layout.of_grid(surface.dissimilarity)
        return cells

    def _add_contrasts(
        self, layout: MarketCells, evidence: Innovations, in_nest: Floats | None
    ) -> None:
        """Least squares with a free effect for each market and period."""
        columns, root = evidence.columns, evidence.root
        blocks = grams(layout.cells, columns).reshape(len(self.gram), len(self.place), -1)
        entries = (self.place[:, :, None] * self.gram.shape[1] + self.place[:, None, :]).ravel()
        for gram, own in zip(self.gram, blocks, strict=True):
            gram += np.bincount(entries, own.ravel(), gram.size).reshape(gram.shape)
        scale = 1 / np.sqrt(layout.total(root**2) + 1e-30)
        indices = np.unique(self.place)
        means = self._side_by_side(layout, columns, root * scale[layout.market], indices)
        if in_nest is not None:
            for alternatives in self.surface.design.grid.nests:
                damped = self._add_nest(layout, evidence, in_nest, alternatives)
                means[:, np.searchsorted(indices, np.unique(self.place[alternatives]))] -= (
                    damped * scale[:, None]
                )
        self._add(indices, -grams(layout.markets, means))

    def _add_nest(
        self, layout: MarketCells, evidence: Innovations, in_nest: Floats, alternatives: Ints
    ) -> Floats:
        """Allow for the part of a nest's mean effect that is damped. Returns its weighted sum."""
        indices = np.unique(self.place[alternatives])
        root = evidence.root * layout.of_grid(
            np.isin(np.arange(len(self.place)), alternatives)[:, None]
        )
        scale = np.sqrt(layout.total(root**2) + 1e-30)
        mean = self._side_by_side(layout, evidence.columns, root / scale[layout.market], indices)
        part = layout.of_grid(1 - self.surface.dissimilarity) * in_nest * scale[layout.market]
        part /= np.where(root > 0, root, np.inf)
        damped = self._side_by_side(layout, evidence.columns, part, indices)
        damped[:, -1] = 0
        damped[:, np.searchsorted(indices, self.place[0, self.dip_columns])] = 0
        self._add(indices, grams(layout.markets, mean - damped) - grams(layout.markets, mean))
        return damped * scale[:, None]

    def _side_by_side(
        self, layout: MarketCells, columns: np.ndarray, weight: Floats, indices: Ints
    ) -> np.ndarray:
        """The weighted sum over alternatives, with a column for each of these coefficients."""
        return layout.side_by_side(
            columns, weight, np.searchsorted(indices, self.place), len(indices)
        )

    def _add(self, indices: Ints, gram: Floats) -> None:
        self.gram[:, indices[:, None], indices] += gram
