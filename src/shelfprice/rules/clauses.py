"""The shapes that every rule reduces to. They are plain data about prices, and know no solver."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from shelfprice.support.arrays import Bools, Floats, Ints, linked
from shelfprice.support.vehicles import vehicle_of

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
class ChangeIndicator:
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
    endings: tuple[float, ...] = ()  # Such as 0.99: a ladder with no first or last rung.
    slack: Floats | float = 0.0  # How far a soft rule has given way.
    exempt: Floats | None = None  # (n, any) prices that comply whatever the rest says.

    @property
    def is_ladder(self) -> bool:
        return self.rungs is not None or bool(self.endings)

    def misses(self, prices: Floats) -> Floats:
        """How far each of (n, K) prices would have to move to comply."""
        miss = np.maximum(self.low[:, None] - prices, prices - self.high[:, None])
        each = prices[..., None]
        if self.holes is not None:
            start, end = self.holes[:, None, :, 0], self.holes[:, None, :, 1]
            miss = np.maximum(miss, np.minimum(each - start, end - each).max(axis=-1))
        if self.rungs is not None:
            miss = np.maximum(miss, np.nanmin(np.abs(each - self.rungs[:, None]), axis=-1))
        if self.endings:
            cycles = np.array([ending_cycle(ending) for ending in self.endings])
            past = (each - np.array(self.endings)) % cycles
            miss = np.maximum(miss, np.minimum(past, cycles - past).min(axis=-1))
        if self.exempt is not None:
            miss = np.minimum(miss, np.nanmin(np.abs(each - self.exempt[:, None]), axis=-1))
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
        """The same tie as differences from the first row, which can give way one by one."""
        pairs = (np.array([row, self.rows[0]]) for row in self.rows[1:])
        return [PairGap.between(self.rule, pair, 1.0, (0.0, 0.0), self.group) for pair in pairs]

    def given(self, fixed: Bools, prices: Floats) -> Bounds | None:
        """What is asked of the other rows when some are `fixed`, if those agree on a price."""
        known, free = prices[self.rows[fixed[self.rows]]], self.rows[~fixed[self.rows]]
        if not len(known) or not len(free) or np.ptp(known) > EPSILON:
            return None
        return Bounds(self.rule, free, *np.full((2, len(free)), known[0]))


def equality_groups(rule: str, groups: dict[str, Ints]) -> list[EqualityGroup]:
    """A tie for each named group that has more than one row."""
    return [EqualityGroup(rule, rows, name) for name, rows in groups.items() if len(rows) > 1]


@dataclass(frozen=True, eq=False)
class OfferGroup:
    """The rows are tied to one offer: one depth, as near as their ticks allow, and one vehicle."""

    rule: str
    rows: Ints
    regular: Floats
    tick: Floats
    group: str = ""

    def violation(self, prices: Floats, units: Floats) -> float:
        own = prices[self.rows]
        least, most = depth_range(own, self.regular, self.tick)
        spread = max(least.max() - most.min(), 0.0) * float(self.regular.max())
        return spread or float(self.tick.min() * np.ptp(vehicle_of(own, self.regular)).astype(bool))

    def loosened(self) -> "list[OfferGroup]":
        """Each row with the first. Two rows that cannot share an offer are let go."""
        pairs = [[0, at] for at in range(1, len(self.rows)) if len(self.rows) > 2]
        return [
            replace(self, rows=self.rows[at], regular=self.regular[at], tick=self.tick[at])
            for at in pairs
        ]


def depth_range(prices: Floats, regular: Floats, tick: Floats) -> tuple[Floats, Floats]:
    """The least and the most depth that round to each price. No offer has only the depth 0."""
    cut, rounding = regular - prices, tick / 2 + EPSILON
    is_offer = cut > EPSILON
    least, most = np.maximum(cut - rounding, EPSILON), cut + rounding
    return least / regular * is_offer, most / regular * is_offer


@dataclass(frozen=True, eq=False)
class Runs:
    """Limits on the offers of S series over T periods. A run of periods on offer is one offer.

    It has one price and vehicle. Each (S, T) limit applies to the offer that starts there.
    """

    rule: str
    cells: Ints  # (S, T) rows.
    regular: Floats  # (S,)
    since: Ints  # (S,) periods at the regular price that the history ends with.
    gap: Ints  # The fewest periods at the regular price before it.
    shortest: Ints
    longest: Ints
    group: str = ""

    @property
    def rows(self) -> Ints:
        return self.cells.ravel()

    def breaches(self, prices: Floats) -> Bools:
        """(S, T): the first period of each offer that is too soon, short, long or uneven."""
        offers, periods = prices[self.cells], self.cells.shape[1]
        is_on = offers < self.regular[:, None] - EPSILON
        before, broken = self.since.copy(), np.zeros(offers.shape, dtype=bool)
        length, is_uneven = np.zeros((2, len(offers), periods + 1), np.int64)
        for t in reversed(range(periods)):
            length[:, t] = is_on[:, t] * (1 + length[:, t + 1])
            differs = offers[:, t] != offers[:, min(t + 1, periods - 1)]
            is_uneven[:, t] = (length[:, t] > 1) & (differs | is_uneven[:, t + 1])
        for t in range(periods):
            starts = is_on[:, t] & ~(is_on[:, t - 1] & (t > 0))
            is_wrong = (length[:, t] < self.shortest[:, t]) | (length[:, t] > self.longest[:, t])
            broken[:, t] = starts & (is_wrong | (is_uneven[:, t] > 0) | (before < self.gap[:, t]))
            before = np.where(is_on[:, t], 0, before + 1)
        return broken

    def violation(self, prices: Floats, units: Floats) -> float:
        return float(self.breaches(prices).sum())

    def loosened(self) -> "list[Runs]":
        """Each series by itself; for one series, limits that are wider by a period."""
        arrays = ("cells", "regular", "since", "gap", "shortest", "longest")
        if len(self.cells) > 1:
            return [
                replace(self, **{name: getattr(self, name)[at : at + 1] for name in arrays})
                for at in range(len(self.cells))
            ]
        periods = self.cells.shape[1]
        binds_nothing = (
            self.gap.max() <= 0 and self.shortest.max() <= 1 and self.longest.min() >= periods
        )
        wider = replace(
            self, gap=self.gap - 1, shortest=self.shortest - 1, longest=self.longest + 1
        )
        return [] if binds_nothing else [wider]


Clause = Bounds | Sum | EqualityGroup | OfferGroup | Runs


def breaking_rows(clause: Clause, prices: Floats) -> Ints:
    """The rows at fault in a broken clause. A sum or a tie puts all of its rows at fault."""
    if isinstance(clause, Bounds):
        return clause.rows[clause.misses(prices[clause.rows, None])[:, 0] > 0]
    return clause.cells[clause.breaches(prices)] if isinstance(clause, Runs) else clause.rows


def tied_rows(count: int, clauses: Iterable[object]) -> Ints:
    """Labels from 0 under which the rows that must have one price share a label."""
    return linked(count, [each.rows for each in clauses if isinstance(each, EqualityGroup)])
