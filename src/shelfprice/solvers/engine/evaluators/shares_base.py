"""Shared by the evaluators of attraction demand. Arrays run (rows, periods, options)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from shelfprice.solvers.engine.arrays import add_lines
from shelfprice.solvers.engine.evaluators.base import Evaluator, Links, Majorant, Piece
from shelfprice.solvers.structures import Shares
from shelfprice.support.arrays import Bools, Floats, Ints

# Where a total attraction can vary by more than this factor, differences lose their digits.
STEEP = 1e4
TINY = 1e-300

# Tables by period to be summed over rows, or pairs of them to be multiplied over rows and links.
Term = Floats | tuple[Floats, Floats]


class RowGroups:
    """The lines of an array, grouped by key. Line i is in group `of[i]`."""

    def __init__(self, keys: Ints) -> None:
        self.keys, self.first, self.of = np.unique(keys, return_index=True, return_inverse=True)

    def find(self, keys: Ints) -> Ints:
        """The group of each key. A missing key gets one past the last, whose sum is zero."""
        at = np.searchsorted(self.keys, keys)
        return np.where(self.keys.take(at, mode="clip") == keys, at, len(self.keys))

    def sums(self, values: Floats) -> Floats:
        return add_up(values, self.of, len(self.keys) + 1)

    def around(self, values: Floats) -> Floats:
        """For each line, the sum of its group."""
        return self.sums(values)[self.of]

    def spread(self, attraction: Floats, extra: float) -> Floats:
        """For each line, the most that `extra` and its group's attractions can sum to, over the
        least.
        """
        least, most = (extra + self.around(end) for end in extremes(attraction))
        return most / np.maximum(least, 1e-30 * most + TINY)


def add_up(values: Floats, index: Ints, count: int) -> Floats:
    total = np.zeros((count, *values.shape[1:]))
    lines = np.ascontiguousarray(values).reshape(len(values), total[0].size)
    add_lines(total.reshape(count, -1), index, lines, np.ones(len(index)))
    return total


def extremes(table: Floats) -> tuple[Floats, Floats]:
    """The least and the most over the options. NumPy is slow along a short last axis."""
    by_option = np.ascontiguousarray(table.transpose(2, 0, 1))
    return by_option.min(axis=0)[..., None], by_option.max(axis=0)[..., None]


@dataclass(frozen=True)
class AttractionEvaluator(Evaluator):
    """Each row is linked to every other variable of its market, or to none if nobody reads it."""

    links: Links
    market: Ints  # (R,)
    nest: Ints  # (R,)
    dissimilarity: Floats  # (R, 1, 1) That of the row's nest.
    size: Floats  # (R, T, 1) That of the row's market.
    attraction: Floats  # (R, T, K)

    @classmethod
    def of(cls, shares: Shares, variable: Ints, domain: Bools) -> Self:
        market, (nest, dissimilarity) = shares.market.astype(np.int64), shares.nesting
        present = sparse.csr_array(
            (np.ones(len(market)), (market, variable)), (shares.size.shape[1], len(domain))
        )
        row, source = (each.astype(np.int64) for each in present[market].nonzero())
        challenger = source != variable[row]
        size, attraction = shares.size, shares.attraction
        if (attraction == attraction[:1]).all():
            size, attraction = size.sum(axis=0, keepdims=True), attraction[:1]
        return cls(
            Links(variable, row[challenger], source[challenger]),
            market,
            nest.astype(np.int64),
            dissimilarity[nest, None, None].astype(float),
            size.T[market, :, None].astype(float),
            np.ascontiguousarray(attraction.transpose(1, 0, 2), dtype=float),
        )

    def take(self, piece: Piece) -> Self:
        rows, options = piece.rows, piece.options[piece.links.variable, None]
        return type(self)(
            piece.links,
            self.market[rows],
            self.nest[rows],
            self.dissimilarity[rows],
            self.size[rows],
            np.take_along_axis(self.attraction[rows], options, axis=2),
        )

    @cached_property
    def markets(self) -> RowGroups:
        return RowGroups(self.market)

    @cached_property
    def movers(self) -> RowGroups:
        """The rows of one market that share a variable."""
        return RowGroups(self.key(self.market, self.links.variable))

    @cached_property
    def link_mover(self) -> Ints:
        return self.movers.find(self.key(self.market[self.links.row], self.links.source))

    @cached_property
    def whole(self) -> Bools:
        """(R, 1, 1) Whether every row of the market still has its links."""
        movers = np.bincount(self.markets.of[self.movers.first])[self.markets.of]
        unlinked = np.bincount(self.links.row, minlength=len(movers)) < movers - 1
        return (self.markets.around(unlinked.astype(float)) == 0)[:, None, None]

    def key(self, group: Ints, variable: Ints) -> Ints:
        return (group << 32) + variable

    def at(self, table: Floats, choice: Ints) -> Floats:
        """A table of rows at one choice, with an options axis of length one."""
        return table[np.arange(len(table)), :, choice[self.links.variable], None]

    def attractions(self, choice: Ints) -> Floats:
        """(R, n, T) for one choice or a stack of n."""
        options = np.atleast_2d(choice).T[self.links.variable]
        lines = np.arange(len(options))[:, None] * self.attraction.shape[2] + options
        return self._by_option.take(lines, axis=0)

    @cached_property
    def _by_option(self) -> Floats:
        return np.ascontiguousarray(self.attraction.transpose(0, 2, 1)).reshape(
            -1, self.attraction.shape[1]
        )

    def units(self, draw: Floats) -> Floats:
        """(n, R) from what each row draws of its market, laid out as by `attractions`."""
        markets = self.markets
        portion = self.size[markets.first].transpose(0, 2, 1) / (1 + markets.sums(draw)[:-1])
        return np.einsum("rnt,rnt->rn", draw, portion[markets.of]).T

    def attraction_in_domain(self, domain: Bools, now: Floats) -> Floats:
        """Options outside the domain take the reference's value, and so widen no range."""
        return np.where(domain[self.links.variable, None], self.attraction, now)

    @cached_property
    def nests(self) -> RowGroups:
        return RowGroups(self.nest)

    def crude(self, weight: Floats, attraction: Floats, wanted: Bools) -> Floats:
        """(R, T, K) At least weight · quantity, with each substitute at its kindest extreme."""
        if not wanted.any():
            return np.zeros(attraction.shape)
        power, units = self.dissimilarity, []
        for end, rounding in zip(extremes(attraction), (-4e-15, 4e-15), strict=True):
            nest = self.nests.around(end)
            draw = end * np.maximum(nest, TINY) ** (power - 1)
            others = self.markets.around(draw) * (1 + rounding) - nest**power
            nest = np.maximum(attraction + (nest * (1 + rounding) - end).clip(0), TINY)
            units.append(attraction * nest ** (power - 1) / (1 + others.clip(0) + nest**power))
        return wanted * self.size * weight * np.where(weight > 0, *units)

    def divided(self, surplus: Floats, total: Floats, change: Floats) -> list[Term]:
        """At least Σ surplus / (total + the market's Σ change). That divisor is at least 1."""
        movers = self.movers
        change = movers.sums(change)
        low, high = extremes(change)
        fall, rise = self._of_substitutes(low), self._of_substitutes(high)
        moved = np.maximum(total + change[movers.of], 1)
        single, slope, curve = _reciprocal(surplus, moved, fall, rise)
        terms: list[Term] = [single, (slope, change[self.link_mover])]
        if curve.any():  # The square of a sum is at most Σ width · Σ (change² / width).
            squares = change**2 / np.maximum(high - low, TINY)
            terms.append((curve * (rise - fall), squares[self.link_mover]))
        return terms

    def _of_substitutes(self, by_mover: Floats) -> Floats:
        """For each row, the sum over the other variables of its market."""
        own = by_mover[self.movers.of]
        once = np.zeros(own.shape)
        once[self.movers.first] = by_mover[:-1]
        return self.markets.around(once) - own

    def assemble(self, *terms: Term) -> Majorant:
        single = np.zeros(self.attraction.shape)
        for term in terms:
            single += 0 if isinstance(term, tuple) else term
        sides = zip(*(term for term in terms if isinstance(term, tuple)), strict=True)
        left, right = (np.concatenate([each.transpose(1, 0, 2) for each in side]) for side in sides)
        return Majorant(single.sum(axis=1), np.ascontiguousarray(left), np.ascontiguousarray(right))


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
