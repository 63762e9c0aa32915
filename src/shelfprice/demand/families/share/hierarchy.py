"""Coefficients pulled toward the category's means, within bounds and under penalties."""

from dataclasses import dataclass

import numpy as np

from shelfprice.demand.common.pooling import CoefficientPrior, invert, revise
from shelfprice.demand.families.loglog.design import PRIORS as SHARED_PRIORS
from shelfprice.demand.families.share.design import CoefficientIndex
from shelfprice.demand.families.share.options import ShareOptions
from shelfprice.demand.families.share.surface import FLATTEST
from shelfprice.support.arrays import Bools, Floats

PRIORS = SHARED_PRIORS | {
    "price": CoefficientPrior(-2.3, 1.5, 0.4),
    "price tier": CoefficientPrior(-1.0, 1.5, 0.05),
    "channel": CoefficientPrior(0, 0.7, 0.05),
    "dissimilarity": CoefficientPrior(0.8, 0.25, 0.05),
    "share": CoefficientPrior(0.35, 0.2, 0.08),
    "own season": CoefficientPrior(0, 0.01, 0.03),
    "market driver": CoefficientPrior(0, 0.05, 0.02, learn_mean_sd=True),
    "market cut": CoefficientPrior(0, 0.05, 0.02, learn_mean_sd=True),
    "market dip": CoefficientPrior(0, 0.05, 0.02, learn_mean_sd=True),
    "range": CoefficientPrior(0, 0.4, 0.1),
    "trend": CoefficientPrior(0, 0.04, 0.04),
}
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


@dataclass(frozen=True)
class HierarchyPosterior:
    """The posterior. A choice set's error is its own, plus `shrinkage` times that of the means."""

    coefficients: Floats  # (choice sets, coefficients)
    covariance: Floats  # (choice sets, coefficients, coefficients), given the means.
    shrinkage: Floats  # (choice sets, coefficients, means)
    means: Floats
    mean_covariance: Floats


class Hierarchy:
    def __init__(self, places: CoefficientIndex, options: ShareOptions) -> None:
        self.kinds, self.mean = np.array(places.kinds), places.mean
        self.tie = np.eye(self.mean.max() + 1)[self.mean]
        self.mean_kinds = self.kinds[self.tie.argmax(axis=0)]
        self.expected = np.array([PRIORS[kind].mean for kind in self.mean_kinds])
        self.doubt = np.array([PRIORS[kind].doubt for kind in self.mean_kinds]) ** 2
        self.spread = np.array([PRIORS[kind].spread for kind in self.kinds]) ** 2
        self.low, self.high = np.array([BOUNDS.get(k, (-np.inf, np.inf)) for k in self.kinds]).T
        penalised = ~np.isin(self.kinds, UNPENALISED)
        self.ridge, self.lasso = options.ridge * penalised, options.lasso * penalised

    def solve(self, gram: Floats, moment: Floats) -> tuple[HierarchyPosterior, Floats, Bools]:
        """The posterior, its best coefficients under bounds and lasso, and which a bound holds."""
        free = self._pool(gram, moment, self.ridge + np.zeros_like(moment))
        best, held = free.coefficients, np.zeros(moment.shape, dtype=bool)
        for _ in range(MOST_PASSES):
            allowed = np.clip(best, self.low, self.high)
            if not (broken := (allowed != best) & ~held).any() and not self.lasso.any():
                break
            held |= broken
            # A lasso is a ridge that grows as its coefficient shrinks.
            penalty = self.ridge + self.lasso / np.maximum(np.abs(best), NEARLY_ZERO / 10)
            pins = PINNED * held
            best = self._pool(gram, moment + pins * allowed, penalty + pins).coefficients
        best = np.where((np.abs(best) < NEARLY_ZERO) & (self.lasso > 0), 0, best)
        return free, np.clip(best, self.low, self.high), held

    def learn(self, solution: HierarchyPosterior) -> None:
        """One of MacKay's steps toward the variances that make the data most likely."""
        freedom = self.tie - solution.shrinkage
        left = np.einsum("aii->ai", solution.covariance)
        left = left + np.einsum("aij,aij->ai", freedom @ solution.mean_covariance, freedom)
        squares = (solution.coefficients - solution.means[self.mean]) ** 2
        measured = 1 - left / self.spread
        settled = 1 - np.diag(solution.mean_covariance) / self.doubt
        for kind in dict.fromkeys(self.mean_kinds):
            prior, own, means = PRIORS[kind], self.kinds == kind, self.mean_kinds == kind
            self.spread[own] = revise(squares[:, own], measured[:, own], prior.spread)
            if prior.learn_mean_sd:
                self.doubt[means] = revise(solution.means[means] ** 2, settled[means], prior.doubt)

    def _pool(self, gram: Floats, moment: Floats, penalty: Floats) -> HierarchyPosterior:
        covariance = invert(gram, penalty + 1 / self.spread)
        toward = self.tie / self.spread[:, None]
        shrinkage = covariance @ toward
        alone = np.einsum("aij,aj->ai", covariance, moment)
        evidence = toward.T @ (len(gram) * self.tie - shrinkage.sum(axis=0))
        mean_covariance = invert(evidence[None], 1 / self.doubt[None])[0]
        means = mean_covariance @ (alone.sum(axis=0) @ toward + self.expected / self.doubt)
        return HierarchyPosterior(
            alone + shrinkage @ means, covariance, shrinkage, means, mean_covariance
        )
