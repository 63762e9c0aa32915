"""Current prices as evidence about demand.

A retailer's prices are seldom far from the best, so the true slopes of profit are small. Where an
estimated slope is steep but poorly measured, much of it is error, and an optimiser would chase
that. How steep true slopes are is learnt from the category itself: well-measured slopes stay as
they are, however steep.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl
from scipy import sparse
from scipy.special import logsumexp, softmax

from shelfprice.data.panel import group_codes
from shelfprice.demand import judgement
from shelfprice.demand.base import Response
from shelfprice.solvers.structures import Structure
from shelfprice.support.arrays import Bools, Floats, Ints

MOST_PRODUCTS = 1_000  # The work grows with the cube of their number.


@dataclass(frozen=True)
class Anchor:
    """The posterior of a response's unknowns, given current prices too."""

    centre: Floats  # (unknowns,)
    slope_errors: sparse.csr_array  # (products, unknowns)
    narrowing: Floats  # (products, products)
    evidence: float  # The log likelihood of the slopes, to compare one form with another.

    @classmethod
    def of(cls, response: Response, shelf: pl.DataFrame, has_scale: bool = False) -> Self | None:
        """`shelf` has the response's rows. None where there is nothing to learn.

        With `has_scale`, the first unknown is that of `with_evidence_error`.
        """
        current, cost = shelf["current_price"].to_numpy(), shelf["cost"].to_numpy()
        if not response.unknowns or not len(cost) or np.isnan(cost).any():
            return None
        if (product := group_codes(shelf, "item", "channel")).max() >= MOST_PRODUCTS:
            return None
        revenue = np.bincount(product, response.units(current) * current).astype(float)
        if not revenue.any():
            return None
        selling = np.flatnonzero(revenue > 1e-9 * revenue.max())
        slopes = 1 + response.slopes(current, current - cost, product)[selling] / revenue[selling]
        errors = response.slope_errors(current, current - cost, product)[selling]
        errors = sparse.csr_array(sparse.diags_array(1 / revenue[selling]) @ errors)
        if has_scale:
            # The error of scale is judged by the mean slope alone. Otherwise flatter demand would
            # be favoured, merely because it makes the slopes more alike.
            common = np.full((len(slopes), 1), errors[:, :1].mean())
            errors = sparse.csr_array(sparse.hstack([common, errors[:, 1:]]))
        variance, axes = np.linalg.eigh((errors @ errors.T).toarray())
        variance = np.maximum(variance, 1e-12)
        weighted, left, evidence = _weigh(axes.T @ slopes, axes.sum(axis=0), variance)
        share, ways = np.linalg.eigh(left)
        ways = (axes / np.sqrt(variance)) @ ways
        narrowing = (ways * (1 - np.sqrt(np.maximum(share, 0)))) @ ways.T
        return cls(-(errors.T @ (axes @ weighted)), errors, narrowing, evidence)

    def error(self, error: Floats) -> Floats:
        """A standard normal vector as a draw of the unknowns."""
        seen = self.slope_errors.T @ (self.narrowing @ (self.slope_errors @ error))
        return self.centre + error - seen


def _weigh(slopes: Floats, together: Floats, variance: Floats) -> tuple[Floats, Floats, float]:
    """Along axes with independent errors: slope over total variance, and the errors' covariance.

    That is the posterior's, in units of the prior's. Both are averaged over the spreads, by how
    likely each makes the slopes that were estimated. That likelihood comes third.
    """
    spread = np.repeat(judgement.SLOPE_SPREADS, len(judgement.COMMON_SLOPES))[:, None] ** 2
    common = spread * np.tile(judgement.COMMON_SLOPES, len(judgement.SLOPE_SPREADS))[:, None] ** 2
    total = variance + spread
    # The common part has rank one, so Sherman and Morrison's formula inverts the covariance.
    along = together / total
    stretch = 1 + common * (along @ together)[:, None]
    weighted = slopes / total - along * common * (along @ slopes)[:, None] / stretch
    likelihood = -(np.log(total).sum(axis=1) + np.log(stretch[:, 0]) + weighted @ slopes) / 2
    posterior = softmax(likelihood)
    # A smaller spread shrinks every slope at once, so the doubt about it does not average out.
    unsure = np.vstack([weighted - posterior @ weighted, along * np.sqrt(common / stretch)])
    unsure *= np.sqrt(np.tile(posterior, 2)[:, None] * variance)
    left = np.diag(1 - variance * (posterior @ (1 / total))) + unsure.T @ unsure
    return posterior @ weighted, left, float(logsumexp(likelihood))


@dataclass(frozen=True)
class Anchored(Response):
    plain: Response
    anchor: Anchor

    @cached_property
    def _central(self) -> Response:
        return self.plain.shifted(self.anchor.centre)

    @property
    def groups(self) -> Ints:
        return self.plain.groups

    def units(self, prices: Floats) -> Floats:
        return self._central.units(prices)

    def tabulate(self, ladder: Floats) -> Structure:
        return self._central.tabulate(ladder)

    def cautions(self, prices: Floats) -> dict[str, Bools]:
        return self._central.cautions(prices)

    def slopes(self, prices: Floats, unit_value: Floats, together: Ints) -> Floats:
        return self._central.slopes(prices, unit_value, together)

    @property
    def unknowns(self) -> int:
        return self.plain.unknowns

    def shifted(self, error: Floats) -> Response:
        return replace(self, anchor=replace(self.anchor, centre=self.anchor.error(error)))
