"""Bounds for attraction demand with nests.

As without nests, a market's worth is that at the reference plus a term for each row that moves.
Where the attractions range little, those terms are bounded to the third order. Where they range
widely, `shares_nested_wide` bounds them to the second order, but far more closely at the ends of a
ladder.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from shelfprice.solvers.engine.evaluators.base import Majorant
from shelfprice.solvers.engine.evaluators.shares_base import (
    STEEP,
    TINY,
    AttractionEvaluator,
    RowGroups,
    Term,
    add_up,
    extremes,
)
from shelfprice.solvers.engine.evaluators.shares_nested_wide import Centred, separated
from shelfprice.support.arrays import Bools, Floats, Ints

WIDE = 2.3  # From this ratio of the most to the least attraction of a nest.


class NestedEvaluator(AttractionEvaluator):
    """Evaluates and bounds `Shares` with nests."""

    @cached_property
    def mates(self) -> RowGroups:
        """The rows of one nest that share a variable."""
        return RowGroups(self.key(self.nest, self.links.variable))

    @cached_property
    def link_mates(self) -> Ints:
        return self.mates.find(self.key(self.nest[self.links.row], self.links.source))

    def quantities(self, choice: Ints) -> Floats:
        attraction, nests = self.attractions(choice), self.nests
        damping = np.maximum(nests.sums(attraction)[:-1], TINY) ** (
            self.dissimilarity[nests.first] - 1
        )
        return self.units(attraction * damping[nests.of]).reshape(
            *choice.shape[:-1], len(self.market)
        )

    def _damping(self, nest: Floats) -> Floats:
        return np.maximum(nest, TINY) ** (self.dissimilarity - 1)

    def moved(self, choice: Ints) -> tuple[Floats, Floats]:
        now, first, row = self.at(self.attraction, choice), self.mates.first, self.links.row
        before = self.nests.around(now)
        after = (before - self.mates.around(now)).clip(0) + self.mates.around(self.attraction)
        damped, damping = self._damping(before), self._damping(after)
        growth = (after * damping - before * damped)[first]
        growth = add_up(growth, self.movers.of[first], len(self.movers.keys))
        total = 1 + (self.markets.around(now * damped)[self.movers.first] + growth).clip(0)
        own = (self.size * (self.attraction * damping) / total[self.movers.of]).sum(axis=1)
        within = self.link_mates < len(first)
        draw = np.repeat((now * damped)[row], self.attraction.shape[2], axis=2)
        draw[within] = now[row[within]] * damping[first[self.link_mates[within]]]
        return own, (self.size[row] * draw / total[self.link_mover]).sum(axis=1)

    def majorant(self, weight: Floats, domain: Bools, reference: Ints) -> Majorant:
        weights, now = weight[:, None], self.at(self.attraction, reference)
        attraction = self.attraction_in_domain(domain, now)
        spread = self.nests.spread(attraction, 0)
        steep, wide = (self.markets.around((spread - most).clip(0)) > 0 for most in (STEEP, WIDE))
        centred = Centred.of(self, weights, np.where(steep, now, attraction), reference)
        rate = self.size * centred.draw / centred.total
        terms: list[Term] = [rate * centred.earned * ~steep, self.crude(weights, attraction, steep)]
        if (far := wide & ~steep).any():
            terms += separated(self, centred, far)
        if not far.all():
            terms += self._near(centred, ~wide)
        return self.assemble(*terms)

    def _near(self, centred: Centred, wanted: Bools) -> list[Term]:
        """A row has a surplus over the mean of its nest, and adds to the attraction of the nest.

        Each is multiplied by a factor whose logarithm is convex in the attractions, so tangents
        bound it from below and Jensen's inequality from above.
        """
        markets, nests, power = self.markets, self.nests, self.dissimilarity
        share, growth = centred.draw / centred.total, centred.growth * wanted
        within = wanted * self.size * share * (centred.surplus - centred.lead * growth)
        across = self.size * share * centred.lead * power * growth
        # Without damping the two factors are one, and the two terms may cancel.
        within, across = within + across * (power == 1), across * (power < 1)
        shrunk = share * _jensen(lambda x: np.expm1(power * np.log1p(x)), growth, nests)
        crowd = -share * power * growth, -_jensen(np.log1p, shrunk, markets)
        terms: list[Term] = []
        for worth, slope, logarithm in (
            (within, power - 1, lambda x: (power - 1) * np.log1p(x)),
            (across, (power - 1) / 2, lambda x: _log_secant(x, power)),
        ):
            own, tangent = self._gather(crowd[0], slope * growth)
            loss = np.minimum(worth, 0) * np.exp(own)
            own, cross = self._gather(crowd[1], _jensen(logarithm, growth, nests))
            gain, (lift, above) = np.maximum(worth, 0) * np.exp(own), self._above_exp(cross)
            terms += [loss, (loss, tangent), gain * lift, (gain, above)]
        return terms

    def _gather(self, by_market: Floats, by_nest: Floats) -> tuple[Floats, Floats]:
        """Sum what rows do to their market and nest, for each row's own variable and each link."""
        movers, mates = self.movers.sums(by_market), self.mates.sums(by_nest)
        return (
            movers[self.movers.of] + mates[self.mates.of],
            movers[self.link_mover] + mates[self.link_mates],
        )

    def _above_exp(self, change: Floats) -> tuple[Floats, Floats]:
        """A number a row and a table a link, whose sum is at least exp(Σ change)."""
        row, count = self.links.row, len(self.market)
        low, high = extremes(change)
        width = add_up(high - low, row, count)
        wide = width > 3
        part = np.maximum((high - low) / np.maximum(width, TINY)[row], TINY)
        above = part * np.expm1(np.minimum(change / part, 3))
        if not wide.any():
            return np.ones(width.shape), above
        least, most = add_up(low, row, count), add_up(high, row, count)
        slope = (np.exp(most) - np.exp(least)) / np.maximum(width, 3)
        lift = np.where(wide, np.exp(least) - slope * least, 1)
        return lift, np.where(wide[row], slope[row] * change, above)


def _jensen(function: Callable[[Floats], Floats], change: Floats, groups: RowGroups) -> Floats:
    """A table a row. A group's sum is at least function(Σ change) if that is convex, or at most.

    The function is zero at zero and defined above −1, which Σ change never reaches. A row's part
    follows its range, with rises counting for less where they would push others too near to −1.
    """
    low, high = extremes(change)
    room, rise = (1 + groups.around(low)) / 2, groups.around(high)
    width = high * (room / np.maximum(np.maximum(rise, room), TINY)) - low
    part = np.maximum(width / np.maximum(groups.around(width), TINY), TINY)
    return part * function(np.maximum(change / part, -1 + 1e-16))


def _log_secant(growth: Floats, power: Floats) -> Floats:
    """The log of the mean slope of x^power from 1 to 1 + growth, over the slope at 1."""
    small = np.abs(growth) < 1e-8
    safe = np.where(small, 1, growth)
    ratio = np.expm1(power * np.log1p(safe)) / (power * safe)
    return np.where(small, (power - 1) / 2 * growth, np.log(ratio))
