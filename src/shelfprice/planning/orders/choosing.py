"""The best prices for a season under every rule.

The season solver takes rules on one price or two. If its prices break a wider sum, or it gives up,
the general solver goes on from there with tables of prices.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shelfprice.errors import InputError, RuleConflict
from shelfprice.planning.builder import Pricer
from shelfprice.planning.context import Brief
from shelfprice.planning.optimize import Search, choose
from shelfprice.planning.orders.allowed import Allowed, listed_prices
from shelfprice.planning.orders.tables import Choice, Tables
from shelfprice.rules.candidates import edge_prices
from shelfprice.rules.clauses import Clause, Sum, Window
from shelfprice.rules.ladder import DEFAULT_LADDER, padded
from shelfprice.rules.policy import find_breaches
from shelfprice.solvers.newsvendor import Answer, Markets, Season, Stocking, solve
from shelfprice.solvers.problem import Effort, relative_gap
from shelfprice.support.arrays import Floats

WIDE = np.linspace(0.5, 2.0, 61)  # Multiples of the current price, on which rules are bent.
COARSE = (
    "Prices without a ladder were tried in steps of 2.5%, from half to twice the current ones. "
    "If others might do, list them in a ladder."
)


@dataclass(frozen=True)
class Chooser:
    brief: Brief
    markets: Markets
    stocking: Stocking
    effort: Effort

    def best(self) -> Choice:
        policy = self.brief.policy
        clauses = policy.clauses
        if (choice := self._under(clauses)) is None:
            firm = self._under(policy.hard) if policy.priority else None
            clauses, start = self._bent(None if firm is None else firm.prices)
            choice = self._under(clauses, start)
        if choice is None:
            raise InputError(
                f"In {self.effort.seconds:g} s no prices were found that obey every rule. Raise "
                "--time-limit, or give the tightest rule a `priority`."
            )
        firm_checks = [each for each in policy.checks if each.rule not in policy.priority]
        if broken := self._broken(list(dict.fromkeys([*firm_checks, *clauses])), choice.prices):
            raise RuntimeError(f"The solver's prices break a rule, which is a bug: {broken}")
        return choice

    def _broken(self, clauses: Sequence[Clause], prices: Floats) -> list[str]:
        units = self.brief.response.units(prices)
        return find_breaches(list(clauses), self.brief.shelf, prices, units)["rule"].to_list()

    def _under(self, clauses: Sequence[Clause], start: Floats | None = None) -> Choice | None:
        """Prices go below cost only if the rules leave no other way."""
        allowed = self._allowed(clauses)
        for above_cost in (True, False):
            if (season := self._season(allowed, above_cost)) is None:
                continue
            answer = solve(season, replace(self.effort, seconds=self.effort.seconds / 2))
            if answer.bound > -np.inf and (
                choice := self._finished(allowed, season, answer, start)
            ):
                return choice
        return None

    def _allowed(self, clauses: Sequence[Clause]) -> Allowed:
        brief, free = self.brief, self.brief.shelf.current
        loose = Allowed(brief, self.markets, clauses, listed_prices(brief, None))
        if not any(getattr(rule, "endings", ()) for rule in brief.policy.rules):
            return loose
        if (season := self._season(loose, above_cost=True)) is not None:
            found = solve(season, replace(self.effort, seconds=0)).prices
            free = free if found is None else found
        return replace(loose, listed=listed_prices(brief, free))

    def _season(self, allowed: Allowed, above_cost: bool) -> Season | None:
        if (rungs := allowed.rungs(above_cost=above_cost)) is None:
            return None
        return Season(self.markets, self.stocking, allowed.variable, rungs, allowed.gaps)

    def _finished(
        self, allowed: Allowed, season: Season, answer: Answer, start: Floats | None
    ) -> Choice | None:
        sums = [clause for clause in allowed.clauses if isinstance(clause, Sum)]
        tables = Tables(allowed, season, *season.rungs.ends, self.effort)
        if answer.prices is None or self._broken(sums, answer.prices):
            known = [p for p in (start, answer.prices, self.brief.shelf.current) if p is not None]
            return tables.search(known, answer.bound)
        found = Choice(answer.prices, answer.value, answer.bound, season)
        if relative_gap(found.value, found.bound) <= self.effort.gap:
            return found
        # The ranges that are left hold the best prices only if no wider sum rules those out.
        if all(clause.unit == "price" for clause in sums):
            tables = replace(tables, low=answer.low, high=answer.high)
        return tables.search([found.prices], found.bound, found)

    def _bent(self, firm: Floats | None) -> tuple[list[Clause], Floats | None]:
        """The clauses once soft rules have bent, and prices that obey them. Raises a conflict."""
        brief, policy = self.brief, self.brief.policy
        allowed = Allowed(brief, self.markets, policy.clauses, listed_prices(brief, firm))
        windows = [each for each in policy.clauses if isinstance(each, Window)]
        current = brief.shelf.current
        marks = [
            current if firm is None else firm,
            *(edge_prices(brief.shelf, [w]) for w in windows),
        ]
        edges, ladders = np.column_stack([current, *marks]), list(policy.candidates.prices)
        for rows in allowed.members:
            around = np.maximum(np.round(np.median(current[rows]) * WIDE, 2), 0.01)
            for row in rows:
                if policy.candidates.source[row] == DEFAULT_LADDER:
                    ladders[row] = np.r_[ladders[row], around, edges[rows].ravel()]
                else:
                    ladders[row] = np.r_[ladders[row], allowed.listed.get(row, [])]
        pricer = Pricer(brief.response, padded([np.unique(e[e > 0]) for e in ladders]), current)
        rough = replace(self.effort, gap=0.1, seconds=self.effort.seconds / 4)
        try:
            clauses, outcome = choose(brief, pricer, Search(effort=rough))
        except RuleConflict as conflict:
            sums = (each for each in policy.hard if isinstance(each, Sum) and each.unit != "price")
            if allowed.by_the_cent.any() and any(each.rule in conflict.rules for each in sums):
                conflict.args = (f"{conflict}\n{COARSE}",)
            raise
        return clauses, outcome.prices
