"""Bounds for size · attraction / (1 + Σ attraction).

A market that earns z a shopper at the reference earns z + Σ surplus / (1 + Σ attraction) elsewhere,
where a row's surplus is the change in (weight − z) · attraction. So a row that stays adds nothing,
and the bound has only to deal with what the substitutes of a moving row do to the denominator.
"""

from shelfprice.solvers.engine.evaluators.base import Majorant
from shelfprice.solvers.engine.evaluators.shares_base import STEEP, AttractionEvaluator
from shelfprice.support.arrays import Bools, Floats, Ints


class SharesEvaluator(AttractionEvaluator):
    """Evaluates and bounds `Shares` without nests."""

    def quantities(self, choice: Ints) -> Floats:
        return self.units(self.attractions(choice)).reshape(*choice.shape[:-1], len(self.market))

    def moved(self, choice: Ints) -> tuple[Floats, Floats]:
        now, first = self.at(self.attraction, choice), self.movers.first
        rest = (self.markets.around(now) - self.movers.around(now)).clip(0)
        portion = 1 / (1 + rest[first] + self.movers.sums(self.attraction)[:-1])
        own = (self.size * self.attraction * portion[self.movers.of]).sum(axis=1)
        drawn = (self.size * now).transpose(0, 2, 1)
        return own, (drawn[self.links.row] @ portion[self.link_mover])[:, 0]

    def majorant(self, weight: Floats, domain: Bools, reference: Ints) -> Majorant:
        """Exact for every move of one variable, unless the attractions range widely."""
        markets, weights, now = self.markets, weight[:, None], self.at(self.attraction, reference)
        attraction, total = self.attraction_in_domain(domain, now), 1 + markets.around(now)
        steep = markets.spread(attraction, 1) > STEEP
        earned = self.whole * self.at(weights, reference) * now
        level = markets.around(earned) / total
        surplus = self.size * (weights * attraction - earned - level * (attraction - now)) * ~steep
        return self.assemble(
            self.size * earned / total * ~steep,
            self.crude(weights, attraction, steep),
            *self.divided(surplus, total, (attraction - now) * ~steep),
        )
