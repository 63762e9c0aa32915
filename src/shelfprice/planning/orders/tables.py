"""A season's prices by the general solver, which takes any rule but needs prices listed."""

from dataclasses import dataclass, replace

import numpy as np

from shelfprice.planning.builder import PricedSolution, ProblemBuilder
from shelfprice.planning.orders.allowed import AllowedPrices
from shelfprice.rules.clauses import EPSILON, Sum
from shelfprice.rules.currency import CENT
from shelfprice.solvers.newsvendor import Season
from shelfprice.solvers.newsvendor.rungs import evenly
from shelfprice.solvers.problem import SolverLimits, relative_gap
from shelfprice.support.arrays import Floats, Ints, padded

LONGEST_TABLE = 100  # Up to so many prices a variable, the general solver sees them all.
STEPS = 16  # Of a table that has to skip prices.
ZOOMS = 6
MOST_STEPS, MOST_CELLS = 6_000, 80_000_000  # Of a table, and its variables times its steps squared.


@dataclass(frozen=True)
class SeasonPrices:
    """Prices, their expected profit, and a bound on that of any others."""

    prices: Floats
    value: float
    bound: float
    season: Season


@dataclass(frozen=True)
class GridSearch:
    """Searches each variable's rungs from `low` to `high`."""

    allowed: AllowedPrices
    season: Season
    low: Ints
    high: Ints
    limits: SolverLimits

    def search(
        self, known: list[Floats], bound: float, best: SeasonPrices | None = None
    ) -> SeasonPrices | None:
        """`known` are prices of interest, the likeliest first.

        Coarse tables can miss prices that lie within narrow limits. So the table is made ever
        finer, until it lists every rung, stops paying, or runs out of time or memory.
        """
        widest = int((self.high - self.low).max())
        finest = min(int(np.sqrt(MOST_CELLS / len(self.low))), MOST_STEPS)
        ends = self._near(np.min(known, axis=0) / 3), self._near(np.max(known, axis=0) * 2)
        steps, idle = 2 * STEPS, 0
        while widest >= max(steps, LONGEST_TABLE):
            before = best.value if best else -np.inf
            best = self._zoom(evenly(*ends, steps), known, bound, best)
            if best and relative_gap(best.value, best.bound) <= self.limits.gap:
                return best
            idle = idle + 1 if best and relative_gap(before, best.value) <= self.limits.gap else 0
            steps *= 4
            if not self.limits.seconds_left or (widest > finest and (idle or steps > finest)):
                return best
        known = [best.prices, *known] if best else known
        found = self._best_on(evenly(self.low, self.high, max(widest, 1)), known, 1)
        return self._better(best, found, min(bound, found.solution.bound))

    def _zoom(
        self, table: Ints, known: list[Floats], bound: float, best: SeasonPrices | None
    ) -> SeasonPrices | None:
        """The best on this table, and then on ever finer ones around that."""
        for _ in range(ZOOMS):
            found = self._best_on(table, known, 1 / (2 * ZOOMS))
            best, step = self._better(best, found, bound), np.diff(table).max(axis=1)
            if found.prices is None or step.max() <= 1:
                break
            known = [found.prices, known[-1]]
            middle, reach = self._near(found.prices), np.maximum(2 * step, STEPS // 2)
            first, last = (np.clip(middle + each, self.low, self.high) for each in (-reach, reach))
            table = evenly(first, last, STEPS)
        return best

    def _better(
        self, best: SeasonPrices | None, outcome: PricedSolution, bound: float
    ) -> SeasonPrices | None:
        if outcome.prices is not None and (best is None or outcome.solution.value > best.value):
            best = SeasonPrices(outcome.prices, outcome.solution.value, bound, self.season)
        return best and replace(best, bound=max(bound, best.value))

    def _near(self, prices: Floats) -> Ints:
        variable = self.allowed.variable
        wanted = np.bincount(variable, prices) / np.bincount(variable)
        rungs = self.season.rungs.at_least(np.arange(len(wanted)), wanted)
        return np.clip(rungs, self.low, self.high)

    def _best_on(self, table: Ints, known: list[Floats], time_share: float) -> PricedSolution:
        """On the table's rungs and the known prices, which a kept price may put between cents."""
        allowed, rungs, context = self.allowed, self.season.rungs, self.allowed.context
        prices = rungs.price(np.column_stack([table, *map(self._near, known)]))
        under, over = (
            rungs.price(self.low) - CENT + EPSILON,
            rungs.price(self.high) + CENT - EPSILON,
        )
        ladders, exact = [], np.array(known)
        for each, rows in enumerate(allowed.members):
            own = exact[:, rows].ravel() if allowed.by_the_cent[each] else np.empty(0)
            ladders.append(np.union1d(prices[each], own[(own > under[each]) & (own < over[each])]))
        builder = ProblemBuilder(
            context.response, padded(ladders)[allowed.variable], context.shelf.current
        )
        worth = self.season.stocking.worth
        profit = Sum(
            "profit", context.rows, weight=lambda own: worth(context.rows[:, None], own)[0]
        )
        limits = self.limits.share(time_share)
        return builder.best(allowed.clauses, profit, limits, known[0])
