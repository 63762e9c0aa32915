"""Two kinds of evidence about a group of series, such as a product in its zones.

*Between* periods: the group's mean over its zones, one observation a period however many zones
there are. *Within* a period: how each zone differs from that mean, which no shared shock touches.
Columns are (cells, columns) in single precision, to halve the memory. The residual is the last.
"""

from dataclasses import dataclass

import numpy as np

from shelfprice.demand.common.cells import Cells
from shelfprice.demand.common.level import LevelFilter
from shelfprice.demand.common.noise import Noise
from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.compiled import njit

TINY = 1e-300
RUN = 4096  # Cells whose products are summed in single precision, before a sum in double.


@dataclass(frozen=True)
class Innovations:
    """Columns as standardised innovations, and the root of each one's precision."""

    cells: Cells
    columns: np.ndarray
    root: Floats


class Whitening:
    """Turns columns into `Innovations`: first those within periods, then those between."""

    def __init__(self, cells: Cells, precision: Floats, noise: Noise, width: int) -> None:
        self.cells, self.noise, self.total = cells, noise, cells.by_period(precision).ravel()
        self.means = np.zeros((len(self.total), width))
        self._in_period = precision / (cells.of_periods(self.total) + TINY)
        self._in_series = precision / cells.of_series(cells.by_series(precision) + TINY)
        self._zones = LevelFilter(cells, precision, noise.zone_drift)

    def within(
        self, columns: np.ndarray, which: Ints | slice = slice(None), centres_residual: bool = True
    ) -> Floats:
        """In place, for the cells of some whole groups. Returns `Innovations.root`."""
        cells = self.cells.series[which], self.cells.place[which]
        centre = np.zeros(columns.shape[1])
        weights = self._in_series[which], self._in_period[which]
        _centre(columns, self.means, centre, cells, *weights, centres_residual)
        return self._zones.whiten(columns, self.means, which)

    def between(self, calendar: Floats | None = None) -> Innovations:
        """After `within` for every group. The (periods, columns) calendar precedes the residual."""
        cells, means, total, last = self.cells, self.means, self.total, self.means.shape[1] - 1
        calendar = np.empty((cells.periods, 0)) if calendar is None else calendar
        wide = np.empty((len(means), last + calendar.shape[1] + 1), np.float32)
        wide[:, :last], wide[:, -1] = means[:, :-1], means[:, -1]
        wide.reshape(cells.groups, cells.periods, -1)[..., last:-1] = calendar
        whole = Cells.every(cells.groups, cells.periods)
        precision = total / (1 + total * whole.of_series(self.noise.shock))
        return Innovations(
            whole, wide, LevelFilter(whole, precision, self.noise.drift).whiten(wide)
        )


def gram(rows: np.ndarray) -> Floats:
    """The sums of products of the columns."""
    total = np.zeros((rows.shape[1],) * 2)
    for start in range(0, len(rows), RUN):
        total += rows[start : start + RUN].T @ rows[start : start + RUN]
    return total


def grams(cells: Cells, columns: np.ndarray, dtype: type = np.float32) -> Floats:
    """(groups, columns, columns): a `gram` for each group's cells."""
    return np.array([gram(columns[each].astype(dtype, copy=False)) for each in cells.members])


@njit(error_model="numpy", fastmath=True)
def _centre(
    columns: np.ndarray,
    means: Floats,
    centre: Floats,
    cells: tuple[Ints, Ints],
    in_series: Floats,
    in_period: Floats,
    centres_last: bool,
) -> None:
    """Centre each series in place, and fill `means` over zones. The weights of a mean sum to 1."""
    (series, place), start = cells, 0
    for i in range(len(series)):
        row, weight = columns[i], in_series[i]
        for c in range(len(row)):
            centre[c] += weight * row[c]
        if i + 1 == len(series) or series[i] != series[i + 1]:
            if not centres_last:
                centre[-1] = 0.0
            for j in range(start, i + 1):
                row, mean, weight = columns[j], means[place[j]], in_period[j]
                for c in range(len(row)):
                    row[c] -= centre[c]
                    mean[c] += weight * row[c]
            for c in range(len(centre)):
                centre[c] = 0.0
            start = i + 1
