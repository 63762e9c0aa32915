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


def innovations(
    cells: Cells,
    columns: np.ndarray,
    precision: Floats,
    noise: Noise,
    calendar: Floats | None = None,
    is_residual_centred: bool = False,
) -> tuple[Innovations, Innovations]:
    """Within periods, and between them. The first overwrites `columns`.

    The (periods, columns) calendar goes before the residual of the second.
    """
    width, total = columns.shape[1], cells.by_period(precision).ravel()
    means, share = np.zeros((len(total), width)), precision / (cells.of_periods(total) + TINY)
    weight = precision / cells.of_series(cells.by_series(precision) + TINY)
    centre = np.zeros(width)
    _centre(columns, means, centre, (cells.series, cells.place), weight, share, is_residual_centred)
    root = LevelFilter(cells, precision, noise.zone_drift).whiten(columns, means)
    calendar = np.empty((cells.periods, 0)) if calendar is None else calendar
    wide = np.empty((len(means), width + calendar.shape[1]), np.float32)
    wide[:, : width - 1], wide[:, -1] = means[:, :-1], means[:, -1]
    wide.reshape(cells.groups, cells.periods, -1)[..., width - 1 : -1] = calendar
    whole = Cells.every(cells.groups, cells.periods)
    shared = LevelFilter(whole, total / (1 + total * whole.of_series(noise.shock)), noise.drift)
    return Innovations(cells, columns, root), Innovations(whole, wide, shared.whiten(wide))


def grams(cells: Cells, columns: np.ndarray, dtype: type = np.float32) -> Floats:
    """(groups, columns, columns) sums of products over each group's cells."""
    found = np.zeros((cells.groups, columns.shape[1], columns.shape[1]))
    for gram, members in zip(found, cells.members, strict=True):
        rows: np.ndarray = columns[members].astype(dtype, copy=False)
        for start in range(0, len(rows), RUN):
            gram += rows[start : start + RUN].T @ rows[start : start + RUN]
    return found


def effects(cells: Cells, columns: np.ndarray, coefficients: Floats) -> Floats:
    """Each cell's columns times its group's (groups, columns) coefficients."""
    total, weights = np.empty(len(cells)), coefficients.astype(np.float32)
    for members, own in zip(cells.members, weights, strict=True):
        total[members] = columns[members] @ own
    return total


@njit(error_model="numpy", fastmath=True)
def _centre(
    columns: np.ndarray,
    means: Floats,
    centre: Floats,
    cells: tuple[Ints, Ints],
    in_series: Floats,
    in_period: Floats,
    skips_last: bool,
) -> None:
    """Centre each series in place, and fill `means` over zones. The weights of a mean sum to 1."""
    (series, place), start = cells, 0
    for i in range(len(series)):
        row, weight = columns[i], in_series[i]
        for c in range(len(row)):
            centre[c] += weight * row[c]
        if i + 1 == len(series) or series[i] != series[i + 1]:
            if skips_last:
                centre[-1] = 0.0
            for j in range(start, i + 1):
                row, mean, weight = columns[j], means[place[j]], in_period[j]
                for c in range(len(row)):
                    row[c] -= centre[c]
                    mean[c] += weight * row[c]
            for c in range(len(centre)):
                centre[c] = 0.0
            start = i + 1
