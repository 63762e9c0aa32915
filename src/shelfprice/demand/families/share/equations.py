"""Each arena's normal equations. The residual is the last row and column.

How a market's sales are split is evidence that no shock to the market touches. How their total
answers the pulls shows how many shoppers turn to buying nothing.
"""

import numpy as np

from shelfprice.demand.families.share.design import Columns, Places
from shelfprice.demand.families.share.layer import Evidence, Layer
from shelfprice.demand.families.share.response import TINY
from shelfprice.demand.families.share.surface import Choices, Surface
from shelfprice.support.arrays import Floats, Ints


class Equations:
    def __init__(self, surface: Surface, columns: Columns, choices: Choices) -> None:
        self.surface, self.columns, self.choices = surface, columns, choices
        self.places: Places = surface.places
        width = len(self.places.kinds)
        self.gram = np.zeros((len(surface.coefficients), width + 1, width + 1))
        self.place = np.column_stack([self.places.cell, np.full(len(self.places.cell), width)])
        self.cells = self._cell_columns()

    def add_totals(
        self, layer: Layer, residual: Floats, precision: Floats, weight: Floats
    ) -> Floats:
        """The residuals are the markets' means under `weight`. Returns the part between periods."""
        surface, choices, grid = self.surface, self.choices, self.surface.design.grid
        passed = weight - surface.independence * choices.shares
        if choices.in_nest is not None:
            passed -= (1 - surface.independence) * choices.in_nest * grid.nest_totals(weight)
        total, share = choices.total_pull, surface.share
        of_share = (1 - total) / (1 - share + share * total) * (surface.given_share is None)
        parts = [
            self._side_by_side(self.cells[:, :, :-1], passed),
            of_share,
            self.columns.markets,
            residual[:, None],
        ]
        columns = np.concatenate(parts, axis=1, dtype=np.float32)
        within, between = layer.evidence(columns, precision, self.columns.calendar)
        self._add(np.r_[: columns.shape[1] - 1, -1], _gram(within.columns))
        self.gram += (shared := _gram(between.columns))
        return shared

    def add_splits(self, layer: Layer, residual: Floats, precision: Floats) -> None:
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
        arenas, slots, zones, periods = self.columns.move.shape
        cells = np.empty((arenas, slots, self.place.shape[1], zones, periods), dtype=np.float32)
        cells[:, :, 0] = surface.price_column(self.columns.move)
        cells[:, :, 1 : 1 + features] = self.columns.cells
        for trait, column in enumerate(self.places.slope_columns[1:], start=1):
            cells[:, :, column] = cells[:, :, 0] * surface.design.traits[:, :, trait, :, None]
        if self.choices.nest_gain is not None:
            # More independence does what this much more pull would do for all of a nest's rows.
            cells[:, :, -2] = self.choices.nest_gain / surface.independence
        return cells

    def _add_contrasts(self, evidence: Evidence, in_nest: Floats | None) -> None:
        """Least squares with a free effect for each market and period."""
        arenas, every = len(self.gram), np.arange(len(self.place))
        cells = evidence.columns.reshape(arenas, len(every), *evidence.columns.shape[1:])
        root = evidence.root.reshape(arenas, len(every), *evidence.root.shape[1:])
        rows, columns = self.place[:, :, None], self.place[:, None, :]
        for arena, blocks in zip(self.gram, _gram(cells), strict=True):
            np.add.at(arena, (rows, columns), blocks)
        scale = 1 / np.sqrt((root**2).sum(axis=1, keepdims=True) + 1e-30)
        means = self._side_by_side(cells, root * scale)
        indices = self._indices(every)
        if in_nest is not None:
            for slots in self.surface.design.grid.nests:
                damped = self._add_nest(slots, cells[:, slots], root[:, slots], in_nest[:, slots])
                means[:, np.searchsorted(indices, self._indices(slots))] -= damped * scale
        self._add(indices, -_gram(means))

    def _add_nest(self, slots: Ints, cells: np.ndarray, root: Floats, in_nest: Floats) -> Floats:
        """Allow for the part of a nest's mean effect that is damped. Returns its weighted sum."""
        weight = (root**2).sum(axis=1, keepdims=True)
        scale = np.sqrt(weight + 1e-30)
        mean = self._side_by_side(cells, root / scale)
        part = (1 - self.surface.independence) * in_nest * scale / np.where(root > 0, root, np.inf)
        damped = self._side_by_side(cells, part)
        damped[:, -1] = 0
        self._add(self._indices(slots), _gram(mean - damped) - _gram(mean))
        return damped * scale

    def _side_by_side(self, cells: np.ndarray, weight: Floats) -> np.ndarray:
        """The weighted sum over slots, as (arenas, coefficients, zones, periods)."""
        own, weight = self.places.own, weight.astype(cells.dtype)
        arenas, slots, width, *rest = cells.shape
        wide = np.empty((arenas, slots * own + width - own, *rest), dtype=cells.dtype)
        for arena in range(arenas):
            apart = wide[arena, : slots * own].reshape(slots, own, *rest)
            np.multiply(cells[arena, :, :own], weight[arena, :, None], out=apart)
        np.einsum("ajczt,ajzt->aczt", cells[:, :, own:], weight, out=wide[:, slots * own :])
        return wide

    def _indices(self, slots: Ints) -> Ints:
        return np.unique(self.place[slots])

    def _add(self, indices: Ints, gram: Floats) -> None:
        self.gram[:, indices[:, None], indices] += gram


def _gram(columns: np.ndarray) -> Floats:
    flat = columns.reshape(*columns.shape[:-2], -1)
    return flat @ flat.swapaxes(-1, -2)


def _over_zones(values: Floats, weight: Floats) -> Floats:
    return ((values * weight).sum(axis=2) / (weight.sum(axis=2) + TINY))[:, :, None]
