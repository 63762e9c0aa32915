"""Levels that move, and shocks that zones share.

The fit has two such layers: one for how a market's sales are split, whose groups are alternatives,
and one for their total, whose groups are choice sets.
"""

from dataclasses import dataclass

import numpy as np

from shelfprice.demand.common.cells import Cells
from shelfprice.demand.common.level import Level, LevelFilter, smooth
from shelfprice.demand.common.noise import Noise
from shelfprice.demand.families.share.response import TINY
from shelfprice.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Levels:
    start: Floats  # (groups, zones)
    shared: Level  # Of each group.
    zones: Level  # Of each group in each zone.

    def at(self, steps: Ints, cells: Cells) -> Floats:
        own = cells.of_series(self.start.ravel()) + self.zones.at_cells(steps, cells)
        return own + cells.of_periods(self.shared.at(steps))

    def variance_at(self, steps: Ints, cells: Cells) -> Floats:
        own = np.minimum(self.zones.variance_at_cells(steps, cells), 1)
        return own + cells.of_periods(self.shared.variance_at(steps))


@dataclass(frozen=True)
class Residuals:
    """What the moving levels must explain."""

    precision: Floats  # (cells,)
    total: Floats  # (groups, periods) of the precisions.
    shared: Floats  # (groups, periods)
    gaps: Floats  # (cells,) of each zone from its group.
    constant: Floats  # (series,)


class LevelModel:
    def __init__(self, cells: Cells, start: Floats, periods_a_year: float) -> None:
        """`start` is each series' level."""
        self.cells, self.start, self.periods_a_year = cells, start, periods_a_year
        self.noise = Noise.guess(cells.group, periods_a_year, 1.0)
        self.constant = np.zeros(len(start))  # Beyond the start.
        self.path = np.zeros(len(cells))
        self.level = cells.of_series(start)

    def split(self, residual: Floats, precision: Floats) -> Residuals:
        cells = self.cells
        weight, total = cells.by_series(precision), cells.by_period(precision)
        constant = cells.by_series(residual * precision) / (weight + TINY)
        moving = residual + self.path - cells.of_series(constant)
        shared = cells.by_period(moving * precision) / (total + TINY)
        constant = (constant + self.constant) * (weight > 0)
        return Residuals(precision, total, shared, moving - cells.of_periods(shared), constant)

    def absorb(self, parts: Residuals) -> None:
        cells, noise, total = self.cells, self.noise, parts.total
        self._group = smooth(parts.shared, total / (1 + total * noise.shock[:, None]), noise.drift)
        zones = LevelFilter(cells, parts.precision, noise.zone_drift)
        self._zones = zones.smooth(parts.gaps + cells.of_series(parts.constant))
        self.path = cells.of_periods(self._group.path) + self._zones.path
        self.constant = self._group.constant[cells.group] + self._zones.constant
        self.level = cells.of_series(self.start + self.constant) + self.path

    def learn(self, parts: Residuals, shared: Floats, apart: Floats, counting: Floats) -> None:
        """Revise the variances. `apart` is the part of each cell's noise that its gap holds."""
        between, within = (shared, parts.total), (parts.gaps, parts.precision, apart)
        self.noise = self.noise.revised(self.cells, between, within, counting, self.periods_a_year)

    @property
    def levels(self) -> Levels:
        return Levels(self.start.reshape(self.cells.groups, -1), self._group, self._zones.level())


def rest(cells: Cells, precision: Floats, total: Floats) -> Floats:
    """The part of a cell's noise that is left once the mean over zones is taken out."""
    return np.maximum(1 - precision / (cells.of_periods(total) + TINY), 0) * (precision > 0)
