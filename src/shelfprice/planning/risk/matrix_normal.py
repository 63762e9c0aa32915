"""Matrix-normal uncertainty, after Gupte et al., "Robust Price Optimization in Retail".

With units A·v(p) and margins m, the total's error has the variance (m'Σm) · (v'W⁻¹v): Σ is the
covariance of the residuals, and W the Gram matrix of the price features v.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from shelfprice.demand.base import Response
from shelfprice.demand.common.stacked import Stacked
from shelfprice.demand.families.additive.response import (
    AddedEffects,
    AdditiveUncertainty,
    transformed,
)
from shelfprice.planning.risk.errors import NUDGE, error_directions
from shelfprice.support.arrays import Floats, Ints, members_of

MOVE = 0.05  # A typical price change.


@dataclass(frozen=True)
class MatrixNormal:
    """Rows whose prices move each other's units."""

    rows: Ints  # (m,)
    covariance: Floats  # (m, m) Σ, for units over the whole horizon.
    inverse_gram: Floats  # (1 + m·D, 1 + m·D) W⁻¹: a constant, then each row's D features.
    features: Callable[[Floats], Floats]  # From (..., m) prices to (..., m, D).

    def design(self, prices: Floats) -> Floats:
        """v at the (..., m) prices."""
        features = self.features(prices).reshape(*prices.shape[:-1], -1)
        return np.concatenate([np.ones_like(features[..., :1]), features], axis=-1)

    def balanced(self, current: Floats, unit_value: Floats) -> Self:
        """The same uncertainty with its two factors of one size, so that blocks can be added."""
        prices, unit_value = current[self.rows], unit_value[self.rows]
        now, step = self.design(prices), self.design(prices * (1 + MOVE)) - self.design(prices)
        margins = unit_value @ self.covariance @ unit_value
        design = now @ self.inverse_gram @ now + step**2 @ np.diag(self.inverse_gram)
        ratio = np.sqrt(margins / design) if min(margins, design) > 0 else 1.0
        return type(self)(
            self.rows, self.covariance / ratio, self.inverse_gram * ratio, self.features
        )


def blocks_of(
    response: Response, current: Floats, unit_value: Floats, seed: int
) -> list[MatrixNormal]:
    """`unit_value` is what a unit of each row earns at the current prices."""
    parts = response.parts if isinstance(response, Stacked) else (response,)
    blocks, start = [], 0
    for part in parts:
        rows = slice(start, start := start + len(part.groups))
        if isinstance(part, AddedEffects) and part.uncertainty:
            found = _of_regression(
                part, part.uncertainty, unit_value[rows] * part.units(current[rows])
            )
        else:
            found = _nearest(part, current[rows], unit_value[rows], seed) if part.unknowns else []
        blocks += [replace(each, rows=each.rows + rows.start) for each in found]
    return [each.balanced(current, unit_value) for each in blocks]


def _of_regression(
    response: AddedEffects, uncertainty: AdditiveUncertainty, earned: Floats
) -> list[MatrixNormal]:
    """Exact where the products share a design. Otherwise their inverse Grams are averaged."""
    posterior, blocks = uncertainty.posterior, []
    covariance = posterior.residual_root @ posterior.residual_root.T
    inverses, effects = posterior.gram_roots @ posterior.gram_roots, response.effects
    count, terms = len(response.transforms), inverses.shape[1]
    for rows in members_of(response.groups):
        size, product = len(response.base) * uncertainty.scale[rows], uncertainty.product[rows]
        inverse = np.zeros((1 + len(rows) * count,) * 2)
        shares = np.abs(earned[rows]) + 1e-12
        for row, share in zip(rows, shares / shares.sum(), strict=True):
            stored = slice(*effects.indptr[row : row + 2])
            source, transform = np.divmod(effects.indices[stored], count)
            here = np.r_[0, 1 + np.searchsorted(rows, source) * count + transform]
            there = np.r_[0, uncertainty.terms[stored] % terms]
            inverse[np.ix_(here, here)] += (
                share * inverses[uncertainty.product[row]][np.ix_(there, there)]
            )
        spread = np.outer(size, size) * covariance[np.ix_(product, product)]
        features = partial(_features, response.reference[rows], response.transforms)
        blocks.append(MatrixNormal(rows, spread, inverse, features))
    return blocks


def _nearest(
    response: Response, current: Floats, unit_value: Floats, seed: int
) -> list[MatrixNormal]:
    """A matrix normal for any posterior, with units taken as linear in prices.

    It gives the total its right error near the current prices.
    """
    groups = members_of(response.groups)
    place = np.empty(len(current), dtype=np.int64)
    place[np.concatenate(groups)] = np.concatenate([np.arange(len(rows)) for rows in groups])
    prices = current * (1 + MOVE * (place == np.arange(-1, place.max() + 1)[:, None]))
    units = response.units(prices)
    directions = error_directions(response.unknowns, response.groups, seed)
    covariances = [np.zeros((len(rows), len(rows))) for rows in groups]
    totals = np.zeros((len(groups), len(directions), len(prices)))
    for number, direction in enumerate(directions):
        errors = (response.shifted(NUDGE * direction).units(prices) - units) / NUDGE
        errors[1:] -= errors[0]
        for rows, covariance, total in zip(groups, covariances, totals, strict=True):
            covariance += errors[:, rows].T @ errors[:, rows]
            total[number] = errors[:, rows] @ unit_value[rows]
    blocks = []
    for rows, covariance, total in zip(groups, covariances, totals, strict=True):
        slopes = total[:, : 1 + len(rows)] / np.r_[1, np.full(len(rows), MOVE)]
        covariance /= unit_value[rows] @ covariance @ unit_value[rows] or 1.0
        features = partial(_features, current[rows], ("x",))
        blocks.append(MatrixNormal(rows, covariance, slopes.T @ slopes, features))
    return blocks


def _features(reference: Floats, transforms: tuple[str, ...], prices: Floats) -> Floats:
    return transformed(prices / reference, transforms)
