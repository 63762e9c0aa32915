"""The three shapes that every rule reduces to. They speak of prices, never of a solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from shelfprice.support.arrays import Floats, Ints

EPSILON = 1e-9

# Takes (n, K) prices of a clause's n rows; returns the same shape.
ByPrice = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Bounds:
    """Each row's price lies from `low` to `high`, and at no `distance` from an allowed price."""

    rule: str
    rows: Ints
    low: Floats
    high: Floats
    distance: ByPrice | None = None
    slack: Floats | float = 0.0

    def misses(self, prices: Floats) -> Floats:
        """How far each of (n, K) prices would have to move to comply."""
        miss = np.maximum(self.low[:, None] - prices, prices - self.high[:, None])
        if self.distance is not None:
            miss = np.maximum(miss, self.distance(prices))
        miss = miss - np.reshape(self.slack, (-1, 1))
        return np.where(miss > EPSILON * np.maximum(prices, 1), miss, 0.0)

    def violation(self, prices: Floats, units: Floats) -> float:
        return float(self.misses(prices[self.rows, None]).max(initial=0))

    def bent_to(self, prices: Floats, units: Floats) -> Self:
        return replace(self, slack=self.slack + self.misses(prices[self.rows, None])[:, 0])


@dataclass(frozen=True, eq=False)
class Sum:
    """low ≤ Σ over rows of weight(price) · units + separable term(price) ≤ high."""

    rule: str
    rows: Ints
    low: float = -np.inf
    high: float = np.inf
    weight: ByPrice | None = None
    separable: ByPrice | None = None
    group: str = ""
    unit: Literal["price", "rows", "ratio", "number"] = "number"
    scale: float = 1.0  # The baseline of a ratio.

    def table(self, prices: Floats, units: Floats) -> Floats:
        """Each row's part of the sum, from (R, K) prices and units of the whole shelf."""
        own = prices[self.rows]
        weighted = 0.0 if self.weight is None else self.weight(own) * units[self.rows]
        return weighted + (np.zeros(own.shape) if self.separable is None else self.separable(own))

    def terms(self, prices: Floats, units: Floats) -> Floats:
        return self.table(prices[:, None], units[:, None])[:, 0]

    def misses(self, value: Floats) -> Floats:
        miss = np.maximum(self.low - value, value - self.high)
        # Twice the solvers' tolerance, so that rounding cannot turn their pass into a failure.
        return np.where(miss > 2 * EPSILON * np.maximum(np.abs(value), 1), miss, 0.0)

    def violation(self, prices: Floats, units: Floats) -> float:
        return float(self.misses(self.terms(prices, units).sum()))

    def bent_to(self, prices: Floats, units: Floats) -> Self:
        value = float(self.terms(prices, units).sum())
        return replace(self, low=min(self.low, value), high=max(self.high, value))


@dataclass(frozen=True, eq=False)
class EqualityGroup:
    """The rows have one price."""

    rule: str
    rows: Ints
    group: str = ""

    def violation(self, prices: Floats, units: Floats) -> float:
        spread = float(np.ptp(prices[self.rows]))
        return spread if spread > EPSILON else 0.0

    def loosened(self) -> list[Sum]:
        """The same demand as differences from the first row, which can bend one by one."""
        signs = np.array([[1.0], [-1.0]])
        return [
            Sum(
                self.rule,
                np.array([row, self.rows[0]]),
                low=0.0,
                high=0.0,
                separable=lambda prices: signs * prices,
                group=self.group,
                unit="price",
            )
            for row in self.rows[1:]
        ]


Clause = Bounds | Sum | EqualityGroup
