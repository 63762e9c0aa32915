"""Demand that adds up the effects of transformed prices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from shelfprice.demand.base import Response
from shelfprice.solvers.structures import Additive, Effects
from shelfprice.support.arrays import Bools, Floats, Ints, connected_labels

# Of a price over its reference. Each is zero at the reference.
TRANSFORMS: dict[str, Callable[[Floats], Floats]] = {
    "x": lambda ratio: ratio - 1,
    "x2": lambda ratio: ratio**2 - 1,
    "1/x": lambda ratio: 1 / ratio - 1,
    "log": np.log,
}
CLIPPED = "where the model's demand falls below zero, and is counted as no sales"


def transformed(ratios: Floats, transforms: Sequence[str]) -> Floats:
    """The ratios with one more axis, which runs over the transforms."""
    return np.stack([TRANSFORMS[name](ratios) for name in transforms], axis=-1)


@dataclass(frozen=True)
class AdditivePosterior:
    """Errors of each product's terms: its level, then a coefficient for each price and transform.

    They are matrix normal when the products share one design, for then their roots are equal.
    """

    residual_root: Floats  # (products, products) a square root of the residual covariance.
    gram_roots: Floats  # (products, terms, terms) symmetric roots of the inverse Gram matrices.
    slots: Ints  # (products, terms) the same number for the same term, wherever it stands.

    @property
    def unknowns(self) -> int:
        return self.gram_roots.shape[0] * self.gram_roots.shape[1]

    def errors(self, error: Floats) -> Floats:
        """A standard normal vector as (products, terms) errors."""
        mixed = self.residual_root @ error.reshape(self.gram_roots.shape[:2])
        mixed = np.take_along_axis(mixed, self.slots, axis=1)
        return (self.gram_roots @ mixed[..., None])[..., 0]


@dataclass(frozen=True)
class AdditiveUncertainty:
    """How a posterior reaches the rows of a response."""

    posterior: AdditivePosterior
    product: Ints  # (R,)
    scale: Floats  # (R,) the units that a coefficient of 1 stands for.
    terms: Ints  # The posterior's flattened term behind each stored effect.


@dataclass(frozen=True)
class AddedEffects(Response):
    """units[i] = Σ periods max(0, base[t, i] + Σ effects[i, (j, d)] · transform d of price j)."""

    base: Floats  # (T, R) units at the reference prices.
    reference: Floats  # (R,)
    effects: sparse.csr_array  # (R, R · transforms), with sorted indices.
    transforms: tuple[str, ...] = ("x",)
    uncertainty: AdditiveUncertainty | None = None

    @cached_property
    def groups(self) -> Ints:
        target, source, _ = self._links
        return connected_labels(len(self.reference), target, source)

    def features(self, prices: Floats) -> Floats:
        """(..., R, transforms)."""
        return transformed(prices / self.reference, self.transforms)

    def unclipped(self, prices: Floats) -> Floats:
        """(..., T, R) units before negative ones are counted as none."""
        features = self.features(prices).reshape(-1, self.effects.shape[1])
        return self.base + (self.effects @ features.T).T.reshape(prices.shape)[..., None, :]

    def units(self, prices: Floats) -> Floats:
        return np.maximum(self.unclipped(prices), 0).sum(axis=-2)

    def tabulate(self, ladder: Floats) -> Additive:
        target, source, link = self._links
        features = self.features(ladder.T).reshape(ladder.shape[1], -1).T
        by_link = sparse.csr_array(
            (self.effects.data, (link, self.effects.indices)), (len(target), len(features))
        )
        return Additive(self.base, Effects(target, source, by_link @ features))

    def cautions(self, prices: Floats) -> dict[str, Bools]:
        return {CLIPPED: self.unclipped(prices).min(axis=0) < -1e-9}

    @property
    def unknowns(self) -> int:
        return self.uncertainty.posterior.unknowns if self.uncertainty else 0

    def shifted(self, error: Floats) -> Self:
        if (uncertainty := self.uncertainty) is None:
            return self
        errors, matrix = uncertainty.posterior.errors(error), self.effects
        scale = np.repeat(uncertainty.scale, np.diff(matrix.indptr))
        values = matrix.data + scale * errors.ravel()[uncertainty.terms]
        return replace(
            self,
            base=self.base + uncertainty.scale * errors[uncertainty.product, 0],
            effects=sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape),
        )

    @cached_property
    def _links(self) -> tuple[Ints, Ints, Ints]:
        """The target and source of each linked pair of rows, and each stored effect's pair."""
        rows = len(self.reference)
        target = np.repeat(np.arange(rows), np.diff(self.effects.indptr))
        pair = target * rows + self.effects.indices // len(self.transforms)
        first = np.diff(pair, prepend=-1) != 0
        return pair[first] // rows, pair[first] % rows, np.cumsum(first) - 1
