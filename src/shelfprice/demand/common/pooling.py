"""A hierarchical Gaussian prior for many regressions, with its variances fitted to the data.

Each member, such as a product, has coefficients that lie near its group's means. The variances are
learnt by empirical Bayes, with the updates of MacKay, "Bayesian Interpolation".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import lapack

from shelfprice.support.arrays import Floats, Ints

CONVICTION = 2.0  # The starting spreads count as this many well-measured members.
TAIL = 3.0  # Degrees of freedom of a sparse coefficient's Student prior.
PROOF = 3.0  # Standard errors.


@dataclass(frozen=True)
class CoefficientPrior:
    """The prior of one kind of coefficient."""

    mean: float
    mean_sd: float  # Of the group's mean.
    spread: float  # The standard deviation of members around that mean. The data revise it.
    learn_mean_sd: bool = False  # For kinds with many columns, such as holidays.
    sparse: bool = False  # Most are near zero and a few are well above it.
    on_proof: bool = False  # Held at zero until the data clearly put its group below zero.


@dataclass(frozen=True)
class Pooled:
    """The posterior. A member's error is its own, plus `shrinkage` times that of the means."""

    coefficients: Floats  # (members, columns)
    covariance: Floats  # (members, columns, columns), given the means.
    shrinkage: Floats  # (members, columns, means)
    group_mean: Floats  # (means,)
    group_covariance: Floats
    group_prior_variance: Floats  # (means,)


@dataclass(frozen=True)
class HierarchicalPrior:
    """Priors laid out by column, with the variances learnt so far."""

    priors: tuple[CoefficientPrior, ...]
    kind: Ints  # (columns,) position in `priors`.
    mean: Ints  # (columns,) the group mean that each is shrunk toward. Columns may share one.
    group_variance: Floats  # (kinds,)
    member_variance: Floats  # (kinds,)
    stretch: Floats  # (members, columns) multiplies the variance of sparse coefficients.

    @classmethod
    def of(
        cls, priors: Sequence[CoefficientPrior], kind: Ints, members: int, mean: Ints | None = None
    ) -> Self:
        """Without `mean`, every column has a group mean of its own."""
        group, member = np.array([(prior.mean_sd, prior.spread) for prior in priors]).T ** 2
        mean = np.arange(len(kind)) if mean is None else mean
        return cls(tuple(priors), kind, mean, group, member, np.ones((members, len(kind))))

    @property
    def expected(self) -> Floats:
        """(columns,) the coefficients before any data."""
        return np.array([prior.mean for prior in self.priors])[self.kind]

    def pool(self, gram: Floats, moment: Floats, penalty: Floats | float = 0.0) -> Pooled:
        """Combine normal equations of shapes (members, columns, columns), (members, columns).

        `penalty` is a further ridge on each coefficient.
        """
        precision, first = 1 / self._variance, self._first_columns
        covariance = invert(gram, precision + penalty)
        shrinkage = self._by_mean(covariance * precision[:, None, :])
        alone = np.einsum("mij,mj->mi", covariance, moment)
        evidence = -self._by_mean(np.einsum("mi,mij->ji", precision, shrinkage))
        group_precision = 1 / self.group_variance[self.kind[first]]
        added = group_precision + self._by_mean(precision.sum(axis=0))
        group_covariance = invert(evidence[None], added[None])[0]
        weighted = self._by_mean((alone * precision).sum(axis=0))
        mean = group_covariance @ (weighted + group_precision * self.expected[first])
        best = alone + shrinkage @ mean
        return Pooled(best, covariance, shrinkage, mean, group_covariance, 1 / group_precision)

    def learnt(
        self, gram: Floats, moment: Floats, steps: int, penalty: Floats | float = 0.0
    ) -> Self:
        """After several steps of `revised` on the same equations."""
        prior = self
        for _ in range(steps):
            prior = prior.revised(prior.pool(gram, moment, penalty))
        return prior

    def revised(self, pooled: Pooled) -> Self:
        """One step toward the variances that make the data most likely."""
        freedom = np.eye(len(pooled.group_mean))[self.mean] - pooled.shrinkage
        left = np.vecdot(freedom @ pooled.group_covariance, freedom)
        left += np.einsum("mii->mi", pooled.covariance)
        squares = (pooled.coefficients - pooled.group_mean[self.mean]) ** 2
        measured, mean_kind = 1 - left / self._variance, self.kind[self._first_columns]
        mean_sd, spread, is_learnt, is_sparse = np.array(
            [(p.mean_sd, p.spread, p.learn_mean_sd, p.sparse) for p in self.priors]
        ).T
        of_columns, of_means = (np.eye(len(spread))[kind] for kind in (self.kind, mean_kind))
        member = revise(squares / self.stretch @ of_columns, measured @ of_columns, spread)
        settled = 1 - np.diag(pooled.group_covariance) / self.group_variance[mean_kind]
        group = revise(
            pooled.group_mean[:, None] ** 2 * of_means, settled[:, None] * of_means, mean_sd
        )
        group = np.where(is_learnt, group, self.group_variance)
        for index, prior in enumerate(self.priors):
            if prior.on_proof:
                size = _proven(pooled, int((mean_kind == index).argmax()))
                group[index] = max(size, prior.mean_sd) ** 2
                member[index] = max(size / 4, prior.spread) ** 2
        stretch = (TAIL + (squares + left) / self.member_variance[self.kind]) / (TAIL + 1)
        stretch = np.where(pooled.coefficients > 0, stretch, np.minimum(stretch, 1))
        stretch = np.where(is_sparse[self.kind], stretch, 1)
        return replace(self, group_variance=group, member_variance=member, stretch=stretch)

    @property
    def _variance(self) -> Floats:
        return self.member_variance[self.kind] * self.stretch

    @property
    def _first_columns(self) -> Ints:
        return np.unique(self.mean, return_index=True)[1]

    def _by_mean(self, values: Floats) -> Floats:
        """Sum the last axis over the columns that share a mean."""
        count = self.mean.max() + 1
        return values if count == len(self.mean) else values @ np.eye(count)[self.mean]


def _proven(pooled: Pooled, column: int) -> float:
    """How far below zero the data alone put a group's mean, or 0 if that may be chance."""
    variance = pooled.group_covariance[column, column]
    precision = max(1 / variance - 1 / pooled.group_prior_variance[column], 1e-12)
    below = -pooled.group_mean[column] / variance / precision
    return float(below) if below * np.sqrt(precision) > PROOF else 0.0


def revise(squares: Floats, measured: Floats, spread: Floats | float) -> Floats:
    """A variance from shrunk squared effects, and the part of each that the data determined.

    The effects run along the first axis.
    """
    count = np.maximum(measured.sum(axis=0), 0)
    return (squares.sum(axis=0) + CONVICTION * spread**2) / (count + CONVICTION)


def invert(matrices: Floats, diagonals: Floats) -> Floats:
    """Inverses of symmetric matrices, made positive definite by adding the diagonals."""
    inverses, each = matrices.copy(), np.arange(matrices.shape[1])
    inverses[:, each, each] += diagonals
    for matrix in inverses.transpose(0, 2, 1):  # LAPACK works in place on this layout.
        if lapack.dpotrf(matrix, overwrite_a=True)[1] or lapack.dpotri(matrix, overwrite_c=True)[1]:
            raise np.linalg.LinAlgError("Matrix is not positive definite")
    inverses[:, each, each] /= 2
    return inverses + inverses.mT
