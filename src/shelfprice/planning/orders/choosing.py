"""The best prices for a season under every rule.

The season solver takes rules on one price or two. If its prices break a wider sum, or it gives up,
the general solver goes on from there with tables of prices.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from shelfprice.errors import RuleConflict
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.feasibility.violations import nothing_found, verify
from shelfprice.planning.optimize import choose
from shelfprice.planning.orders.allowed import AllowedPrices, listed_prices
from shelfprice.planning.orders.tables import GridSearch, SeasonPrices
from shelfprice.rules.candidates import edge_prices
from shelfprice.rules.clauses import Bounds, Clause, PairGap, Sum
from shelfprice.rules.currency import CENT, to_tick
from shelfprice.rules.ladder import DEFAULT_LADDER
from shelfprice.solvers.newsvendor import Markets, Season, SeasonSolution, Stocking, solve
from shelfprice.solvers.problem import SolverLimits, relative_gap
from shelfprice.support.arrays import Floats, padded

WIDE = np.linspace(0.5, 2.0, 61)  # Multiples of the current price, on which rules are bent.
COARSE = (
    "Prices without a ladder were tried in steps of 2.5%, from half to twice the current ones. "
    "If others might do, list them in a ladder."
)


@dataclass(frozen=True)
class SeasonSearch:
    """Finds a season's prices for one distribution of demand."""

    context: PlanningContext
    markets: Markets
    stocking: Stocking
    limits: SolverLimits

    def best(self) -> SeasonPrices:
        policy = self.context.policy
        clauses = policy.clauses
        if (choice := self._under(clauses)) is None:
            firm = self._under(policy.hard) if policy.priority else None
            clauses, start = self._relaxed(None if firm is None else firm.prices)
            choice = self._under(clauses, start)
        if choice is None:
            raise nothing_found()
        verify(self.context, clauses, choice.prices)
        return choice

    def _under(self, clauses: Sequence[Clause], start: Floats | None = None) -> SeasonPrices | None:
        """Prices go below cost only if the rules leave no other way."""
        allowed = self._allowed(clauses)
        for above_cost in (True, False):
            if (season := self._season(allowed, above_cost)) is None:
                continue
            answer = solve(season, self.limits.share(1 / 2))
            if answer.bound > -np.inf and (
                choice := self._finished(allowed, season, answer, start)
            ):
                return choice
        return None

    def _allowed(self, clauses: Sequence[Clause]) -> AllowedPrices:
        context, free = self.context, self.context.shelf.current
        loose = AllowedPrices(context, self.markets, clauses, listed_prices(context, None))
        if not any(context.policy.candidates.endings) and (context.shelf.tick == CENT).all():
            return loose
        if (season := self._season(loose, above_cost=True)) is not None:
            found = solve(season, replace(self.limits, seconds=0)).prices
            free = free if found is None else found
        return replace(loose, listed=listed_prices(context, free))

    def _season(self, allowed: AllowedPrices, above_cost: bool) -> Season | None:
        if (rungs := allowed.rungs(above_cost=above_cost)) is None:
            return None
        return Season(self.markets, self.stocking, allowed.variable, rungs, allowed.gaps)

    def _finished(
        self, allowed: AllowedPrices, season: Season, answer: SeasonSolution, start: Floats | None
    ) -> SeasonPrices | None:
        sums = [clause for clause in allowed.clauses if isinstance(clause, Sum)]
        tables = GridSearch(allowed, season, *season.rungs.ends, self.limits.share(0.8))
        if answer.prices is None or self.context.violations([*sums], answer.prices).height:
            known = [p for p in (start, answer.prices, self.context.shelf.current) if p is not None]
            return tables.search(known, answer.bound)
        found = SeasonPrices(answer.prices, answer.value, answer.bound, season)
        if relative_gap(found.value, found.bound) <= self.limits.gap:
            return found
        # The ranges that are left hold the best prices only if no wider sum rules those out.
        if all(isinstance(clause, PairGap) for clause in sums):
            tables = replace(tables, low=answer.low, high=answer.high)
        return tables.search([found.prices], found.bound, found)

    def _relaxed(self, firm: Floats | None) -> tuple[list[Clause], Floats]:
        """The clauses once soft rules have given way, and prices that obey them.

        `firm` are prices that obey the hard rules. Raises the conflict if there are none.
        """
        context = replace(self.context, ladders=partial(self._wide_ladders, firm))
        try:
            solved = choose(context, "default", replace(self.limits, gap=0.1).share(1 / 2))
        except RuleConflict as conflict:
            policy = context.policy
            sums = (c for c in policy.hard if isinstance(c, Sum) and not isinstance(c, PairGap))
            by_the_cent = DEFAULT_LADDER in policy.candidates.source
            if by_the_cent and any(each.rule in conflict.rules for each in sums):
                conflict.args = (f"{conflict.message}\n{COARSE}",)
            raise
        return solved.clauses, solved.prices

    def _wide_ladders(self, firm: Floats | None, context: PlanningContext) -> Floats:
        policy, current = context.policy, context.shelf.current
        allowed = AllowedPrices(context, self.markets, policy.clauses, listed_prices(context, firm))
        marks = [edge_prices(context.shelf, [c]) for c in policy.clauses if isinstance(c, Bounds)]
        edges = np.column_stack([current, current if firm is None else firm, *marks])
        ladders = list(policy.candidates.prices)
        for rows in allowed.members:
            tick = context.shelf.tick[rows].max()
            around = np.maximum(to_tick(np.median(current[rows]) * WIDE, tick), tick)
            for row in rows:
                if policy.candidates.source[row] == DEFAULT_LADDER:
                    ladders[row] = np.r_[ladders[row], around, edges[rows].ravel()]
                else:
                    ladders[row] = np.r_[ladders[row], allowed.listed.get(row, [])]
        return padded([np.unique(each[each > 0]) for each in ladders])
