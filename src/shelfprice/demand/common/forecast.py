"""A forecast of units: its mean, and how far sales may stray from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaincinv

from shelfprice.demand.common.cells import Cells
from shelfprice.errors import InputError
from shelfprice.support.arrays import Floats

SMALL_COUNT = 25.0  # Above this mean, a rounded gamma is as good as the negative binomial.


@dataclass(frozen=True)
class Forecast:
    """Arrays are (periods, series), and NaN where the series is not on sale."""

    mean: Floats
    variance: Floats
    whole: bool = True  # Units are counted, not weighed.

    def of_cells(self, cells: Cells) -> Self:
        """With an entry for each cell."""
        return type(self)(cells.read(self.mean), cells.read(self.variance), self.whole)

    def as_table(self, cells: Cells) -> Self:
        """The reverse of `of_cells`."""
        return type(self)(cells.table(self.mean), cells.table(self.variance), self.whole)

    def quantile(self, q: float) -> Floats:
        """Of a negative binomial with this mean and variance, or a gamma for weighed units."""
        if not 0 < q < 1:
            raise InputError(f"A quantile lies between 0 and 1, such as 0.9, but this is {q}.")
        result = np.where(np.isnan(self.mean), np.nan, 0.0)
        small = (self.mean > 0) & (self.mean < SMALL_COUNT) & self.whole
        large = (self.mean > 0) & ~small
        result[small] = _count_quantile(self.mean[small], self.variance[small], q)
        scale = np.maximum(self.variance[large] / self.mean[large], 1e-9)
        smooth = gammaincinv(self.mean[large] / scale, q) * scale
        result[large] = np.round(smooth) if self.whole else smooth
        return result


def _count_quantile(mean: Floats, variance: Floats, q: float) -> Floats:
    """Add up the probabilities of 0, 1, 2, ... for the cells that have not yet reached q."""
    excess = np.maximum(variance / mean - 1, 1e-9)
    shape, ratio = mean / excess, excess / (1 + excess)
    mass = np.exp(-shape * np.log1p(excess))
    total, cells = mass.copy(), np.arange(len(mean))
    result = np.zeros(len(mean))
    count = 0
    while (short := (total < q) & (mass > 0)).any():
        cells, shape, ratio = cells[short], shape[short], ratio[short]
        mass = mass[short] * ratio * (shape + count) / (count + 1)
        total = total[short] + mass
        count += 1
        result[cells] = count
    return result
