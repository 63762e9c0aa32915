"""Bounds for size · attraction / (1 + Σ attraction).

A market that earns z a shopper at the reference earns z + Σ surplus / (1 + Σ attraction) elsewhere,
where a row's surplus is the change in (weight − z) · attraction. So a row that stays adds nothing,
and the bound has only to deal with what the substitutes of a moving row do to the denominator.
"""

from functools import cached_property

from shelfprice.solvers.engine.evaluators.base import Majorant
from shelfprice.solvers.engine.evaluators.shares_base import STEEP, AttractionEvaluator, add_up
from shelfprice.support.arrays import Bools, Floats, Ints


class SharesEvaluator(AttractionEvaluator):
    """Evaluates and bounds `Shares` without nests."""

    def quantities(self, choice: Ints) -> Floats:
        return self.units(self.attractions(choice)).reshape(*choice.shape[:-1], len(self.market))

    def moved(self, choice: Ints) -> tuple[Floats, Floats]:
        drawn, portion, own = self._moves(choice)
        return own, (drawn.transpose(0, 2, 1)[self.links.row] @ portion[self.link_mover])[:, 0]

    def moved_totals(self, choice: Ints, weight: Floats) -> Floats:
        """A move scales all other rows of its market alike, so they count as one."""
        variable, first, (drawn, portion, own) = (
            self.links.variable,
            self.movers.first,
            self._moves(choice),
        )
        earned = drawn * self.at(weight[:, None], choice)
        others = (self.markets.around(earned) - self.movers.around(earned))[first]
        totals = add_up(weight * own, variable, len(choice))
        return totals + add_up((others * portion).sum(axis=1), variable[first], len(choice))

    def _moves(self, choice: Ints) -> tuple[Floats, Floats, Floats]:
        """Each row's size · attraction; one over each mover's new divisor; each row's own units."""
        now, first = self.at(self.attraction, choice), self.movers.first
        rest = (self.markets.around(now) - self.movers.around(now)).clip(0)
        portion = 1 / (1 + rest[first] + self._of_movers)
        own = (self.size * self.attraction * portion[self.movers.of]).sum(axis=1)
        return self.size * now, portion, own

    @cached_property
    def _of_movers(self) -> Floats:
        return self.movers.sums(self.attraction)[:-1]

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
