"""Evaluate nodes of the search: a bound, a good choice, and the ends of ranges that can go."""

from functools import cached_property

import numpy as np

from shelfprice.solvers.newsvendor.boxes import Boxes
from shelfprice.solvers.newsvendor.envelope import Curves, MarketGroups, Range, Substitution
from shelfprice.support.arrays import Bools, Floats, Ints

SMALLEST_MARKET = 1e-12  # So that an empty market still ranks its prices.


class NodeEvaluation:
    """`knots` cut each slot's range into slices. Its rows are those of one box after another."""

    def __init__(self, boxes: Boxes, knots: Ints) -> None:
        self.boxes, self.season = boxes, boxes.parts.season
        self.rows, self.box = boxes.parts.rows.listed(boxes.part)
        self.slot = boxes.slot(self.box, self.season.variable[self.rows])
        self.knots = knots
        markets = self.season.markets
        self.size = np.maximum(markets.size[:, markets.market[self.rows]], SMALLEST_MARKET)
        self.substitution = self._substitution()
        self.curves, self.speed = self._curves()
        self.most, highest = self.substitution.ceilings(self.curves)
        self.elsewhere = -self.substitution.ceilings(self.curves.negated())[1], highest
        self.weight = tuple(
            self.size * self.substitution.share_per_attraction(self.curves.attraction[..., end])
            for end in (0, -1)
        )

    def _substitution(self) -> Substitution:
        markets, rows = self.season.markets, self.rows
        nest, dissimilarity = markets.market[rows], np.ones(len(rows))
        if markets.nest is not None and markets.dissimilarity is not None:
            nest, dissimilarity = markets.nest[rows], markets.dissimilarity[markets.nest[rows]]
        nested = dissimilarity < 1
        groups, nests = (
            MarketGroups(
                np.unique(box * (label.max(initial=0) + 1) + label, return_inverse=True)[1]
            )
            for box, label in [(self.box, markets.market[rows]), (self.box[nested], nest[nested])]
        )
        return Substitution(groups, nested, nests, dissimilarity[nested][nests.first])

    def _curves(self) -> tuple[Curves, Range]:
        """Also how fast the attraction falls in each slice."""
        prices = self.season.rungs.price(self.knots)[self.slot]
        worth, gain = self.season.stocking.worth(self.rows[:, None], prices)
        attraction, fall, markup = self.season.markets.curves(self.rows, prices)
        slow, fast = np.minimum(*_ends(fall)), np.maximum(*_ends(fall))
        # The slope is worth - gain · markup. In a slice, worth lies between its tangent and its
        # chord and the markup is a straight line, so the bounds are met at the ends.
        (first, last), (least, most), (start, end) = _ends(worth), _ends(gain), _ends(markup)
        low = np.minimum(first - most * start, first + least * np.diff(prices) - most * end)
        high = np.maximum(first - least * start, last - least * end)
        # Between neighbouring rungs there is no price, so the curve may as well be straight.
        straight = (np.diff(self.knots) <= 1)[self.slot]
        drop = -np.diff(attraction)
        chord = np.divide(-np.diff(attraction * worth), drop, out=low.copy(), where=drop > 0)
        return (
            Curves(
                attraction,
                np.broadcast_to(worth, attraction.shape),
                (np.where(straight, chord, low), np.where(straight, chord, high)),
            ),
            (np.where(straight, drop, slow), np.where(straight, drop, fast)),
        )

    @cached_property
    def _firsts(self) -> Ints:
        return np.flatnonzero(np.diff(self.slot, prepend=-1))

    def _by_slot(self, values: Floats) -> Floats:
        return np.add.reduceat(values.sum(axis=0), self._firsts)

    @property
    def bound(self) -> Floats:
        """Each market and period at its own best, as if no prices were shared."""
        first = self.substitution.markets.first
        earned = (self.size[:, first] * self.most).sum(axis=0)
        return np.bincount(self.box[first], earned).astype(float)

    @cached_property
    def scores(self) -> Floats:
        """Roughly what each knot of each slot earns, up to a constant."""
        low, high = self.elsewhere
        elsewhere = np.where(self.substitution.nested, (low + high) / 2, high)[..., None]
        attraction = self.curves.attraction
        weight = self.size * self.substitution.share_per_attraction(
            attraction[..., attraction.shape[-1] // 2]
        )
        return self._by_slot(weight[..., None] * attraction * (self.curves.worth - elsewhere))

    def guess(self) -> tuple[Ints, Floats]:
        """A rung for each slot, and each box's profit there: minus infinity if it breaks a gap."""
        boxes, season = self.boxes, self.season
        wanted = self.knots[np.arange(len(self.knots)), self.scores.argmax(axis=1)]
        _, choice, _ = boxes.tightened(boxes.low, wanted)
        prices = season.rungs.price(choice)[self.slot]
        attraction = season.markets.curves(self.rows, prices[:, None])[0, ..., 0]
        demand = (self.size * attraction * self.substitution.share_per_attraction(attraction)).sum(
            axis=0
        )
        value = np.bincount(self.box, demand * season.stocking.worth(self.rows, prices)[0])
        return choice, np.where(boxes.obeys(choice), value, -np.inf)

    def shaved(self) -> tuple[Ints, Ints]:
        """The ranges less the slices at either end through which profit only rises inwards.

        That must hold, and the move obey the gaps, wherever in the box the other prices are.
        """
        boxes, slots = self.boxes, np.arange(len(self.knots))
        safe_low, safe_high = boxes.limits(boxes.high, boxes.low)
        (least, most), (low, high) = self.elsewhere, self.curves.slope
        empty = np.diff(self.knots) == 0
        falls = self._surely(low - most[..., None]) & (self.knots[:, :-1] >= safe_low[:, None])
        rises = self._surely(least[..., None] - high) & (self.knots[:, 1:] <= safe_high[:, None])
        top = self.knots[slots, -1 - _leading((falls | empty)[:, ::-1])]
        return np.minimum(self.knots[slots, _leading(rises | empty)], top), top

    def _surely(self, margin: Floats) -> Bools:
        """Whether a slot surely gains, if its rows gain at least this per unit of attraction."""
        light, heavy = (
            weight[..., None] * speed for weight, speed in zip(self.weight, self.speed, strict=True)
        )
        return self._by_slot(margin * np.where(margin > 0, light, heavy)) >= 0


def _ends(values: Floats) -> tuple[Floats, Floats]:
    """Of each slice."""
    return values[..., :-1], values[..., 1:]


def _leading(flags: Bools) -> Ints:
    return np.logical_and.accumulate(flags, axis=1).sum(axis=1)
