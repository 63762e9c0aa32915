"""Each product's normal equations, from two kinds of evidence.

*Between* periods: the product's mean over its zones, one observation a period however many zones
there are. *Within* a period: how each zone differs from that mean, which no shared shock touches.
"""

from dataclasses import dataclass

import numpy as np

from shelfprice.demand.common.level import whiten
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
    zone_drift = (noise.zone_drift.variance, noise.zone_drift.persistence)
    # One buffer serves every product, and stays in the processor's cache.
    buffer = np.empty((max(map(len, members)), residual.shape[1], varying))
    for index, series in enumerate(members):
        rows = buffer[: len(series)]
        means, total = _gather(rows, series, precision, sources)
        if len(series) > 1:
            _whiten_gaps(rows, series, precision, means, zone_drift)
            flat, seen = rows.reshape(-1, varying), precision[series].ravel() > 0
            if seen.mean() < 0.5:  # Unseen rows are zero: dropping them only saves time.
                flat = flat[seen]
            within[index, :varying, :varying] = flat.T @ flat
        means = np.hstack([means, columns.calendar])
        shared = total / (1 + total * noise.shock[index])
        whiten(means, shared, noise.drift.variance[index], noise.drift.persistence[index])
        between[index] = means.T @ means
    within += between
    return LogLogEquations(within[:, 1:, 1:], within[:, 0, 1:], between[:, 1:, 1:])


@njit(cache=True, error_model="numpy", fastmath=True)
def _gather(rows: Floats, series: Ints, precision: Floats, sources: tuple) -> tuple[Floats, Floats]:
    """Fill one product's (zones, periods, columns), residual first. Returns means and weights."""
    residual, cells, prices, substitutes = sources
    length, width, features = rows.shape[1], rows.shape[2], cells.shape[1]
    means, total = np.zeros((length, width)), np.zeros(length)
    for zone in range(len(series)):
        s, block = series[zone], rows[zone]
        centre, weight = np.zeros(width), 1e-300
        for t in range(length):
            row, trust = block[t], precision[s, t]
            if trust == 0:
                for c in range(width):
                    row[c] = 0
                continue
            row[0] = 0
            for c in range(features):
                row[1 + c] = cells[s, c, t]
            for slot in range(substitutes.shape[1]):
                substitute = substitutes[s, slot]
                row[1 + features + slot] = prices[substitute, t] if substitute >= 0 else 0.0
            weight += trust
            for c in range(width):
                centre[c] += trust * row[c]
        for c in range(width):
            centre[c] /= weight
        for t in range(length):
            row, mean, trust = block[t], means[t], precision[s, t]
            if trust == 0:
                continue
            row[0] = residual[s, t]
            total[t] += trust
            for c in range(width):
                row[c] -= centre[c]
                mean[c] += trust * row[c]
    for t in range(length):
        for c in range(width):
            means[t, c] /= total[t] + 1e-300
    return means, total


@njit(cache=True, error_model="numpy", fastmath=True)
def _whiten_gaps(
    rows: Floats, series: Ints, precision: Floats, means: Floats, drift: tuple
) -> None:
    for zone in range(len(series)):
        s, block = series[zone], rows[zone]
        for t in range(means.shape[0]):
            for c in range(means.shape[1]):
                block[t, c] -= means[t, c]
        whiten(block, precision[s], drift[0][s], drift[1][s])
