"""Many regressions that learn from one another: each member's coefficients lie near the group's."""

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
    """What is thought of a kind of coefficient before any data, in standard deviations."""

    mean: float
    doubt: float  # Of the group's mean.
    spread: float  # Of members around that mean. The data revise it.
    learn_mean_sd: bool = False  # For kinds with many columns, such as holidays.
    sparse: bool = False  # Most are near zero and a few are well above it.
    on_proof: bool = False  # Held at zero until the data clearly put its group below zero.


@dataclass(frozen=True)
class Pooled:
    """The posterior. A member's error is its own, plus `shrinkage` times the group's."""

    coefficients: Floats  # (members, columns)
    covariance: Floats  # (members, columns, columns), given the group's mean.
    group_mean: Floats  # (columns,)
    group_covariance: Floats
    member_variance: Floats  # The prior's, (members, columns).

    @property
    def shrinkage(self) -> Floats:
        return self.covariance / self.member_variance[:, None, :]


@dataclass(frozen=True)
class Prior:
    """Priors laid out by column, with the variances learnt so far."""

    priors: tuple[CoefficientPrior, ...]
    kind: Ints  # (columns,) position in `priors`.
    group_variance: Floats  # (kinds,)
    member_variance: Floats  # (kinds,)
    stretch: Floats  # (members, columns) multiplies the variance of sparse coefficients.

    @classmethod
    def of(cls, kinds: list[tuple[CoefficientPrior, int]], members: int) -> Self:
        """From each kind's prior and its number of columns."""
        priors = tuple(prior for prior, _ in kinds)
        kind = np.repeat(np.arange(len(kinds)), [width for _, width in kinds])
        doubt, spread = np.array([(prior.doubt, prior.spread) for prior in priors]).T
        return cls(priors, kind, doubt**2, spread**2, np.ones((members, len(kind))))

    def pool(self, gram: Floats, moment: Floats) -> Pooled:
        """Combine normal equations of shapes (members, columns, columns), (members, columns)."""
        variance = self.member_variance[self.kind] * self.stretch
        covariance = invert(gram, 1 / variance)
        alone = np.einsum("mij,mj->mi", covariance, moment)
        group_precision = 1 / self.group_variance[self.kind]
        evidence = -np.einsum("mi,mij,mj->ij", 1 / variance, covariance, 1 / variance)
        added = group_precision + (1 / variance).sum(axis=0)
        group_covariance = invert(evidence[None], added[None])[0]
        expected = np.array([prior.mean for prior in self.priors])[self.kind]
        mean = group_covariance @ ((alone / variance).sum(axis=0) + group_precision * expected)
        coefficients = alone + np.einsum("mij,mj->mi", covariance, mean / variance)
        return Pooled(coefficients, covariance, mean, group_covariance, variance)

    def revised(self, pooled: Pooled) -> Self:
        """One of MacKay's steps toward the variances that make the data most likely."""
        variance = pooled.member_variance
        freedom = np.eye(len(self.kind)) - pooled.shrinkage
        left = np.einsum("mii->mi", pooled.covariance) + np.einsum(
            "mij,mij->mi", freedom @ pooled.group_covariance, freedom
        )
        squares = (pooled.coefficients - pooled.group_mean) ** 2
        spread, doubt = self.member_variance.copy(), self.group_variance.copy()
        stretch = self.stretch.copy()
        for index, prior in enumerate(self.priors):
            own = self.kind == index
            if prior.on_proof:
                size = _proven(pooled, int(own.argmax()), doubt[index])
                doubt[index] = max(size, prior.doubt) ** 2
                spread[index] = max(size / 4, prior.spread) ** 2
                continue
            measured = 1 - left[:, own] / variance[:, own]
            spread[index] = revise(squares[:, own] / stretch[:, own], measured, prior.spread)
            if prior.sparse:
                size = (squares[:, own] + left[:, own]) / self.member_variance[index]
                widest = np.where(pooled.coefficients[:, own] > 0, np.inf, 1)
                stretch[:, own] = np.minimum((TAIL + size) / (TAIL + 1), widest)
            if prior.learn_mean_sd:
                measured = 1 - np.diag(pooled.group_covariance)[own] / doubt[index]
                doubt[index] = revise(pooled.group_mean[own] ** 2, measured, prior.doubt)
        return replace(self, group_variance=doubt, member_variance=spread, stretch=stretch)


def _proven(pooled: Pooled, column: int, prior_variance: float) -> float:
    """How far below zero the data alone put a group's mean, or 0 if that may be chance."""
    variance = pooled.group_covariance[column, column]
    precision = max(1 / variance - 1 / prior_variance, 1e-12)
    below = -pooled.group_mean[column] / variance / precision
    return float(below) if below * np.sqrt(precision) > PROOF else 0.0


def revise(squares: Floats, measured: Floats, spread: float) -> float:
    """A variance from shrunk squared effects, and the part of each that the data determined."""
    return float((squares.sum() + CONVICTION * spread**2) / (max(measured.sum(), 0) + CONVICTION))


def invert(matrices: Floats, diagonals: Floats) -> Floats:
    """Inverses of symmetric matrices, made positive definite by adding the diagonals."""
    inverses = np.empty_like(matrices)
    for index, (matrix, diagonal) in enumerate(zip(matrices, diagonals, strict=True)):
        factor = np.linalg.cholesky(matrix + np.diag(diagonal))
        root = lapack.dtrtri(factor.T)[0]
        inverses[index] = root @ root.T
    return inverses
