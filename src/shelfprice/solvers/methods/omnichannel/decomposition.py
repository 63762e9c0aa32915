"""The decomposition of Harsha, Subramanian and Ettl, §5.2: fix the online price, solve each zone.

Their proposition 1 finds a store's price as the root of an equation in its attraction. Here that
equation has differences between rungs in place of derivatives, and bisection finds where it changes
sign.
"""

import numpy as np

from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.evaluators.shares import SharesEvaluator
from shelfprice.solvers.engine.evaluators.shares_base import add_up
from shelfprice.solvers.engine.schedule import Method, solve_in_parts
from shelfprice.solvers.engine.search import Incumbent, Search, StoppingRule
from shelfprice.solvers.methods.omnichannel.columns import ZoneColumns
from shelfprice.solvers.methods.omnichannel.knapsack import solve_knapsacks
from shelfprice.solvers.methods.omnichannel.layout import ZoneLayout
from shelfprice.solvers.methods.omnichannel.tables import by_tables, has_small_markets
from shelfprice.solvers.problem import Problem, Solution, SolverLimits
from shelfprice.solvers.structures import Shares
from shelfprice.support.arrays import Bools, Floats, Ints


def solve(problem: Problem, limits: SolverLimits) -> Solution | None:
    shares = problem.structure
    if not isinstance(shares, Shares) or shares.nested or not has_small_markets(shares):
        return None
    return solve_in_parts(problem, limits, Method(by_decomposition))


def by_decomposition(block: Block, stopping: StoppingRule, known: Incumbent) -> Incumbent:
    """Beyond the paper's two cases, the search of the fast route takes over."""
    search = Search(block, stopping, known)
    if search.settled:
        return search.outcome
    if len(block.expressions) == 1 and (zones := ZoneDecomposition.of(block)):
        if (choice := zones.best()) is not None:
            search.offer(choice)
        search.bound = search.value
    elif columns := _with_one_constraint(block, stopping):
        bound = -np.inf if columns.is_infeasible else solve_knapsacks(columns, search)
        search.bound = min(search.bound, bound)
    return search.outcome if search.settled else by_tables(block, stopping, search.outcome)


def _with_one_constraint(block: Block, stopping: StoppingRule) -> ZoneColumns | None:
    """The tables of one item whose zones are linked by a single floor or cap."""
    layout = ZoneLayout.of(block)
    if layout is None or len(layout.settings) > 1 or layout.linking.sum() != 2:
        return None
    sides = np.isfinite([block.expressions.low, block.expressions.high])[:, layout.linking]
    return ZoneColumns.of(layout, stopping) if sides.sum() == 1 else None


class ZoneDecomposition:
    """One online variable, and at most one store variable in each market."""

    def __init__(self, block: Block, evaluator: SharesEvaluator, online: int, store: Ints) -> None:
        """`store` is that of each market, or the online variable where it has none."""
        self.block, self.evaluator, self.online, self.store = block, evaluator, online, store
        weight, self._separable = block.blend(np.ones(1))
        count = len(store)
        # The stores of all markets, and then their online channels.
        channel = evaluator.markets.of + count * (evaluator.links.variable == online)
        self.attraction, self.online_attraction = np.split(
            add_up(evaluator.attraction, channel, 2 * count), 2
        )
        earning = add_up(weight[:, None] * evaluator.attraction, channel, 2 * count)
        self.earning, self.online_earning = np.split(earning, 2)
        self.top = block.domain.sum(axis=1) - 1

    @classmethod
    def of(cls, block: Block) -> "ZoneDecomposition | None":
        evaluator = block.evaluator
        assert isinstance(evaluator, SharesEvaluator)
        variable, market = evaluator.links.variable, evaluator.markets.of
        online = int(np.bincount(variable).argmax())
        store, local = np.full(len(evaluator.markets.keys), online), variable != online
        store[market[local]] = variable[local]
        if (store[market] != variable)[local].any() or (block.ends != online).all(axis=1).any():
            return None
        return cls(block, evaluator, online, store)

    def best(self) -> Ints | None:
        """Try the rungs of each store's bracket, under every online price."""
        block, allowed = self.block, self._allowed()
        first, last = self.brackets(allowed)
        zone = self.store[self.evaluator.markets.of][block.expressions.row]
        prices, choices = np.arange(len(allowed)), first.copy()
        worth = np.full(first.shape, -np.inf)
        for step in range((last - first).max() + 1):
            trial = np.minimum(first + step, last)
            value = add_up(block.terms(trial).T, zone, len(block.domain)).T
            better = allowed[prices[:, None], block.each, trial] & (value > worth)
            choices[better], worth[better] = trial[better], value[better]
        totals = worth.sum(axis=1)
        return choices[totals.argmax()] if totals.max() > -np.inf else None

    def _allowed(self) -> Bools:
        """(online prices, V, K) The bounds of equation 5.17."""
        block, prices = self.block, self.top[self.online] + 1
        allowed = np.repeat(block.domain[None], prices, axis=0)
        allowed[:, self.online] = np.eye(prices, block.domain.shape[1], dtype=bool)
        for (first, second), table in zip(block.ends, block.allowed, strict=True):
            store, table = (second, table) if first == self.online else (first, table.T)
            allowed[:, store] &= table[:prices]
        return allowed

    def brackets(self, allowed: Bools) -> tuple[Ints, Ints]:
        """(online prices, V) The first and the last rung that can be best.

        Each period has its own peak. Their sum rises up to the first and falls after the last, so
        the best rung lies between those, or is the nearest allowed one on either side.
        """
        peaks, rungs = self._peaks(len(allowed)), np.arange(allowed.shape[2])
        first = np.tile(self.top[:, None], len(allowed))
        last = np.zeros_like(first)
        np.minimum.at(first, self.store, peaks.min(axis=1))
        np.maximum.at(last, self.store, peaks.max(axis=1))
        multimodal = self._not_unimodal()
        first[multimodal], last[multimodal] = 0, self.top[multimodal, None]
        lowest, highest = allowed.argmax(axis=2), (allowed * rungs).max(axis=2)
        below = (allowed * (rungs <= first.T[..., None]) * rungs).max(axis=2)
        above = np.where(allowed & (rungs >= last.T[..., None]), rungs, len(rungs)).min(axis=2)
        return np.maximum(below, lowest), np.minimum(above, highest)

    def _peaks(self, prices: int) -> Ints:
        """(markets, T, online prices) The root of equation 5.19, by bisection."""
        low = np.zeros((*self.attraction.shape[:2], prices), np.int64)
        high = low + self.top[self.store, None, None]
        while (low < high).any():
            middle = (low + high) // 2
            rising = self._per_shopper(np.minimum(middle + 1, high)) > self._per_shopper(middle)
            low, high = np.where(rising, middle + 1, low), np.where(rising, high, middle)
        return low

    def _per_shopper(self, rung: Ints) -> Floats:
        online = slice(rung.shape[2])
        earning = np.take_along_axis(self.earning, rung, 2) + self.online_earning[..., online]
        return earning / (
            1 + np.take_along_axis(self.attraction, rung, 2) + self.online_attraction[..., online]
        )

    def _not_unimodal(self) -> Bools:
        """(V,) The stores for which proposition 1 fails, so that every rung has to be tried.

        It asks that the attraction fall, and that margin · attraction be concave in the attraction
        (5.18).
        """
        steps = np.arange(self.attraction.shape[2] - 1) < self.top[self.store, None, None]
        fall = -np.diff(self.attraction)
        # Steps that rounding could hide from the bisection count as no fall.
        falls = fall > 1e-7 * (
            1 + self.attraction[..., :1] + self.online_attraction.max(2, keepdims=True)
        )
        slope = np.diff(self.earning) / np.where(falls, fall, 1)
        flawed = (steps & ~falls).any(axis=(1, 2))
        flawed |= (steps[..., 1:] & (np.diff(slope) > 0)).any(axis=(1, 2))
        multimodal = np.bincount(self.store, flawed, len(self.top)) > 0
        return multimodal | self._separable.any(axis=1) | (self.block.each == self.online)
