"""How far sales stray from their mean, relative to it, and how much of that lasts or is shared."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from shelfprice.demand.common.cells import Cells
from shelfprice.demand.common.level import Drift, learn_drift
from shelfprice.support.arrays import Bools, Floats, Ints

ZONE_HALF_LIFE = 0.25  # Years.
LAGS = 3  # Over which a lasting gap is told from a passing one.
LEAST_VARIANCE = 1e-4
POOLING = 30.0  # The category's estimate counts as this many of a product's cells.


@dataclass(frozen=True)
class Noise:
    """A cell's own relative variance is `dispersion / mean + scatter`."""

    dispersion: float  # 1 for Poisson counts; more where shoppers buy several at once.
    scatter: Floats  # (products,)
    shock: Floats  # (products,) variance that all zones share in a period.
    drift: Drift  # Of each product, in all its zones.
    zone_drift: Drift  # Of each series, around its product.

    @classmethod
    def guess(cls, product: Ints, periods_a_year: float, dispersion: float) -> Self:
        ones, zones = np.ones(product.max() + 1), np.ones(len(product))
        kept = 0.5 ** (1 / (ZONE_HALF_LIFE * periods_a_year))
        drift, zone_drift = Drift(0.02 * ones, kept * ones), Drift(0.01 * zones, kept * zones)
        return cls(dispersion, 0.05 * ones, 0.02 * ones, drift, zone_drift)

    def regrouped(self, before: Ints, after: Ints) -> Self:
        """For other series of the same products. Each argument has every series' product."""
        source = np.unique(before, return_index=True)[1][after]
        own = self.zone_drift
        return replace(self, zone_drift=Drift(own.variance[source], own.persistence[source]))

    def revised(
        self,
        cells: Cells,
        between: tuple[Floats, Floats],
        within: tuple[Floats, Floats, Floats],
        counting: Floats,
        periods_a_year: float,
    ) -> Self:
        """With new variances, from the residuals of products and of their series.

        `between` has each product's residual and its precision, by period. `within` has each cell's
        gap from its product, its precision, and the part of its noise that the gap holds.
        `counting` is each cell's variance from counting alone.
        """
        gaps, precision, apart = within
        scatter, lasting = _learn_zone_noise(
            gaps / np.sqrt(np.maximum(apart, 1e-6)),
            counting,
            precision * apart * (apart > 1e-6),
            cells,
            self.zone_drift.persistence[0],
        )
        drift, shock = learn_drift(*between, periods_a_year)
        zone_drift = replace(self.zone_drift, variance=lasting[cells.group])
        return replace(self, scatter=scatter, shock=shock, drift=drift, zone_drift=zone_drift)


def learn_dispersion(
    cells: Cells,
    residual: Floats,
    within: tuple[Floats, Floats],
    mean: Floats,
    seen: Bools,
    current: float,
    unit: float,
) -> float:
    """How the change in residual from one period to the next grows as the mean falls.

    Whole units always bring some counting noise, unless the residuals are too small to hold it.
    """
    gaps, apart = within
    # Gaps between zones are free of shared shocks, so they are the better guide.
    if (compared := apart > 0.25).sum() > seen.sum() / 2:
        residual, seen = gaps / np.sqrt(np.maximum(apart, 1e-6)), compared
    # A series that sells nothing has no residual to speak of, and would pass for noiseless.
    seen = seen & (mean > unit / 5)
    both = seen[1:] & seen[:-1] & cells.follows
    if both.sum() < POOLING:
        return current
    squares = np.diff(residual)[both] ** 2 / 2
    inverse = 1 / mean
    rarity = (inverse[1:] + inverse[:-1])[both] / 2
    ceiling = squares.sum() / rarity.sum()
    weight = 1 / (current * rarity + np.median(squares) + LEAST_VARIANCE) ** 2
    weight /= weight.sum()
    centred = rarity - weight @ rarity
    # Where the means hardly differ they say little, and the current value stands.
    anchor = POOLING / len(rarity) * (weight @ rarity) ** 2
    slope = (weight @ (centred * squares) + anchor * current) / (weight @ centred**2 + anchor)
    return float(max(min((max(float(slope), unit / 2) + current) / 2, ceiling), current / 10))


def _learn_zone_noise(
    gaps: Floats, counting: Floats, weight: Floats, cells: Cells, persistence: float
) -> tuple[Floats, Floats]:
    """Each product's scatter and its zones' drift, by moments.

    `gaps` are the zones' residuals less their product's, rescaled to a whole cell's variance, of
    which `counting` is the part that dispersion explains.
    """
    counts = np.bincount(cells.group, cells.by_series(weight > 0))

    def pooled_ratio(above: Floats, below: Floats) -> Floats:
        """Each product's ratio of sums, pulled toward the category's where it has few cells."""
        top, bottom = (np.bincount(cells.group, cells.by_series(each)) for each in (above, below))
        ratio = top / np.maximum(bottom, 1e-300)
        typical = counts @ ratio / max(counts.sum(), 1)
        return np.maximum((counts * ratio + POOLING * typical) / (counts + POOLING), LEAST_VARIANCE)

    weighted, squared = gaps * weight, weight**2
    fading: Floats = np.power(persistence, np.arange(1, LAGS + 1))
    drift = pooled_ratio(
        weighted * cells.earlier(weighted, np.ones(LAGS)), weight * cells.earlier(weight, fading)
    )
    whole = pooled_ratio(squared * (gaps**2 - counting), squared)
    return np.maximum(whole - drift, np.maximum(whole / 10, LEAST_VARIANCE)), drift
