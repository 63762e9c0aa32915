"""The quick check of edited markdowns, the rules that lock some prices, and trials for mends."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from shelfprice.data.sales import KEYS
from shelfprice.planning.feasibility.violations import nothing_found
from shelfprice.planning.markdowns.choosing import choose_paths
from shelfprice.planning.markdowns.context import MarkdownContext
from shelfprice.planning.markdowns.tables import PathForecast
from shelfprice.planning.review.checking import PriceCheck, rule_names
from shelfprice.planning.review.locks import LOCKED
from shelfprice.planning.review.mends import RuleTest
from shelfprice.rules.base import Rule
from shelfprice.rules.bounds import Price
from shelfprice.rules.clauses import EPSILON, Sum, tied_rows
from shelfprice.rules.ladder import Ladder
from shelfprice.rules.path_checks import NEVER_RISE, clause_misses, path_violations
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Floats


def check_paths(context: MarkdownContext, prices: Floats) -> PriceCheck:
    """`prices` are (N, T). The stock is paid for, so no single row has a profit."""
    season, checks = context.season, context.policy.checks
    forecast, held = PathForecast(context, prices), PathForecast(context, context.held)
    cells = np.arange(prices.size).reshape(prices.shape)
    rises = np.diff(prices, axis=1, prepend=context.shelf.current[:, None]) > EPSILON
    blamed = [(NEVER_RISE, cells[rises])]
    for clause in (each for each in checks if not isinstance(each, Sum)):
        for misses, _ in clause_misses(clause, season, prices):
            blamed.append((clause.rule, cells[clause.rows][misses > EPSILON]))
    table = season.cells.frame.select(*KEYS, "current_price", pl.col("date").str.to_date())
    table = table.with_columns(
        price=prices.ravel(),
        units=forecast.units.ravel(),
        revenue=forecast.revenue.ravel(),
        current_units=held.units.ravel(),
        **dict.fromkeys(["profit", "current_profit"], pl.lit(None, pl.Float64)),
        breaks=rule_names(blamed, prices.size),
    )
    broken = path_violations(checks, season, prices, forecast.units)
    return PriceCheck(table.filter(season.is_live.ravel()), held.totals, forecast.totals, broken)


def path_locks(context: MarkdownContext, locked: Floats) -> list[Rule]:
    """`locked` is (N, T), with NaN where free. A new price joins the ladders of tied series too."""
    policy, keys = context.policy, context.shelf.frame.select(KEYS).to_dicts()
    tied = tied_rows(len(keys), policy.hard)
    rules: list[Rule] = []
    for row, where in enumerate(keys):
        rungs, shared = _known(policy.candidates[row]), _known(locked[tied == tied[row]])
        if len(np.setdiff1d(shared, [*rungs, context.shelf.current[row]])):
            prices = np.union1d(rungs, shared).tolist()
            rules.append(Ladder(name="ladder with locked prices", prices=prices, where=where))
        for price in _known(locked[row]).tolist():
            dates = context.season.dates[locked[row] == price].astype(str).tolist()
            rules.append(Price(name=LOCKED, min=price, max=price, where=where | {"date": dates}))
    return rules


def _known(prices: Floats) -> Floats:
    return np.unique(prices[np.isfinite(prices)])


@dataclass(frozen=True)
class PathFeasibility:
    """As `ShelfFeasibility`, for markdowns."""

    context: MarkdownContext
    limits: SolverLimits
    fixed: Sequence[Rule] = ()

    def __call__(self, rules: Sequence[Rule]) -> RuleTest:
        found = choose_paths(self.context.under([*rules, *self.fixed]), self.limits.share(1 / 3))
        if not found.has_paths:
            raise nothing_found()
        prices, units = found.prices, self.context.units(found.prices)

        def obeys(rule: Rule) -> bool:
            policy = self.context.under([rule]).policy
            own = [each for each in policy.clauses if each.rule == policy.rules[0].label]
            return path_violations(own, self.context.season, prices, units).is_empty()

        return obeys
