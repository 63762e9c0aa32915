"""Demand with constant elasticities around known prices."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from shelfprice.demand.base import Response
from shelfprice.demand.common.posterior import Posterior
from shelfprice.solvers.structures import Effects, LogAdditive
from shelfprice.support.arrays import Floats, Ints, connected_labels

CURVE_REACH = 0.5  # In log price. Beyond it the elasticity changes no further.


def curve(move: Floats) -> Floats:
    """Of a move in log price: a curve that is flat at zero, and whose slope is the price change."""
    near = np.clip(move, -CURVE_REACH, CURVE_REACH)
    return np.expm1(near) * (1 + move - near) - near


@dataclass(frozen=True)
class Curvature:
    """A price 10% above the centre adds a tenth of `strength` to the row's own elasticity."""

    strength: Floats  # (R,), at most 0.
    centre: Floats  # (R,) in log price.

    def effect(self, prices: Floats, rows: Ints | slice = slice(None)) -> Floats:
        return self.strength[rows] * curve(np.log(prices) - self.centre[rows])

    def elasticity(self, prices: Floats) -> Floats:
        move = np.clip(np.log(prices) - self.centre, -CURVE_REACH, CURVE_REACH)
        return self.strength * np.expm1(move)


@dataclass(frozen=True)
class ConstantElasticities(Response):
    """units[i] = base[i] · Π (price[j] / reference[j]) ^ elasticities[i, j], times any curve."""

    base: Floats  # (R,) units at the reference prices.
    reference: Floats  # (R,)
    elasticities: sparse.csr_array  # (R, R)
    posterior: Posterior | None = None
    terms: Ints | None = None  # The posterior's term behind each stored elasticity.
    curvature: Curvature | None = None
    most_diversion: float | None = None  # See `capped`.

    @cached_property
    def groups(self) -> Ints:
        # Stored zeros count too: they need not be zero in a posterior draw.
        return connected_labels(len(self.base), self._targets, self.elasticities.indices)

    def units(self, prices: Floats) -> Floats:
        changes = np.log(prices / self.reference).reshape(-1, max(len(self.base), 1))
        effect = (self.elasticities @ changes.T).T.reshape(prices.shape)
        return self.base * np.exp(effect + self._curved(prices))

    def tabulate(self, ladder: Floats) -> LogAdditive:
        source = self.elasticities.indices.astype(np.int64)
        changes = np.log(ladder / self.reference[:, None])
        table = self.elasticities.data[:, None] * changes[source]
        if self.curvature is not None:
            table[self._own] += self._curved(ladder.T).T
        return LogAdditive(self.base, Effects(self._targets, source, table))

    @property
    def unknowns(self) -> int:
        return self.posterior.unknowns if self.posterior else 0

    def shifted(self, error: Floats) -> Self:
        if self.posterior is None or self.terms is None:
            return self
        of_terms, of_rows = self.posterior.errors(error)
        values = self.elasticities.data + of_terms[self.terms]
        values[self._own] = np.minimum(values[self._own] + of_rows, 0)
        return self._with(values, self.most_diversion)

    def capped(self, most_diversion: float | None) -> Self:
        """So that raising every price alike sends at most this share of the lost units to others.

        The cap is on the category's total, since a small item can rightly send more to a large one.
        """
        return self._with(self.elasticities.data, most_diversion)

    def _with(self, values: Floats, most_diversion: float | None) -> Self:
        """Other elasticities in the same places. Posterior draws make hundreds of these."""
        if most_diversion is not None:
            units = self.base[self._targets] * values
            gains = units > 0
            gains[self._own] = False
            gained = units @ gains
            if gained > (most := most_diversion * (gained - units.sum())) and gained:
                values = np.where(gains, values * (most / gained), values)
        matrix = copy(self.elasticities)
        matrix.data = values
        other = replace(self, elasticities=matrix, most_diversion=most_diversion)
        vars(other).update(_targets=self._targets, _own=self._own, _at_reference=self._at_reference)
        return other

    def slopes(self, prices: Floats, unit_value: Floats, together: Ints) -> Floats:
        earned = unit_value * self.units(prices)
        curved = 0.0 if self.curvature is None else earned * self.curvature.elasticity(prices)
        return np.bincount(together, earned @ self.elasticities + curved).astype(float)

    def slope_errors(self, prices: Floats, unit_value: Floats, together: Ints) -> sparse.csr_array:
        if self.posterior is None or self.terms is None:
            return sparse.csr_array((together.max() + 1, 0))
        earned = unit_value * self.units(prices)
        products, terms, _ = self.posterior.category.shape
        by_term = sparse.csr_array(
            (earned[self._targets], (together[self.elasticities.indices], self.terms)),
            (together.max() + 1, products * terms),
        )
        return self.posterior.loadings(by_term, earned, together)

    def _curved(self, prices: Floats) -> Floats:
        if self.curvature is None:
            return np.zeros(1)
        # Most probes move few prices.
        moved, effect = np.nonzero(prices != self.reference), np.zeros(prices.shape)
        rows = moved[-1]
        effect[moved] = self.curvature.effect(prices[moved], rows) - self._at_reference[rows]
        return effect

    @cached_property
    def _at_reference(self) -> Floats:
        return np.zeros(1) if self.curvature is None else self.curvature.effect(self.reference)

    @cached_property
    def _targets(self) -> Ints:
        return np.repeat(np.arange(len(self.base)), np.diff(self.elasticities.indptr))

    @cached_property
    def _own(self) -> Ints:
        return np.flatnonzero(self._targets == self.elasticities.indices)
