"""The allowed prices of every variable, numbered without being listed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shelfprice.support.arrays import Floats, Ints

SLACK = 1e-9


@dataclass(frozen=True)
class Rungs:
    """Runs in order of variable and price: each is one price, or every cent from first to last.

    Rungs are numbered through all the runs. Every variable has at least one.
    """

    variable: Ints
    first: Floats
    last: Floats

    @cached_property
    def _starts(self) -> Ints:
        return np.append(0, np.cumsum(np.rint((self.last - self.first) * 100).astype(np.int64) + 1))

    @cached_property
    def _keys(self) -> np.ndarray:
        return self.variable + 1j * self.last  # NumPy sorts complex numbers as pairs.

    @cached_property
    def ends(self) -> tuple[Ints, Ints]:
        """Each variable's lowest and highest rung."""
        edges = self._starts[np.searchsorted(self.variable, np.arange(self.variable[-1] + 2))]
        return edges[:-1], edges[1:] - 1

    def price(self, rung: Ints) -> Floats:
        run = np.searchsorted(self._starts, rung, side="right") - 1
        cents = rung - self._starts[run]
        return np.where(cents > 0, np.rint(self.first[run] * 100 + cents) / 100, self.first[run])

    def at_least(self, variable: Ints, price: Floats) -> Ints:
        """The lowest rung at or above the price, or one past the variable's highest."""
        price = price - SLACK
        after = np.searchsorted(self._keys, variable + 1j * price)
        run = np.minimum(after, len(self.first) - 1)
        cents = np.maximum(np.ceil((price - self.first[run]) * 100), 0).astype(np.int64)
        return self._starts[after] + cents * ((after == run) & (self.variable[run] == variable))

    def at_most(self, variable: Ints, price: Floats) -> Ints:
        """The highest rung at or below the price, or one short of the variable's lowest."""
        return self.at_least(variable, price + 2 * SLACK) - 1

    def by_ratio(self, low: Ints, high: Ints, steps: int) -> Ints:
        """(n, steps + 1) rungs from low to high, whose prices rise by about equal factors."""
        ratio = np.maximum(self.price(high) / self.price(low), 1.01)[:, None]
        way = (ratio ** np.linspace(0, 1, steps + 1) - 1) / (ratio - 1)
        return low[:, None] + np.rint((high - low)[:, None] * way).astype(np.int64)


def evenly(low: Ints, high: Ints, steps: int) -> Ints:
    """(n, steps + 1) rungs from low to high. They include every rung if there is room."""
    return low[:, None] + (high - low)[:, None] * np.arange(steps + 1) // steps
