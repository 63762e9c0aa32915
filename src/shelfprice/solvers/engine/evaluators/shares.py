"""Bounds for size · pull / (1 + Σ pull).

A market that earns z a shopper at the reference earns z + Σ surplus / (1 + Σ pull) elsewhere, where
a row's surplus is the change in (weight − z) · pull. So a row that stays adds nothing, and the
bound has only to deal with what the rivals of a moving row do to the denominator.
"""

from shelfprice.solvers.engine.evaluators.base import Majorant
from shelfprice.solvers.engine.evaluators.shares_base import STEEP, Attraction
from shelfprice.support.arrays import Bools, Floats, Ints


class SharesForm(Attraction):
    def quantities(self, choice: Ints) -> Floats:
        return self.units(self.pulls(choice)).reshape(*choice.shape[:-1], len(self.market))

    def moved(self, choice: Ints) -> tuple[Floats, Floats]:
        now, first = self.at(self.pull, choice), self.movers.first
        rest = (self.markets.around(now) - self.movers.around(now)).clip(0)
        portion = 1 / (1 + rest[first] + self.movers.sums(self.pull)[:-1])
        own = (self.size * self.pull * portion[self.movers.of]).sum(axis=1)
        drawn = (self.size * now).transpose(0, 2, 1)
        return own, (drawn[self.links.row] @ portion[self.link_mover])[:, 0]

    def majorant(self, weight: Floats, live: Bools, reference: Ints) -> Majorant:
        """Exact for every move of one variable, unless the pulls range widely."""
        markets, weights, now = self.markets, weight[:, None], self.at(self.pull, reference)
        pull, total = self.live_pull(live, now), 1 + markets.around(now)
        steep = markets.spread(pull, 1) > STEEP
        earned = self.whole * self.at(weights, reference) * now
        level = markets.around(earned) / total
        surplus = self.size * (weights * pull - earned - level * (pull - now)) * ~steep
        return self.assemble(
            self.size * earned / total * ~steep,
            self.crude(weights, pull, steep),
            *self.divided(surplus, total, (pull - now) * ~steep),
        )
