"""Rules that relate a price to other prices."""

import numpy as np
from pydantic import Field

from shelfprice.errors import InputError
from shelfprice.rules.base import Grouped, Ranged
from shelfprice.rules.clauses import Clause, PairGap, Sum, equality_groups
from shelfprice.rules.shelf import Shelf, Value
from shelfprice.support.arrays import Floats, Ints

MOST_PAIRS = 200_000


class Competitor(Ranged):
    """The price over a competitor's last price.

    It does not bind where the competitor's is unknown.
    """

    kind = "competitor"

    column: str
    min: float | None = Field(default=None, gt=0)
    max: float | None = Field(default=None, gt=0)

    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        competitor = shelf.numbers(self.column, rows)
        known = competitor > 0
        return [
            self.bounds(rows[known], competitor[known] * self.low, competitor[known] * self.high)
        ]

    def skipped(self, shelf: Shelf, rows: Ints) -> Ints:
        return rows[~(shelf.numbers(self.column, rows) > 0)]


class SamePrice(Grouped):
    """One price in each group: families, national prices, channel match."""

    kind = "same_price"

    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        return [*equality_groups(self.label, shelf.groups(rows, self.per, blanks=False))]

    def skipped(self, shelf: Shelf, rows: Ints) -> Ints:
        return shelf.blank(rows, self.per)


class Gap(Grouped, Ranged):
    """min · p(than) + offset ≤ p(where) ≤ max · p(than) + offset for each pair in a group."""

    kind = "gap"

    than: dict[str, Value | list[Value]] = Field(min_length=1)
    min: float | None = Field(default=None, ge=0)
    max: float | None = Field(default=None, ge=0)
    offset: float = 0.0
    per_size: bool = False

    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        groups = self._sides(shelf, rows)
        if (count := sum(len(own) * len(than) for _, own, than in groups)) > MOST_PAIRS:
            raise InputError(
                f"it compares {count:,} pairs of prices; the limit is {MOST_PAIRS:,}. "
                'Add per = ["zone"] to compare within each zone.'
            )
        if not count and shelf.is_whole:
            raise InputError("no group has a row on each side. Check `where`, `than` and `per`.")
        size = np.ones(len(shelf))
        if self.per_size and groups:
            used = np.concatenate([side for _, *sides in groups for side in sides])
            size[used] = shelf.require("size", used, "Fill it in, or drop per_size.")
            if (size <= 0).any():
                raise InputError(f"{shelf.names(np.flatnonzero(size <= 0))}: give a size above 0.")
        sides = [(self.min, self.offset, np.inf), (self.max, -np.inf, self.offset)]
        return [
            self._difference(np.array([row, other]), ratio, (low, high), size, name)
            for name, own, than in groups
            for row in own
            for other in than
            for ratio, low, high in sides
            if ratio is not None
        ]

    def skipped(self, shelf: Shelf, rows: Ints) -> Ints:
        compared = [shelf.select(self.than), *(own for _, own, _ in self._sides(shelf, rows))]
        return np.setdiff1d(rows, np.concatenate(compared))

    def _sides(self, shelf: Shelf, rows: Ints) -> list[tuple[str, Ints, Ints]]:
        than = shelf.select(self.than)
        references = shelf.groups(than, self.per, blanks=False)
        groups = shelf.groups(np.setdiff1d(rows, than), self.per, blanks=False).items()
        return [(name, own, references[name]) for name, own in groups if name in references]

    def _difference(
        self, pair: Ints, ratio: float, limits: tuple[float, float], size: Floats, group: str
    ) -> Sum:
        # In the first row's own price, so that a violation reads as money on its ticket.
        low, high = (limit * size[pair[0]] for limit in limits)
        return PairGap.between(
            self.label, pair, ratio * size[pair[0]] / size[pair[1]], (low, high), group
        )
