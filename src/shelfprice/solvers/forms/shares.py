"""Bounds for size · pull / (1 + Σ pull).

A market that earns z a shopper at the reference earns z + Σ surplus / (1 + Σ pull) elsewhere, where
a row's surplus is the change in (weight − z) · pull. So a row that stays adds nothing, and the
bound has only to deal with what the rivals of a moving row do to the denominator.
"""

import numpy as np

from shelfprice.arrays import Bools, Floats, Ints
from shelfprice.solvers.forms.base import Majorant
from shelfprice.solvers.forms.shares_base import STEEP, TINY, Attraction, as_terms, extremes


class SharesForm(Attraction):
    def quantities(self, choice: Ints) -> Floats:
        pull = self.pulls(choice)
        units = (self.size * pull / (1 + self.markets.around(pull))).sum(axis=1).T
        return units if choice.ndim > 1 else units[0]

    def moved(self, choice: Ints) -> tuple[Floats, Floats]:
        now, first = self.at(self.pull, choice), self.movers.first
        rest = (self.markets.around(now) - self.movers.around(now)).clip(0)
        portion = 1 / (1 + rest[first] + self.movers.sums(self.pull)[:-1])
        own = (self.size * self.pull * portion[self.movers.of]).sum(axis=1)
        drawn = (self.size * now).transpose(0, 2, 1)
        return own, (drawn[self.links.row] @ portion[self.link_mover])[:, 0]

    def majorant(self, weight: Floats, live: Bools, reference: Ints) -> Majorant:
        """Exact for every move of one variable, unless the pulls range widely."""
        markets, movers, weights = self.markets, self.movers, weight[:, None]
        now = self.at(self.pull, reference)
        pull, total = self.live_pull(live, now), 1 + markets.around(now)
        earned = self.whole * self.at(weights, reference) * now
        level = markets.around(earned) / total
        surplus = self.size * (weights * pull - earned - level * (pull - now))
        change = movers.sums(pull - now)
        low, high = extremes(change)
        fall, rise = self._of_rivals(low), self._of_rivals(high)
        moved = np.maximum(total + change[movers.of], 1)
        single, slope, curve = _reciprocal(surplus, moved, fall, rise)
        single += self.size * earned / total
        least, most = (1 + markets.around(end) for end in extremes(pull))
        if (steep := most > STEEP * least).any():
            single = np.where(steep, self.crude(weights, pull), single)
            slope, curve = slope * ~steep, curve * ~steep
        lefts, rights = [slope], [change]
        if curve.any():  # The square of a sum is at most Σ width · Σ (change² / width).
            lefts.append(curve * (rise - fall))
            rights.append(change**2 / np.maximum(high - low, TINY))
        return Majorant(
            single.sum(axis=1), as_terms(*lefts), as_terms(*rights).take(self.link_mover, axis=1)
        )

    def _of_rivals(self, by_mover: Floats) -> Floats:
        """For each row, the sum over the other variables of its market."""
        own = by_mover[self.movers.of]
        once = np.zeros(own.shape)
        once[self.movers.first] = by_mover[:-1]
        return self.markets.around(once) - own


def _reciprocal(
    surplus: Floats, total: Floats, fall: Floats, rise: Floats
) -> tuple[Floats, Floats, Floats]:
    """a, b and c such that surplus / (total + x) ≤ a + b x + c x² for x from `fall` to `rise`.

    A loss takes a tangent, at zero unless that one changes sign within the range. A gain takes
    the parabola that touches at zero, or the secant where the range is wide.
    """
    least, most = np.maximum(total + fall, 1), total + rise
    gain = surplus > 0
    secant = gain & (most > 2 * least)
    touch = np.where(gain, total, np.maximum(total, most / 2))
    first, second = np.where(secant, least, touch), np.where(secant, most, touch)
    slope = -surplus / (first * second)
    return slope * (total - first - second), slope, -slope / least * (gain & ~secant)
