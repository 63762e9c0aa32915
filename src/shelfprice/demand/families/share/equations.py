"""Each choice set's normal equations. The residual is the last row and column.

How a market's sales are split is evidence that no shock to the market touches. How their total
answers the attractions shows how many shoppers turn to buying nothing.
"""

import numpy as np

from shelfprice.demand.families.share.design import CoefficientIndex, ShareColumns
from shelfprice.demand.families.share.layer import Innovations, LevelModel
from shelfprice.demand.families.share.response import TINY
from shelfprice.demand.families.share.surface import Choices, Surface
from shelfprice.support.arrays import Floats, Ints


class ShareEquations:
    def __init__(self, surface: Surface, columns: ShareColumns, choices: Choices) -> None:
        self.surface, self.columns, self.choices = surface, columns, choices
        self.places: CoefficientIndex = surface.places
        width = len(self.places.kinds)
        self.gram = np.zeros((len(surface.coefficients), width + 1, width + 1))
        self.place = np.column_stack([self.places.cell, np.full(len(self.places.cell), width)])
        self.cells = self._cell_columns()
        self.dip_columns = 1 + np.flatnonzero(surface.design.is_dip)  # All alternatives share them.

    def add_totals(
        self, layer: LevelModel, residual: Floats, precision: Floats, weight: Floats
    ) -> Floats:
        """The residuals are the markets' means under `weight`. Returns the part between periods."""
        surface, choices, grid = self.surface, self.choices, self.surface.design.grid
        passed = weight - surface.dissimilarity * choices.shares
        if choices.in_nest is not None:
            passed -= (1 - surface.dissimilarity) * choices.in_nest * grid.nest_totals(weight)
        total, share = choices.total_attraction, surface.share
        of_share = (1 - total) / (1 - share + share * total) * (surface.given_share is None)
        of_cells = self._side_by_side(self.cells[:, :, :-1], passed)
        for at, place in zip(self.dip_columns, self.place[0, self.dip_columns], strict=True):
            of_cells[:, place] = np.einsum("ajzt,ajzt->azt", self.cells[:, :, at], weight)
        parts = [
            of_cells,
            of_share,
            self.columns.markets,
            residual[:, None],
        ]
        columns = np.concatenate(parts, axis=1, dtype=np.float32)
        within, between = layer.evidence(columns, precision, self.columns.calendar)
        self._add(np.r_[: columns.shape[1] - 1, -1], _gram(within.columns))
        self.gram += (shared := _gram(between.columns))
        return shared

    def add_splits(self, layer: LevelModel, residual: Floats, precision: Floats) -> None:
        """The residuals are less their markets' means. This overwrites the cells' columns."""
        if len(self.place) == 1:
            return
        self.cells[:, :, -1] = residual
        groups = (each.reshape(-1, *each.shape[2:]) for each in (self.cells, precision))
        within, between = layer.evidence(*groups)
        in_nest = self.choices.in_nest
        self._add_contrasts(within, in_nest)
        self._add_contrasts(between, None if in_nest is None else _over_zones(in_nest, precision))

    def _cell_columns(self) -> np.ndarray:
        surface, features = self.surface, self.places.features
        choice_sets, alternatives, zones, periods = self.columns.move.shape
        cells = np.empty(
            (choice_sets, alternatives, self.place.shape[1], zones, periods), dtype=np.float32
        )
        cells[:, :, 0] = surface.price_column(self.columns.move)
        cells[:, :, 1 : 1 + features] = self.columns.cells
        for trait, column in enumerate(self.places.slope_columns[1:], start=1):
            cells[:, :, column] = cells[:, :, 0] * surface.design.traits[:, :, trait, :, None]
        if self.choices.nest_gain is not None:
            # More dissimilarity does what this much more attraction would do for all of a nest's
            # rows.
            cells[:, :, -2] = self.choices.nest_gain / surface.dissimilarity
        return cells

    def _add_contrasts(self, evidence: Innovations, in_nest: Floats | None) -> None:
        """Least squares with a free effect for each market and period."""
        choice_sets, every = len(self.gram), np.arange(len(self.place))
        cells = evidence.columns.reshape(choice_sets, len(every), *evidence.columns.shape[1:])
        root = evidence.root.reshape(choice_sets, len(every), *evidence.root.shape[1:])
        rows, columns = self.place[:, :, None], self.place[:, None, :]
        for choice_set, blocks in zip(self.gram, _gram(cells), strict=True):
            np.add.at(choice_set, (rows, columns), blocks)
        scale = 1 / np.sqrt((root**2).sum(axis=1, keepdims=True) + 1e-30)
        means = self._side_by_side(cells, root * scale)
        indices = self._indices(every)
        if in_nest is not None:
            for alternatives in self.surface.design.grid.nests:
                damped = self._add_nest(
                    alternatives,
                    cells[:, alternatives],
                    root[:, alternatives],
                    in_nest[:, alternatives],
                )
                means[:, np.searchsorted(indices, self._indices(alternatives))] -= damped * scale
        self._add(indices, -_gram(means))

    def _add_nest(
        self, alternatives: Ints, cells: np.ndarray, root: Floats, in_nest: Floats
    ) -> Floats:
        """Allow for the part of a nest's mean effect that is damped. Returns its weighted sum."""
        weight = (root**2).sum(axis=1, keepdims=True)
        scale = np.sqrt(weight + 1e-30)
        mean = self._side_by_side(cells, root / scale)
        part = (1 - self.surface.dissimilarity) * in_nest * scale / np.where(root > 0, root, np.inf)
        damped = self._side_by_side(cells, part)
        damped[:, -1] = 0
        damped[:, np.searchsorted(self._indices(alternatives), self.place[0, self.dip_columns])] = 0
        self._add(self._indices(alternatives), _gram(mean - damped) - _gram(mean))
        return damped * scale

    def _side_by_side(self, cells: np.ndarray, weight: Floats) -> np.ndarray:
        """The weighted sum over alternatives, as (choice sets, coefficients, zones, periods)."""
        own, weight = self.places.own, weight.astype(cells.dtype)
        choice_sets, alternatives, width, *rest = cells.shape
        wide = np.empty((choice_sets, alternatives * own + width - own, *rest), dtype=cells.dtype)
        for choice_set in range(choice_sets):
            apart = wide[choice_set, : alternatives * own].reshape(alternatives, own, *rest)
            np.multiply(cells[choice_set, :, :own], weight[choice_set, :, None], out=apart)
        np.einsum("ajczt,ajzt->aczt", cells[:, :, own:], weight, out=wide[:, alternatives * own :])
        return wide

    def _indices(self, alternatives: Ints) -> Ints:
        return np.unique(self.place[alternatives])

    def _add(self, indices: Ints, gram: Floats) -> None:
        self.gram[:, indices[:, None], indices] += gram


def _gram(columns: np.ndarray) -> Floats:
    flat = columns.reshape(*columns.shape[:-2], -1)
    return flat @ flat.swapaxes(-1, -2)


def _over_zones(values: Floats, weight: Floats) -> Floats:
    return ((values * weight).sum(axis=2) / (weight.sum(axis=2) + TINY))[:, :, None]
