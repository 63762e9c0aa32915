"""The shapes that every rule reduces to. They are plain data about prices, and know no solver."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from shelfprice.support.arrays import Bools, Floats, Ints

EPSILON = 1e-9

# Takes (n, K) prices of a clause's n rows; returns the same shape.
ByPrice = Callable[[Floats], Floats]
Unit = Literal["price", "rows", "ratio", "number"]


@dataclass(frozen=True, eq=False)
class Affine:
    """slope · price + intercept. Each is a number, or a column with one for each row."""

    slope: Floats | float = 0.0
    intercept: Floats | float = 0.0

    def __call__(self, prices: Floats) -> Floats:
        return self.slope * prices + self.intercept


@dataclass(frozen=True, eq=False)
class Moved:
    """1 where the price is not the current one, or where it is below it."""

    current: Floats  # (n, 1)
    cuts_only: bool

    def __call__(self, prices: Floats) -> Floats:
        cut = self.current - prices
        return ((cut if self.cuts_only else np.abs(cut)) > EPSILON).astype(float)


@dataclass(frozen=True, eq=False)
class Bounds:
    """Each row's price lies from `low` to `high`, in none of its `holes`, and on its ladder."""

    rule: str
    rows: Ints
    low: Floats
    high: Floats
    holes: Floats | None = None  # (n, holes, 2) open intervals.
    rungs: Floats | None = None  # (n, K), filled out with NaN.
    endings: tuple[float, ...] = ()  # Such as 0.99: a ladder without end.
    slack: Floats | float = 0.0  # How far a soft rule has given way.

    @property
    def is_ladder(self) -> bool:
        return self.rungs is not None or bool(self.endings)

    def misses(self, prices: Floats) -> Floats:
        """How far each of (n, K) prices would have to move to comply."""
        miss, each = (
            np.maximum(self.low[:, None] - prices, prices - self.high[:, None]),
            prices[..., None],
        )
        if self.holes is not None:
            start, end = self.holes[:, None, :, 0], self.holes[:, None, :, 1]
            miss = np.maximum(miss, np.minimum(each - start, end - each).max(axis=-1))
        if self.rungs is not None:
            miss = np.maximum(miss, np.nanmin(np.abs(each - self.rungs[:, None]), axis=-1))
        if self.endings:
            cycles = np.array([ending_cycle(ending) for ending in self.endings])
            past = (each - np.array(self.endings)) % cycles
            miss = np.maximum(miss, np.minimum(past, cycles - past).min(axis=-1))
        miss = miss - np.reshape(self.slack, (-1, 1))
        return np.where(miss > EPSILON * np.maximum(prices, 1), miss, 0.0)

    def violation(self, prices: Floats, units: Floats) -> float:
        return float(self.misses(prices[self.rows, None]).max(initial=0))

    def relaxed_to(self, prices: Floats, units: Floats) -> Self:
        return replace(self, slack=self.slack + self.misses(prices[self.rows, None])[:, 0])


def ending_cycle(ending: float) -> float:
    """0.99 comes round every 1, and 9 or 9.99 every 10."""
    return 1.0 if ending < 1 else 10.0 ** len(str(int(ending)))


@dataclass(frozen=True, eq=False)
class Sum:
    """low ≤ Σ over rows of weight(price) · units + separable(price) ≤ high."""

    rule: str
    rows: Ints
    low: float = -np.inf
    high: float = np.inf
    weight: ByPrice | None = None
    separable: ByPrice | None = None
    group: str = ""
    unit: Unit = "number"
    of: str = ""  # What it sums, where that has a name: units, revenue, profit and so on.
    relative: tuple[float, float] | None = None  # The limits, if they are ratios to `baseline`.
    baseline: float = 0.0  # What a ratio of 1 stands for: mostly its value at current prices.

    @property
    def scale(self) -> float:
        """What a violation is measured against."""
        return (abs(self.baseline) or EPSILON) if self.relative else 1.0

    def at_baseline(self, baseline: float) -> Self:
        """With relative limits worked out. A ratio above 1 is better, even where that is a loss."""
        if self.relative is None:
            return self
        scale = abs(baseline) or EPSILON
        low, high = (baseline + (ratio - 1) * scale for ratio in self.relative)
        return replace(self, low=low, high=high, baseline=baseline)

    def beside(self, fixed: float, baseline: float) -> Self:
        """What is asked of these rows when others add `fixed` to the sum, and to its baseline."""
        whole = self.at_baseline(self.baseline + baseline)
        return replace(whole, low=whole.low - fixed, high=whole.high - fixed)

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

    def relaxed_to(self, prices: Floats, units: Floats) -> Self:
        value = float(self.terms(prices, units).sum())
        return replace(self, low=min(self.low, value), high=max(self.high, value))


@dataclass(frozen=True, eq=False)
class PairGap(Sum):
    """low ≤ the first row's price − ratio · the second row's price ≤ high."""

    ratio: float = field(default=1.0, kw_only=True)

    @classmethod
    def between(
        cls, rule: str, pair: Ints, ratio: float, limits: tuple[float, float], group: str
    ) -> Self:
        difference = Affine(np.array([[1.0], [-ratio]]))
        return cls(rule, pair, *limits, None, difference, group, "price", ratio=ratio)

    def given(self, fixed: Bools, prices: Floats) -> Bounds | None:
        """What is asked of one row when the other, alone, is `fixed` at its price."""
        (first, second), limits = self.rows, np.array([self.low, self.high])
        if fixed[first] == fixed[second] or (fixed[first] and not self.ratio):
            return None
        if fixed[second]:
            return Bounds(
                self.rule, self.rows[:1], *(limits + self.ratio * prices[second])[:, None]
            )
        return Bounds(
            self.rule, self.rows[1:], *((prices[first] - limits) / self.ratio)[::-1, None]
        )


@dataclass(frozen=True, eq=False)
class EqualityGroup:
    """The rows are tied to one price."""

    rule: str
    rows: Ints
    group: str = ""

    def violation(self, prices: Floats, units: Floats) -> float:
        spread = float(np.ptp(prices[self.rows]))
        return spread if spread > EPSILON else 0.0

    def loosened(self) -> list[PairGap]:
        """The same demand as differences from the first row, which can give way one by one."""
        pairs = (np.array([row, self.rows[0]]) for row in self.rows[1:])
        return [PairGap.between(self.rule, pair, 1.0, (0.0, 0.0), self.group) for pair in pairs]

    def given(self, fixed: Bools, prices: Floats) -> Bounds | None:
        """What is asked of the other rows when some are `fixed`, if those agree on a price."""
        known, free = prices[self.rows[fixed[self.rows]]], self.rows[~fixed[self.rows]]
        if not len(known) or not len(free) or np.ptp(known) > EPSILON:
            return None
        return Bounds(self.rule, free, *np.full((2, len(free)), known[0]))


Clause = Bounds | Sum | EqualityGroup
