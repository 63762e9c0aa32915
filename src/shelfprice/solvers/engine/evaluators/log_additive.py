"""Bounds for base · exp(effects)."""

from functools import cached_property

import numpy as np

from shelfprice.solvers.engine.arrays import domain_range
from shelfprice.solvers.engine.evaluators.base import Majorant
from shelfprice.solvers.engine.evaluators.summed import SumOfEffects
from shelfprice.support.arrays import Bools, Floats, Ints

WIDE = 2.0  # Past this range of a row's cross effects, the secant is the safer bound.


class LogAdditiveEvaluator(SumOfEffects):
    """Evaluates and bounds a `LogAdditive` structure."""

    def respond(self, base: Floats, effect: Floats) -> Floats:
        return base[:, None] * np.exp(effect)

    def moved(self, choice: Ints) -> tuple[Floats, Floats]:
        links, now = self.links, self.cross_at(choice)
        own = self.respond(self.base, self.own + links.total(now)[:, None])
        others = own[links.row, choice[links.owner]] * np.exp(-now)
        return own, others[:, None] * self._factors

    @cached_property
    def _factors(self) -> Floats:
        return np.exp(self.cross)

    def majorant(self, weight: Floats, domain: Bools, reference: Ints) -> Majorant:
        """Jensen's inequality where the weight is positive, the tangent where it is negative.

        With d the change of each cross effect from the reference and shares p that sum to 1,
        1 + Σ d ≤ exp(Σ d) ≤ 1 + Σ p (exp(d / p) − 1). Both are exact to first order.
        """
        links, now = self.links, self.cross_at(reference)
        low, high = domain_range(self.cross, links.source, domain)
        change = (self.cross - now[:, None]) * domain[links.source]
        worth = weight * self.respond(self.base, self.own + links.total(now)[:, None])
        width = links.total(high - low)
        wide = width > WIDE
        share = np.where((high > low) & ~wide[links.row], high - low, np.inf)
        share = np.minimum(share / np.maximum(width, 1e-300)[links.row], 1.0)[:, None]
        above = change if wide.all() else share * np.expm1(np.minimum(change / share, WIDE))
        single, gain = worth, np.maximum(worth, 0)
        if wide.any():
            least = links.total(low - now)
            slope = np.exp(least) * np.expm1(width) / np.maximum(width, WIDE)
            above = np.where(wide[links.row, None], slope[links.row, None] * change, above)
            single = worth + gain * np.where(wide, np.expm1(least) - slope * least, 0)[:, None]
        if not (worth < 0).any():
            return Majorant(single, gain[None], above[None])
        return Majorant(single, np.stack([gain, worth - gain]), np.stack([above, change]))

    def parabola(self, weight: Floats, domain: Bools, reference: Ints) -> tuple[Majorant, Floats]:
        """(exp(d) − 1 − d) / d² rises with d, so its value at the largest d serves for all."""
        links, now = self.links, self.cross_at(reference)
        substitutes = links.total(now)
        worth = weight * self.respond(self.base, self.own + substitutes[:, None])
        largest = np.maximum(self.reach(domain)[1] - substitutes, 1e-3)
        most = np.where(domain[links.variable], worth, 0).max(axis=1).clip(0)
        heuristic = Majorant(worth, worth[None], (self.cross - now[:, None])[None])
        return heuristic, most * (np.expm1(largest) - largest) / largest**2
