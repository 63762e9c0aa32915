"""Boxes of prices, many at once. Each is a range of rungs for every variable of one part."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from shelfprice.solvers.newsvendor.problem import Gaps, Season
from shelfprice.support.arrays import Bools, Floats, Ints, connected_labels

MOST_PASSES = 50  # Of tightening by the gaps, which a cycle of them could drag out.


@dataclass(frozen=True)
class Members:
    """Variables, rows or gaps, sorted by the part that they belong to."""

    order: Ints
    counts: Ints  # By part.

    @classmethod
    def of(cls, part: Ints, parts: int, within: Ints | None = None) -> Self:
        keys = [part] if within is None else [within, part]
        return cls(np.lexsort(keys), np.bincount(part, minlength=parts))

    @cached_property
    def place(self) -> Ints:
        """Of each member within its part."""
        place = np.empty_like(self.order)
        place[self.order] = np.arange(len(place)) - np.repeat(_starts(self.counts), self.counts)
        return place

    def listed(self, parts: Ints) -> tuple[Ints, Ints]:
        """The members of one part after another, and the place in `parts` that each is from."""
        counts = self.counts[parts]
        owner = np.repeat(np.arange(len(parts)), counts)
        shift = _starts(self.counts)[parts] - _starts(counts)
        return self.order[np.arange(len(owner)) + shift[owner]], owner


def _starts(counts: Ints) -> Ints:
    return np.cumsum(counts) - counts


@dataclass(frozen=True)
class Parts:
    """The sets of variables that no market, shared price or gap joins to each other."""

    season: Season
    variables: Members
    rows: Members  # In order of their variables.
    gaps: Members

    @classmethod
    def of(cls, season: Season) -> Self:
        count, gaps = len(season.rungs.ends[0]), season.gaps
        ends = (
            np.append(season.variable, gaps.lower),
            np.append(count + season.markets.market, gaps.upper),
        )
        nodes = count + season.markets.size.shape[1]
        part = connected_labels(nodes, *ends)[:count]
        parts = int(part.max()) + 1
        return cls(
            season,
            Members.of(part, parts),
            Members.of(part[season.variable], parts, season.variable),
            Members.of(part[gaps.lower], parts),
        )

    def whole(self) -> "Boxes":
        parts, order = np.arange(len(self.variables.counts)), self.variables.order
        low, high = self.season.rungs.ends
        return Boxes(self, parts, np.full(len(parts), np.inf), low[order], high[order])


@dataclass(frozen=True)
class Boxes:
    """`low` and `high` have a slot for each variable of each box."""

    parts: Parts
    part: Ints
    bound: Floats
    low: Ints
    high: Ints

    def __len__(self) -> int:
        return len(self.part)

    @cached_property
    def _slots(self) -> tuple[Ints, Ints]:
        return self.parts.variables.listed(self.part)

    @property
    def variable(self) -> Ints:
        return self._slots[0]

    @property
    def box(self) -> Ints:
        return self._slots[1]

    @cached_property
    def starts(self) -> Ints:
        return _starts(self.parts.variables.counts[self.part])

    def slot(self, box: Ints, variable: Ints) -> Ints:
        return self.starts[box] + self.parts.variables.place[variable]

    def take(self, keep: Bools) -> "Boxes":
        if keep.all():
            return self
        slots = keep[self.box]
        return Boxes(
            self.parts, self.part[keep], self.bound[keep], self.low[slots], self.high[slots]
        )

    @staticmethod
    def joined(pieces: list["Boxes"]) -> "Boxes":
        columns = zip(
            *((each.part, each.bound, each.low, each.high) for each in pieces), strict=True
        )
        return Boxes(pieces[0].parts, *map(np.concatenate, columns))

    @cached_property
    def gaps(self) -> Gaps:
        """Between slots."""
        gap, box = self.parts.gaps.listed(self.part)
        gaps = self.parts.season.gaps
        lower, upper = (self.slot(box, side[gap]) for side in (gaps.lower, gaps.upper))
        return Gaps(lower, upper, gaps.ratio[gap], gaps.offset[gap])

    def limits(self, lower: Ints, upper: Ints) -> tuple[Ints, Ints]:
        """The rungs of the box that its gaps allow, if their two sides stand at these rungs."""
        gaps, rungs = self.gaps, self.parts.season.rungs
        low, high = self.low.copy(), self.high.copy()
        if len(gaps.lower):
            least = gaps.least(rungs.price(lower[gaps.lower]))
            most = gaps.most(rungs.price(upper[gaps.upper]))
            np.maximum.at(low, gaps.upper, rungs.at_least(self.variable[gaps.upper], least))
            np.minimum.at(high, gaps.lower, rungs.at_most(self.variable[gaps.lower], most))
        return low, high

    def tightened(self, low: Ints, high: Ints) -> tuple[Ints, Ints, Bools]:
        """The ranges less what the gaps rule out, and which boxes still hold anything."""
        alive = np.ones(len(self), dtype=bool)
        for _ in range(MOST_PASSES if len(self.gaps.lower) else 0):
            least, most = self.limits(low, high)
            least, most = np.maximum(least, low), np.minimum(most, high)
            alive[self.box[least > most]] = False
            if not (moved := alive[self.box] & ((least > low) | (most < high))).any():
                break
            low, high = np.where(moved, least, low), np.where(moved, most, high)
        return low, high, alive

    def obeys(self, choice: Ints) -> Bools:
        return np.logical_and.reduceat(choice <= self.limits(choice, choice)[1], self.starts)
