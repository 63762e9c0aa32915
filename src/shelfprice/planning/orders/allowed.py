"""Rules as the season solver takes them: allowed prices, shared prices, and gaps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from shelfprice.errors import InputError
from shelfprice.planning.context import PlanningContext
from shelfprice.rules.candidates import price_limits
from shelfprice.rules.clauses import EPSILON, Bounds, Clause, PairGap, tied_rows
from shelfprice.rules.currency import CENT
from shelfprice.rules.ladder import DEFAULT_LADDER, ending_rungs
from shelfprice.solvers.newsvendor import Gaps, Markets, Rungs
from shelfprice.support.arrays import Bools, Floats, Ints, members_of, padded
from shelfprice.support.limits import LONGEST_LADDER

GAP_PASSES = 4  # Passes along gaps, which carry a ceiling from one price to the next.
Run = tuple[float, float]


def listed_prices(context: PlanningContext, free: Floats | None) -> dict[int, Floats]:
    """The rows that a rule gives a ladder, with its prices.

    Endings go on for ever. They are listed from half to twice the `free` prices, the best without
    them, as well as around the current ones. Until those are known, they are left out.
    In a currency without cents, a row with no ladder has the whole prices over that range.
    """
    candidates = context.policy.candidates
    listed = {}
    for row, (source, endings) in enumerate(
        zip(candidates.source, candidates.endings, strict=True)
    ):
        if source == DEFAULT_LADDER and context.shelf.tick[row] > CENT and free is not None:
            listed[row] = _whole_prices(free[row], context.shelf.current[row])
        if source == DEFAULT_LADDER or (endings and free is None):
            continue
        listed[row] = candidates.prices[row][np.isfinite(candidates.prices[row])]
        if endings and free is not None:
            low, high = min(free[row] / 2, listed[row][0]), max(free[row] * 2, listed[row][-1])
            if low < listed[row][0] or high > listed[row][-1]:
                wider = ending_rungs(endings, low, high)
                listed[row] = np.union1d(listed[row], wider)
    return listed


def _whole_prices(free: float, current: float) -> Floats:
    """Where there are too many, they are taken in tens or hundreds, except near the best."""
    low, high = min(free, current) / 2, max(free, current) * 2
    step = 10.0 ** max(np.ceil(np.log10((high - low) / LONGEST_LADDER)), 0)
    prices = np.r_[np.arange(np.ceil(low / step), high / step) * step, current]
    return np.union1d(prices, np.maximum(np.round(free) + np.arange(-step, step + 1), 1))


@dataclass(frozen=True)
class AllowedPrices:
    """What the clauses allow, leaving aside sums over more than two prices."""

    context: PlanningContext
    markets: Markets
    clauses: Sequence[Clause]
    listed: dict[int, Floats]

    @cached_property
    def variable(self) -> Ints:
        return tied_rows(len(self.context.shelf), self.clauses)

    @cached_property
    def by_the_cent(self) -> Bools:
        """The variables that have no ladder."""
        free = np.ones(self.variable.max() + 1, dtype=bool)
        free[self.variable[list(self.listed)]] = False
        return free

    @cached_property
    def gaps(self) -> Gaps:
        found = []
        for clause in self.clauses:
            if not isinstance(clause, PairGap):
                continue
            (own, other), ratio = self.variable[clause.rows], clause.ratio
            if ratio > 0 and clause.high < np.inf:
                found.append((own, other, ratio, clause.high))
            if ratio > 0 and clause.low > -np.inf:
                found.append((other, own, 1 / ratio, -clause.low / ratio))
        return Gaps(*map(np.array, zip(*found, strict=True)))

    def rungs(self, *, above_cost: bool) -> Rungs | None:
        """None if some variable has no price. `above_cost` binds wherever its own rules let it."""
        low, high = self._limits
        # A shared price may lose in a small dear zone and still be the best for them all.
        cost = -self._most(-self.context.shelf.cost) * (1 + self.context.shelf.tax) * above_cost
        top = np.minimum(high, self._ceilings(np.maximum(low, cost)))
        plain = self.by_the_cent & (_up(np.maximum(low, cost)) <= _down(top))
        plain[list(self._holes)] = False
        runs = [
            np.column_stack([np.arange(len(low)), _up(np.maximum(low, cost)), _down(top)])[plain]
        ]
        for each in np.flatnonzero(~plain).tolist():
            own = self._runs(each, max(low[each], cost[each]), top[each])
            own = own if len(own) else self._runs(each, low[each], top[each])
            if not len(own):
                return None
            runs.append(np.column_stack([np.full(len(own), each), own]))
        table = np.concatenate(runs)
        variable, first, last = table[np.argsort(table[:, 0], kind="stable")].T
        return Rungs(variable.astype(np.int64), first, last)

    def _most(self, values: Floats) -> Floats:
        most = np.full(len(self.by_the_cent), -np.inf)
        np.maximum.at(most, self.variable, values)
        return most

    @cached_property
    def members(self) -> list[Ints]:
        return members_of(self.variable)

    @cached_property
    def _all_bounds(self) -> list[Bounds]:
        return [clause for clause in self.clauses if isinstance(clause, Bounds)]

    @cached_property
    def _limits(self) -> tuple[Floats, Floats]:
        bent = [replace(w, low=w.low - w.slack, high=w.high + w.slack) for w in self._all_bounds]
        low, high = price_limits(len(self.variable), bent)
        for row, prices in self.listed.items():
            high[row] = min(high[row], prices[-1])
        return self._most(np.maximum(low, 2 * EPSILON)), -self._most(-high)

    def _ceilings(self, floor: Floats) -> Floats:
        """Where the search may stop. It must reach past holes, and as far as gaps may ask."""
        gaps, cap = self.gaps, self._limits[1].copy()
        for _ in range(GAP_PASSES):
            np.minimum.at(cap, gaps.lower, gaps.most(cap[gaps.upper]))
        floor = np.maximum(floor, CENT)
        for each, holes in self._holes.items():
            floor[each] = max(floor[each], *(end for _, end in holes))
        natural = self.markets.ceilings(floor[self.variable])
        if len(endless := np.flatnonzero(np.isinf(natural) & np.isinf(cap)[self.variable])):
            least = "b ≤ 1 in an MCI model" if self.markets.form[endless[0]] == "mci" else "b = 0"
            raise InputError(
                f"No price is best for {self.context.shelf.names(endless)}: with {least}, a higher "
                'price need never earn less. Cap it with a rule of kind = "price" or "change" '
                "and a `max`, or give it a ladder."
            )
        top = np.where(self.by_the_cent, np.minimum(self._most(natural), cap), cap)
        for _ in range(GAP_PASSES):
            np.maximum.at(top, gaps.upper, gaps.least(top[gaps.lower]) + CENT)
        return top

    @cached_property
    def _holes(self) -> dict[int, list[Run]]:
        """The moves that are too small to make, by variable."""
        holes: dict[int, list[Run]] = {}
        for bounds in self._all_bounds:
            if bounds.holes is not None:
                for at, (row, slack) in enumerate(np.broadcast(bounds.rows, bounds.slack)):
                    own = [(start + slack, end - slack) for start, end in bounds.holes[at]]
                    holes.setdefault(self.variable[row], []).extend(h for h in own if h[0] < h[1])
        return {each: own for each, own in holes.items() if own}

    @cached_property
    def _open_ladders(self) -> Floats:
        """(R, K): each listed price that the row's bounds allow, and NaN."""
        none = np.empty(0)
        prices = padded([self.listed.get(row, none) for row in range(len(self.variable))])
        for bounds in self._all_bounds:
            own = prices[bounds.rows]
            misses = bounds.misses(np.nan_to_num(own, nan=1.0))
            prices[bounds.rows] = np.where(misses > 0, np.nan, own)
        return prices

    def _runs(self, variable: int, low: float, high: float) -> Floats:
        """(n, 2) first and last prices."""
        rows = self.members[variable]
        if not self.by_the_cent[variable]:
            ladders = (self._open_ladders[row] for row in rows if row in self.listed)
            prices = reduce(np.intersect1d, ladders)
            prices = prices[(prices >= low - EPSILON) & (prices <= high + EPSILON)]
            for start, end in self._holes.get(variable, []):
                prices = prices[(prices <= start + EPSILON) | (prices >= end - EPSILON)]
            return np.column_stack([prices, prices])
        stretches = []
        for start, end in [*sorted(self._holes.get(variable, [])), (high, np.inf)]:
            stretches.append((low, min(start, high)))
            low = max(low, end)
        runs = []
        for start, end in stretches:
            if _up(start) <= _down(end):
                runs.append((float(_up(start)), float(_down(end))))
            elif abs(end - start) <= EPSILON:  # A kept price need not be in whole cents.
                runs.append((start, start))
        return np.array(list(dict.fromkeys(runs)))


def _up(price: Floats | float) -> Floats:
    return np.maximum(np.ceil((price - EPSILON) * 100), 1) / 100


def _down(price: Floats | float) -> Floats:
    return np.floor((price + EPSILON) * 100) / 100
