"""Each product's normal equations, from two kinds of evidence.

*Between* periods: the product's mean over its zones, one observation a period however many zones
there are. *Within* a period: how each zone differs from that mean, which no shared shock touches.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from shelfprice.arrays import Floats, Ints
from shelfprice.demand.level import whiten
from shelfprice.demand.loglog.design import Columns, Design
from shelfprice.demand.loglog.noise import Noise


@dataclass(frozen=True)
class Equations:
    gram: Floats  # (products, columns, columns)
    moment: Floats  # (products, columns)
    between: Floats  # The part of `gram` that comes from the means over zones.


def normal_equations(
    design: Design, columns: Columns, residual: Floats, precision: Floats, noise: Noise
) -> Equations:
    """Generalised least squares of the residuals, centred by series, on the columns."""
    order = np.argsort(design.product, kind="stable")
    members = np.split(order, np.cumsum(np.bincount(design.product))[:-1])
    varying = 1 + columns.cells.shape[1] + design.rivals.slots
    width = varying + columns.calendar.shape[1]
    within, between = np.zeros((2, len(members), width, width))
    sources = (residual, columns.cells, columns.log_price, design.rivals.series)
    for index, series in enumerate(members):
        rows, means, total = _gather(series, precision, *sources)
        if len(series) > 1:
            variance, persistence = noise.zone_drift.variance, noise.zone_drift.persistence
            for block, one in zip(rows, series, strict=True):
                block -= means
                whiten(block, precision[one], variance[one], persistence[one])
            flat = rows.reshape(-1, varying)
            within[index, :varying, :varying] = flat.T @ flat
        means = np.hstack([means, columns.calendar])
        shared = total / (1 + total * noise.shock[index])
        whiten(means, shared, noise.drift.variance[index], noise.drift.persistence[index])
        between[index] = means.T @ means
    within += between
    return Equations(within[:, 1:, 1:], within[:, 0, 1:], between[:, 1:, 1:])


@njit(cache=True, error_model="numpy", fastmath=True)
def _gather(
    series: Ints, precision: Floats, residual: Floats, cells: Floats, prices: Floats, rivals: Ints
) -> tuple[Floats, Floats, Floats]:
    """One product's (zones, periods, columns), residual first; their means; the means' weights."""
    length, features = residual.shape[1], cells.shape[1]
    width = 1 + features + rivals.shape[1]
    rows = np.zeros((len(series), length, width))
    means, total = np.zeros((length, width)), np.zeros(length)
    for zone in range(len(series)):
        s, block = series[zone], rows[zone]
        for c in range(features):
            for t in range(length):
                block[t, 1 + c] = cells[s, c, t]
        for slot in range(rivals.shape[1]):
            rival = rivals[s, slot]
            if rival >= 0:
                for t in range(length):
                    block[t, 1 + features + slot] = prices[rival, t]
        centre, weight = np.zeros(width), 1e-300
        for t in range(length):
            weight += precision[s, t]
            for c in range(width):
                centre[c] += precision[s, t] * block[t, c]
        for c in range(width):
            centre[c] /= weight
        for t in range(length):
            block[t, 0] = residual[s, t]
            total[t] += precision[s, t]
            for c in range(width):
                block[t, c] -= centre[c]
                means[t, c] += precision[s, t] * block[t, c]
    for t in range(length):
        for c in range(width):
            means[t, c] /= total[t] + 1e-300
    return rows, means, total
