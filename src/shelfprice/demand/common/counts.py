"""Steps that the count models share in their fit by penalised quasi-likelihood."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from shelfprice.demand.common.cells import Cells
from shelfprice.demand.common.level import LevelFilter
from shelfprice.demand.common.pooling import revise
from shelfprice.support.arrays import Bools, Floats, Ints

OUTLIER = 8.0  # Standard deviations beyond which a sale counts no more.
ZONE_SPREAD = 0.15  # Of a zone's price slope around its product's, before any data.

SETTLED, NEWTON_ERROR = 0.03, 0.005  # Root mean squares, in log units.
FEWEST_ROUNDS = 4  # From a cold start. Each revises the variances of the priors once.


def is_settled(change: Floats, is_noise_learnt: bool) -> bool:
    """Whether a round that moved the fitted log units so far may be the last.

    Where the variances are already learnt, what is left is the error of a Newton step, which is
    about half its square.
    """
    squares = change * change
    return bool(
        np.mean(squares**2 / 4) < NEWTON_ERROR**2
        if is_noise_learnt
        else squares.mean() < SETTLED**2
    )


def count_unit(units: Floats) -> tuple[bool, float]:
    """Whether these sales are whole numbers, and the size of their smallest real step."""
    whole = bool((units == np.round(units)).all())
    return whole, 1.0 if whole else min(1.0, float(units.mean()) / 10)


def starting_levels(
    sold: Floats, periods: Floats, unit: float, product: Ints, zone: Ints
) -> Floats:
    """Each series' log mean units. An unseen one takes its product's and zone's."""
    known = periods > 0
    own = np.log((sold + unit / 2) / np.maximum(periods, 1))
    guess = np.full(len(own), own[known].mean())
    for group in (product, zone):
        total = np.bincount(group, known * (own - guess))
        guess += (total / np.maximum(np.bincount(group, known), 1))[group]
    return np.where(known, own, guess)


def matched(cells: Cells, mean: Floats, units: Floats, seen: Bools | bool, unit: float) -> Floats:
    """The means, scaled so that each series' total is about what it sold, but for outliers."""
    units = np.minimum(units, OUTLIER * (mean + unit))
    ratio = (cells.by_series(units) + unit / 2) / (cells.by_series(mean * seen) + unit / 2)
    return mean * cells.of_series(ratio)


def carry_over(
    coefficients: Floats, names: Sequence[Hashable], into: Floats, wanted: Sequence[Hashable]
) -> None:
    """Copy (members, columns) coefficients to the columns of the same name, in order."""

    def numbered(each: Sequence[Hashable]) -> dict[tuple[Hashable, int], int]:
        seen, places = Counter[Hashable](), {}
        for place, name in enumerate(each):
            seen[name] += 1
            places[name, seen[name]] = place
        return places

    old, new = numbered(names), numbered(wanted)
    shared = old.keys() & new.keys()
    into[:, [new[key] for key in shared]] = coefficients[:, [old[key] for key in shared]]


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

    def fit(self, column: Floats, gaps: Floats, apart: Floats, levels: LevelFilter) -> None:
        """Arrays are over the filter's cells. `column` is how log sales change with the slope.

        `gaps` are residuals less their product's, and `apart` is the part of the noise left in
        them.
        """
        cells, contrast = levels.cells, levels.smooth(column).errors
        information = np.maximum(cells.by_series(contrast * column * apart), 0)
        score = cells.by_series(contrast * gaps) + information * self.slope
        for _ in range(self.rounds):
            damping = 1 / (1 + information * self.of_series)
            together = np.bincount(self.zone, information * damping)
            variance = self.of_zones / (1 + together * self.of_zones)
            zone = np.bincount(self.zone, score * damping) * variance
            own = (score - information * zone[self.zone]) * damping * self.of_series
            self.of_zones = float(revise(zone**2, together * variance, self.spreads[0]))
            self.of_series = float(revise(own**2, 1 - damping, self.spreads[1]))
        slope = zone[self.zone] + own
        zones = np.maximum(np.bincount(self.product, self.known), 1)[self.product]
        self.slope = slope - np.bincount(self.product, slope * self.known)[self.product] / zones
        left = self.of_series * damping + variance[self.zone] * damping**2
        self.variance = left * (1 - self.known / zones)
