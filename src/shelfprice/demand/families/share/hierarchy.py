"""The share model's priors, and its coefficients within bounds and under penalties."""

import numpy as np

from shelfprice.demand.common.pooling import (
    HierarchicalPrior,
    Pooled,
)
from shelfprice.demand.families.share.design import CoefficientIndex, ShareDesign
from shelfprice.demand.families.share.options import ShareOptions
from shelfprice.demand.families.share.surface import FLATTEST
from shelfprice.demand.judgement import SHARE_PRIORS
from shelfprice.support.arrays import Bools, Floats

BOUNDS = {
    "price": (-np.inf, FLATTEST),
    "competitor": (0.0, np.inf),
    "dissimilarity": (0.2, 1.0),
    "share": (0.01, 0.95),
}
UNPENALISED = ("price", "price tier", "channel", "dissimilarity", "share", "range")
PINNED = 1e10  # A precision that no data outweigh.
NEARLY_ZERO = 1e-4
MOST_PASSES = 6


def share_prior(design: ShareDesign, places: CoefficientIndex) -> HierarchicalPrior:
    names, kind = np.unique(places.kinds, return_inverse=True)
    priors = design.priors(SHARE_PRIORS)
    return HierarchicalPrior.of([priors[n] for n in names], kind, design.grid.shape[0], places.mean)


class BoundedSolver:
    """Finds the posterior's mode under the coefficients' bounds and the user's penalties."""

    def __init__(self, places: CoefficientIndex, options: ShareOptions) -> None:
        self.low, self.high = np.array([BOUNDS.get(k, (-np.inf, np.inf)) for k in places.kinds]).T
        penalised: Floats = np.where(np.isin(places.kinds, UNPENALISED), 0.0, 1.0)
        self.ridge, self.lasso = options.ridge * penalised, options.lasso * penalised

    def solve(
        self, prior: HierarchicalPrior, gram: Floats, moment: Floats
    ) -> tuple[Pooled, Floats, Bools]:
        """The posterior, its best coefficients under bounds and lasso, and which a bound holds."""
        free = prior.pool(gram, moment, self.ridge)
        best, held = free.coefficients, np.zeros(moment.shape, dtype=bool)
        for _ in range(MOST_PASSES):
            allowed = np.clip(best, self.low, self.high)
            if not (broken := (allowed != best) & ~held).any() and not self.lasso.any():
                break
            held |= broken
            # A lasso is a ridge that grows as its coefficient shrinks.
            penalty = self.ridge + self.lasso / np.maximum(np.abs(best), NEARLY_ZERO / 10)
            pins = PINNED * held
            best = prior.pool(gram, moment + pins * allowed, penalty + pins).coefficients
        best = np.where((np.abs(best) < NEARLY_ZERO) & (self.lasso > 0), 0, best)
        return free, np.clip(best, self.low, self.high), held
