"""Coefficients pulled toward the category's means, within bounds and under penalties."""

from dataclasses import dataclass

import numpy as np

from shelfprice.demand.common.pooling import Belief, invert, revise
from shelfprice.demand.families.loglog.design import BELIEFS as SHARED_BELIEFS
from shelfprice.demand.families.share.design import Places
from shelfprice.demand.families.share.options import ShareOptions
from shelfprice.demand.families.share.surface import FLATTEST
from shelfprice.support.arrays import Bools, Floats

BELIEFS = SHARED_BELIEFS | {
    "price": Belief(-2.3, 1.5, 0.4),
    "dearness": Belief(-1.0, 1.5, 0.05),
    "channel": Belief(0, 0.7, 0.05),
    "independence": Belief(0.8, 0.25, 0.05),
    "share": Belief(0.35, 0.2, 0.08),
    "own season": Belief(0, 0.01, 0.03),
    "market driver": Belief(0, 0.05, 0.02, learn_doubt=True),
    "market cut": Belief(0, 0.05, 0.02, learn_doubt=True),
    "market dip": Belief(0, 0.05, 0.02, learn_doubt=True),
    "range": Belief(0, 0.4, 0.1),
    "trend": Belief(0, 0.04, 0.04),
}
BOUNDS = {
    "price": (-np.inf, FLATTEST),
    "competitor": (0.0, np.inf),
    "independence": (0.2, 1.0),
    "share": (0.01, 0.95),
}
UNPENALISED = ("price", "dearness", "channel", "independence", "share", "range")
PINNED = 1e10  # A precision that no data outweigh.
NEARLY_ZERO = 1e-4
MOST_PASSES = 6


@dataclass(frozen=True)
class Solution:
    """The posterior. An arena's error is its own, plus `leaning` times that of the means."""

    coefficients: Floats  # (arenas, coefficients)
    covariance: Floats  # (arenas, coefficients, coefficients), given the means.
    leaning: Floats  # (arenas, coefficients, means)
    means: Floats
    mean_covariance: Floats


class Hierarchy:
    def __init__(self, places: Places, options: ShareOptions) -> None:
        self.kinds, self.mean = np.array(places.kinds), places.mean
        self.tie = np.eye(self.mean.max() + 1)[self.mean]
        self.mean_kinds = self.kinds[self.tie.argmax(axis=0)]
        self.expected = np.array([BELIEFS[kind].mean for kind in self.mean_kinds])
        self.doubt = np.array([BELIEFS[kind].doubt for kind in self.mean_kinds]) ** 2
        self.spread = np.array([BELIEFS[kind].spread for kind in self.kinds]) ** 2
        self.low, self.high = np.array([BOUNDS.get(k, (-np.inf, np.inf)) for k in self.kinds]).T
        penalised = ~np.isin(self.kinds, UNPENALISED)
        self.ridge, self.lasso = options.ridge * penalised, options.lasso * penalised

    def solve(self, gram: Floats, moment: Floats) -> tuple[Solution, Floats, Bools]:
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

    def learn(self, solution: Solution) -> None:
        """One of MacKay's steps toward the variances that make the data most likely."""
        freedom = self.tie - solution.leaning
        left = np.einsum("aii->ai", solution.covariance)
        left = left + np.einsum("aij,aij->ai", freedom @ solution.mean_covariance, freedom)
        squares = (solution.coefficients - solution.means[self.mean]) ** 2
        measured = 1 - left / self.spread
        settled = 1 - np.diag(solution.mean_covariance) / self.doubt
        for kind in dict.fromkeys(self.mean_kinds):
            belief, own, means = BELIEFS[kind], self.kinds == kind, self.mean_kinds == kind
            self.spread[own] = revise(squares[:, own], measured[:, own], belief.spread)
            if belief.learn_doubt:
                self.doubt[means] = revise(solution.means[means] ** 2, settled[means], belief.doubt)

    def _pool(self, gram: Floats, moment: Floats, penalty: Floats) -> Solution:
        covariance = invert(gram, penalty + 1 / self.spread)
        toward = self.tie / self.spread[:, None]
        leaning = covariance @ toward
        alone = np.einsum("aij,aj->ai", covariance, moment)
        evidence = toward.T @ (len(gram) * self.tie - leaning.sum(axis=0))
        mean_covariance = invert(evidence[None], 1 / self.doubt[None])[0]
        means = mean_covariance @ (alone.sum(axis=0) @ toward + self.expected / self.doubt)
        return Solution(alone + leaning @ means, covariance, leaning, means, mean_covariance)
