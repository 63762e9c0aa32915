"""A Lagrangian bound for nests whose attractions range widely.

Let s be a nest's attraction over that at the reference. It is a weighted mean of its rows' own
ratios t, so adding charge(s) · (s − t) to each row changes nothing in sum. Each row then takes the
s that suits it best, which makes the bound a sum over rows. A good charge keeps that s near to t.
"""

from dataclasses import dataclass

import numpy as np

from shelfprice.solvers.engine.evaluators.shares_base import (
    TINY,
    AttractionEvaluator,
    Term,
    extremes,
)
from shelfprice.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Centred:
    """Nests around a reference. Attractions are in units of their nest's attraction there."""

    part: Floats  # (R, T, 1) The row's attraction at the reference.
    growth: Floats  # (R, T, K) Its change.
    earned: Floats  # (R, T, 1) Weight · attraction at the reference.
    surplus: (
        Floats  # (R, T, K) The change in (weight − what the market earns a shopper) · attraction.
    )
    lead: Floats  # (R, T, 1) The nest's mean weight, less what the market earns a shopper.
    draw: Floats  # (R, T, 1) The nest's attraction in its market.
    total: Floats  # (R, T, 1) 1 + Σ draw.

    @classmethod
    def of(
        cls, evaluator: AttractionEvaluator, weight: Floats, attraction: Floats, reference: Ints
    ) -> "Centred":
        nest = evaluator.nests.around(evaluator.at(attraction, reference))
        attraction = attraction * np.divide(1, nest, out=np.zeros(nest.shape), where=nest > TINY)
        part, draw = evaluator.at(attraction, reference), nest**evaluator.dissimilarity
        total = 1 + evaluator.markets.around(draw * part)
        earned = evaluator.whole * evaluator.at(weight, reference) * part
        level, growth = evaluator.markets.around(earned * draw) / total, attraction - part
        surplus = weight * attraction - earned - level * growth
        return cls(
            part, growth, earned, surplus, evaluator.nests.around(earned) - level, draw, total
        )


def separated(evaluator: AttractionEvaluator, centred: Centred, wanted: Bools) -> list[Term]:
    """What the moves add to the worth of the wanted markets, at most."""
    power, part, growth = evaluator.dissimilarity, centred.part, centred.growth
    surplus = wanted * evaluator.size * centred.draw * _by_row(evaluator, centred)
    # A nest's draw is concave: under its tangent, and over that of rows that all grow alike.
    least = centred.draw * (part ** (1 - power) * (part + growth).clip(0) ** power - part)
    most = centred.draw * power * growth
    return [
        *evaluator.divided(np.maximum(surplus, 0), centred.total, least),
        *evaluator.divided(np.minimum(surplus, 0), centred.total, most),
    ]


def _by_row(evaluator: AttractionEvaluator, centred: Centred) -> Floats:
    """A nest's sum is at least (lead + Σ surplus) / s^damping − lead."""
    nests, damping, lead, growth = (
        evaluator.nests,
        1 - evaluator.dissimilarity,
        centred.lead,
        centred.growth,
    )
    low, high = extremes(growth)
    weight = centred.part + 1e-3 * high + TINY
    weight = weight / nests.around(weight)
    ratio, worth = 1 + growth / weight, lead + centred.surplus / weight
    least, most = (1 + nests.around(end) - end + growth for end in (low, high))
    # With charge(s) = flat + bent / s, a row's worth is a quadratic times a power of s.
    bent = damping * _charge_slope(evaluator, centred, weight)
    flat = damping * lead - bent
    a, b, c = flat, worth + bent - flat * ratio, -bent * ratio
    peaks = [np.fmin(np.fmax(s, least), most) for s in _turns(a, b, c, -damping - 1)]
    tried = [(worth + (flat + bent / s) * (s - ratio)) * s**-damping for s in (least, most, *peaks)]
    return weight * (np.maximum.reduce(tried) - lead)


def _charge_slope(evaluator: AttractionEvaluator, centred: Centred, weight: Floats) -> Floats:
    """How fast the charge falls with s. Any is valid; this errs least near the reference."""
    power, growth = evaluator.dissimilarity, centred.growth
    nearness = np.divide(1, growth**2, out=np.zeros(growth.shape), where=np.abs(growth) > 1e-12)
    slope = (centred.surplus * growth * nearness**2).sum(axis=2, keepdims=True)
    mass = nearness.sum(axis=2, keepdims=True)
    mismatch = (centred.lead * (1 - power / 2) - slope / np.maximum(mass, TINY)) * (mass > 0)
    return (power * centred.lead / 2).clip(0) + np.sqrt(
        evaluator.nests.around(weight * mismatch**2)
    )


def _turns(a: Floats, b: Floats, c: Floats, exponent: Floats) -> tuple[Floats, Floats]:
    """Every s at which (a s² + b s + c) · s^exponent turns is one of these. They may be NaN."""
    a, b, c = a * (exponent + 2), b * (exponent + 1), c * exponent
    half = -(b + np.copysign(np.sqrt((b * b - 4 * a * c).clip(0)), b)) / 2
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return half / a, c / half
