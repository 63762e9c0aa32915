"""Steps that the count models share in their fit by penalised quasi-likelihood."""

import numpy as np

from shelfprice.demand.common.level import Drift, smooth
from shelfprice.demand.common.pooling import revise
from shelfprice.support.arrays import Bools, Floats, Ints

OUTLIER = 8.0  # Standard deviations beyond which a sale counts no more.
ZONE_SPREAD = 0.15  # Of a zone's price slope around its product's, before any data.


def count_unit(units: Floats) -> tuple[bool, float]:
    """Whether these sales are whole numbers, and the size of their smallest real step."""
    whole = bool((units == np.round(units)).all())
    return whole, 1.0 if whole else min(1.0, float(units.mean()) / 10)


def starting_levels(units: Floats, seen: Bools, unit: float, product: Ints, zone: Ints) -> Floats:
    """Log mean units of (series, periods). An unseen series takes its product's and zone's."""
    periods = seen.sum(axis=1)
    known = periods > 0
    own = np.log((units.sum(axis=1) + unit / 2) / np.maximum(periods, 1))
    guess = np.full(len(own), own[known].mean())
    for group in (product, zone):
        total = np.bincount(group, known * (own - guess))
        guess += (total / np.maximum(np.bincount(group, known), 1))[group]
    return np.where(known, own, guess)


def working_residual(units: Floats, mean: Floats, variance: Floats) -> Floats:
    """The residual on the log scale, to first order, with outliers capped."""
    return np.minimum(units / mean - 1, OUTLIER * np.sqrt(variance) + OUTLIER / 2)


class ZoneSlopes:
    """Random effects on the price slope: one for each series, and optionally one for each zone."""

    def __init__(
        self, product: Ints, zone: Ints, known: Bools, spreads: tuple[float, float], rounds: int
    ) -> None:
        """`spreads` are the prior's, of zones and of series.

        A product's `known` slopes sum to 0.
        """
        self.product, self.zone, self.known = product, zone, known
        self.spreads, self.rounds = spreads, rounds
        self.slope, self.variance = np.zeros((2, len(product)))
        self.of_zones, self.of_series = spreads[0] ** 2, spreads[1] ** 2

    def fit(
        self, column: Floats, gaps: Floats, precision: Floats, apart: Floats, drift: Drift
    ) -> None:
        """Arrays are (series, periods). `column` is how log sales change with the slope.

        `gaps` are residuals less their product's, and `apart` is the part of the noise left in
        them.
        """
        level = smooth(column, precision, drift)
        contrast = precision * (column - level.constant[:, None] - level.path)
        information = np.maximum(np.einsum("st,st,st->s", contrast, column, apart), 0)
        score = np.einsum("st,st->s", contrast, gaps) + information * self.slope
        for _ in range(self.rounds):
            damping = 1 / (1 + information * self.of_series)
            together = np.bincount(self.zone, information * damping)
            variance = self.of_zones / (1 + together * self.of_zones)
            zone = np.bincount(self.zone, score * damping) * variance
            own = (score - information * zone[self.zone]) * damping * self.of_series
            self.of_zones = revise(zone**2, together * variance, self.spreads[0])
            self.of_series = revise(own**2, 1 - damping, self.spreads[1])
        slope = zone[self.zone] + own
        zones = np.maximum(np.bincount(self.product, self.known), 1)[self.product]
        self.slope = slope - np.bincount(self.product, slope * self.known)[self.product] / zones
        left = self.of_series * damping + variance[self.zone] * damping**2
        self.variance = left * (1 - self.known / zones)
