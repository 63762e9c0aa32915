"""What is kept of one product's draws, and the level that is carried forward from them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from shelfprice.demand.common.level import Drift, Level
from shelfprice.demand.families.bsts import kalman
from shelfprice.demand.families.bsts.convergence import FEWEST_EFFECTIVE, WORST_R_HAT, convergence
from shelfprice.demand.families.bsts.kalman import FIRST_SLOPE, OF_LEVEL, STEP, TURN, WEIGHT
from shelfprice.demand.families.bsts.sampler import Draws, SpikeAndSlab
from shelfprice.demand.families.loglog.design import PRICE
from shelfprice.demand.families.loglog.fitting import FLATTEST
from shelfprice.support.arrays import Bools, Floats


@dataclass(frozen=True)
class PosteriorSummary:
    """Arrays over columns have the design's whole width, with zeros for those left out."""

    coefficients: Floats
    covariance: Floats
    inclusion: Floats  # NaN for a column that was left out.
    held: bool  # The own elasticity was moved down to `FLATTEST`.
    spreads: Floats
    path: Floats  # (periods,) the smoothed level.
    slope: float  # In the last period.
    last_covariance: Floats  # Of the last level and slope: level, both, slope.
    misfit: float  # The variance that the coefficients' errors add to a typical forecast.
    r_hat: float
    effective: float

    @property
    def converged(self) -> bool:
        return self.r_hat <= WORST_R_HAT and self.effective >= FEWEST_EFFECTIVE

    @classmethod
    def of(cls, regression: SpikeAndSlab, kept: Bools, draws: Draws) -> Self:
        pooled, spreads = draws.pooled, draws.typical_spreads
        mean, covariance = pooled.mean(axis=0), np.atleast_2d(np.cov(pooled.T))
        excess = max(mean[PRICE] - FLATTEST, 0)
        mean -= excess * covariance[PRICE] / covariance[PRICE, PRICE]
        gains = kalman.filter_gains(regression.precision, spreads)
        rest = regression.values - regression.columns @ mean
        whitened = kalman.innovations(regression.columns, gains)
        misfit = np.sum(whitened @ covariance * whitened) / max(gains[:, WEIGHT].sum(), 1)
        widen = np.eye(len(kept))[:, kept]
        r_hats, sizes = zip(*map(convergence, _monitored(regression, draws)), strict=True)
        return cls(
            coefficients=widen @ mean,
            covariance=widen @ covariance @ widen.T,
            inclusion=np.where(kept, widen @ (pooled != 0).mean(axis=0), np.nan),
            held=bool(excess > 0),
            spreads=spreads,
            path=kalman.smoothed_level(rest, gains),
            slope=float(kalman.run_filter(rest, gains)[0][-1, 1]),
            last_covariance=gains[-1, OF_LEVEL:],
            misfit=float(misfit),
            r_hat=max(r_hats),
            effective=min(sizes),
        )


def _monitored(regression: SpikeAndSlab, draws: Draws) -> list[Floats]:
    """The (chains, draws) of the own elasticity, of the model's size and of each spread."""
    size = (draws.coefficients != 0).sum(axis=2).astype(float)
    spreads = [draws.spreads[..., at] for at in np.flatnonzero(regression.spreads[:FIRST_SLOPE])]
    return [draws.coefficients[..., PRICE], *[size] * bool(np.ptp(size)), *spreads]


@dataclass(frozen=True)
class Trend(Level):
    """A level that wanders for good, and goes on along its last slope for up to `reach` periods."""

    slope: Floats  # (products,)
    slope_covariance: Floats  # (products, 2) its covariance with the level, and its variance.
    turn: Floats  # (products,) the variance of a period's change in slope.
    reach: int

    @classmethod
    def of(cls, estimates: list[PosteriorSummary], reach: int) -> Self:
        spreads = np.array([each.spreads for each in estimates])
        last = np.array([each.last_covariance for each in estimates])
        return cls(
            constant=np.zeros(len(estimates)),
            path=np.array([each.path for each in estimates]),
            last_variance=last[:, 0] + [each.misfit for each in estimates],
            drift=Drift(spreads[:, STEP] ** 2, np.ones(len(estimates))),
            slope=np.array([each.slope for each in estimates]),
            slope_covariance=last[:, 1:],
            turn=spreads[:, TURN] ** 2,
            reach=reach,
        )

    def at(self, steps: np.ndarray) -> Floats:
        return super().at(steps) + np.outer(self.slope, self._ahead(steps))

    def variance_at(self, steps: np.ndarray) -> Floats:
        ahead = self._ahead(steps)
        walked = np.abs(steps - np.clip(steps, 0, self.path.shape[1] - 1))
        turned = (ahead - 1) * ahead * (2 * ahead - 1) / 6
        variance = self.last_variance[:, None] + self.slope_covariance @ np.array(
            [2 * ahead, ahead**2]
        )
        return variance + np.outer(self.drift.variance, walked) + np.outer(self.turn, turned)

    def _ahead(self, steps: np.ndarray) -> Floats:
        return np.clip(steps - self.path.shape[1] + 1, 0, self.reach).astype(float)
