"""Bounds for Σ periods max(0, base + effects)."""

import numpy as np

from shelfprice.solvers.engine.arrays import domain_range
from shelfprice.solvers.engine.evaluators.base import Majorant
from shelfprice.solvers.engine.evaluators.summed import SumOfEffects
from shelfprice.support.arrays import Bools, Floats, Ints


class AdditiveEvaluator(SumOfEffects):
    """Evaluates and bounds an `Additive` structure."""

    def respond(self, base: Floats, effect: Floats) -> Floats:
        return np.maximum(base[:, :, None] + effect, 0).sum(axis=0)

    def moved(self, choice: Ints) -> tuple[Floats, Floats]:
        row, now = self.links.row, self.cross_at(choice)
        substitutes = self.links.total(now)
        others = (self.own_at(choice) + substitutes)[row] - now
        return (
            self.respond(self.base, self.own + substitutes[:, None]),
            self.respond(self.base[..., row], self.cross + others[:, None]),
        )

    def majorant(self, weight: Floats, domain: Bools, reference: Ints) -> Majorant:
        """Exact, unless the substitutes decide whether a quantity reaches zero.

        There the hinge gives way to its secant under a positive weight, and under a negative one
        to the side that the reference is on.
        """
        links = self.links
        low, high = self.reach(domain)
        alone = self.base[:, :, None] + self.own
        least, most = alone + low[:, None], alone + high[:, None]
        selling = alone + links.total(self.cross_at(reference))[:, None] > 0
        selling |= least >= 0  # The reference may sit on the hinge itself.
        kinked = (least < 0) & (most > 0) & (weight > 0)
        slope = np.divide(most, most - least, out=selling.astype(float), where=kinked)
        level = slope * np.where(kinked, -low[:, None], alone)
        return Majorant(
            weight * level.sum(axis=0), (weight * slope.sum(axis=0))[None], self.cross[None]
        )

    def parabola(self, weight: Floats, domain: Bools, reference: Ints) -> tuple[Majorant, Floats]:
        """For any c above 0, max(0, a) ≤ (a + c)² / 4c, and the two touch where |a| = c."""
        links, (low, high) = self.links, self.reach(domain)
        alone, now = self.base[:, :, None] + self.own, links.total(self.cross_at(reference))
        at, least = alone + now[:, None], alone + low[:, None]
        kinked = (least < 0) & (alone + high[:, None] > 0) & (weight > 0) & domain[links.variable]
        lows, highs = domain_range(self.cross, links.source, domain)
        typical = np.sqrt(links.total((highs - lows) ** 2)) / 4
        touch = np.where(kinked, np.maximum(np.abs(at), typical[:, None]), 1.0)
        slope = np.where(kinked, (at + touch) / (2 * touch), (at > 0) | (least >= 0))
        level = np.where(kinked, touch * slope**2, slope * at) - slope * now[:, None]
        heuristic = Majorant(
            weight * level.sum(axis=0), (weight * slope.sum(axis=0))[None], self.cross[None]
        )
        return heuristic, (weight * kinked / (4 * touch)).sum(axis=0).max(axis=1)
