"""Each product's normal equations, from two kinds of evidence.

*Between* periods: the product's mean over its zones, one observation a period however many zones
there are. *Within* a period: how each zone differs from that mean, which no shared shock touches.
"""

from dataclasses import dataclass

import numpy as np

from shelfprice.demand.common.level import centre_zones, whiten, whiten_gaps
from shelfprice.demand.common.noise import Noise
from shelfprice.demand.families.loglog.design import LogLogColumns, LogLogDesign
from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.compiled import njit


@dataclass(frozen=True)
class LogLogEquations:
    gram: Floats  # (products, columns, columns)
    moment: Floats  # (products, columns)
    between: Floats  # The part of `gram` that comes from the means over zones.


def normal_equations(
    design: LogLogDesign, columns: LogLogColumns, residual: Floats, precision: Floats, noise: Noise
) -> LogLogEquations:
    """Generalised least squares of the residuals, centred by series, on the columns."""
    order = np.argsort(design.product, kind="stable")
    members = np.split(order, np.cumsum(np.bincount(design.product))[:-1])
    varying = 1 + columns.cells.shape[1] + design.substitutes.slots
    width = varying + columns.calendar.shape[1]
    within, between = np.zeros((2, len(members), width, width))
    sources = (residual, columns.cells, columns.log_price, design.substitutes.series)
    drift = noise.zone_drift
    # One buffer serves every product, and stays in the processor's cache.
    buffer = np.empty((max(map(len, members)), residual.shape[1], varying))
    for index, series in enumerate(members):
        rows = buffer[: len(series)]
        weights = precision[series]
        _gather(rows, series, weights, sources)
        means, total = centre_zones(rows, weights, 1), weights.sum(axis=0)
        if len(series) > 1:
            whiten_gaps(rows, weights, means, drift.variance[series], drift.persistence[series])
            flat, seen = rows.reshape(-1, varying), weights.ravel() > 0
            if seen.mean() < 0.5:  # Unseen rows are zero: dropping them only saves time.
                flat = flat[seen]
            within[index, :varying, :varying] = flat.T @ flat
        means = np.hstack([means, columns.calendar])
        shared = total / (1 + total * noise.shock[index])
        whiten(means, shared, noise.drift.variance[index], noise.drift.persistence[index])
        between[index] = means.T @ means
    within += between
    return LogLogEquations(within[:, 1:, 1:], within[:, 0, 1:], between[:, 1:, 1:])


@njit(error_model="numpy", fastmath=True)
def _gather(rows: Floats, series: Ints, precision: Floats, sources: tuple) -> None:
    """Fill one product's (zones, periods, columns), residual first. Unseen cells get zeros."""
    residual, cells, prices, substitutes = sources
    features = cells.shape[1]
    for zone in range(len(series)):
        s = series[zone]
        for t in range(rows.shape[1]):
            row = rows[zone, t]
            if precision[zone, t] == 0:
                for c in range(len(row)):
                    row[c] = 0
                continue
            row[0] = residual[s, t]
            for c in range(features):
                row[1 + c] = cells[s, c, t]
            for slot in range(substitutes.shape[1]):
                other = substitutes[s, slot]
                row[1 + features + slot] = prices[other, t] if other >= 0 else 0.0
