"""Rules on each price by itself."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from shelfprice.rules.base import Ranged, Rule
from shelfprice.rules.clauses import Clause
from shelfprice.rules.shelf import Shelf
from shelfprice.support.arrays import Ints


class Price(Ranged):
    """Absolute bounds."""

    kind = "price"

    min: float | None = Field(default=None, ge=0)
    max: float | None = Field(default=None, gt=0)

    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        return [self.bounds(rows, self.low, self.high)]


class Change(Ranged):
    """Bounds as fractions of the current price. `smallest` bars trivial moves."""

    kind = "change"

    min: float | None = Field(default=None, ge=-1)
    max: float | None = Field(default=None, gt=-1)
    smallest: float | None = Field(default=None, ge=0, lt=1)

    @property
    def largest_rise(self) -> float:
        return self.max or 0

    @property
    def says_something(self) -> bool:
        return super().says_something or self.smallest is not None

    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        current = shelf.current[rows]
        bounds = self.bounds(rows, current * (1 + self.low), current * (1 + self.high))
        if not (smallest := self.smallest):
            return [bounds]
        ends = current[:, None] * np.array([1 - smallest, 1, 1, 1 + smallest])
        return [replace(bounds, holes=ends.reshape(-1, 2, 2))]


class Margin(Rule):
    """(price − cost) / price is at least `min`, net of tax."""

    kind = "margin"

    min: float = Field(lt=1)

    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        floor = shelf.require_cost(rows) * (1 + shelf.tax) / (1 - self.min)
        return [self.bounds(rows, floor, np.inf)]


class Lock(Rule):
    """Keep the current price, whatever the ladder. The row still counts in demand and totals."""

    kind = "lock"

    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        return [self.bounds(rows, shelf.current[rows], shelf.current[rows])]
