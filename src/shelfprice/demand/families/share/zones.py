"""How each zone's price slopes depart from the chain's: first all of them together, then each."""

import numpy as np

from shelfprice.demand.common.level import Drift, smooth
from shelfprice.demand.common.pooling import revise
from shelfprice.demand.families.share.layer import rest
from shelfprice.demand.families.share.response import TINY
from shelfprice.support.arrays import Bools, Floats

ZONE_SPREAD, SERIES_SPREAD = 0.15, 0.1  # Before any data.


class ZoneSlopes:
    """Arrays are (choice sets, alternatives, zones)."""

    def __init__(self, known: Bools) -> None:
        self.known = known
        self.slope, self.variance = np.zeros((2, *known.shape))
        self.of_zones, self.of_series = ZONE_SPREAD**2, SERIES_SPREAD**2

    def fit(self, column: Floats, residual: Floats, precision: Floats, drift: Drift) -> None:
        """`column` is how each cell's log sales change with its own slope."""
        periods = column.shape[3]
        level = smooth(column.reshape(-1, periods), precision.reshape(-1, periods), drift)
        contrast = column - (level.constant[:, None] + level.path).reshape(column.shape)
        contrast *= precision
        shared = np.einsum("ajzt,ajzt->ajt", residual, precision) / (precision.sum(axis=2) + TINY)
        information = np.einsum("ajzt,ajzt,ajzt->ajz", contrast, column, rest(precision, axis=2))
        information = np.maximum(information, 0)
        score = np.einsum("ajzt,ajzt->ajz", contrast, residual - shared[:, :, None])
        self._shrink(score + information * self.slope, information)

    def _shrink(self, score: Floats, information: Floats) -> None:
        for _ in range(4):
            damping = 1 / (1 + information * self.of_series)
            together = (information * damping).sum(axis=(0, 1))
            variance = 1 / (together + 1 / self.of_zones)
            zone = (score * damping).sum(axis=(0, 1)) * variance
            own = (score - information * zone) * damping * self.of_series
            self.of_zones = revise(zone**2, together * variance, ZONE_SPREAD)
            self.of_series = revise(own**2, 1 - damping, SERIES_SPREAD)
        zones = np.maximum(self.known.sum(axis=2, keepdims=True), 1)
        self.slope = zone + own - ((zone + own) * self.known).sum(axis=2, keepdims=True) / zones
        self.variance = (self.of_series * damping + variance * damping**2) * (
            1 - self.known / zones
        )
