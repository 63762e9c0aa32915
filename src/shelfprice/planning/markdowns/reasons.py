"""Why each path is as it is, and what each rule costs."""

import numpy as np
import polars as pl

from shelfprice.errors import InputError
from shelfprice.planning.markdowns.choosing import PathAttempt, choose_paths
from shelfprice.planning.markdowns.context import MarkdownContext
from shelfprice.rules.clauses import EPSILON, EqualityGroup, Sum
from shelfprice.rules.path_checks import clause_misses
from shelfprice.rules.paths import PathClause
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Bools, Floats

MOST_EXPLAINED = 5_000  # Rows. With more, no rule is left out in turn.
RULE_COSTS = pl.Schema({"rule": pl.String, "cost": pl.Float64, "rows": pl.Int64})


def binding_rules(
    chosen: PathAttempt, limits: SolverLimits
) -> tuple[dict[str, Bools], pl.DataFrame]:
    """The rows that each rule holds back, and what it costs, by planning without it.

    Where there is no time for that, only the sums are named, by their multipliers.
    """
    context, prices = chosen.grid.context, chosen.prices
    policy, (count, periods) = context.policy, prices.shape
    binding: dict[str, Bools] = {}
    for total, multiplier in zip(chosen.sums, chosen.solution.multipliers, strict=True):
        if multiplier:
            rows = binding.setdefault(total.rule, np.zeros(count, dtype=bool))
            rows[total.rows // periods] = True
    costs, names = [], [r.label for r in policy.rules if r.label not in policy.ladder_rules]
    for done, name in enumerate(names if count <= MOST_EXPLAINED else []):
        if not limits.seconds_left:
            break
        rest = context.under([rule for rule in policy.rules if rule.label != name])
        try:
            free = choose_paths(rest, limits.share(1 / (len(names) - done)))
        except InputError:  # Such as endings that are too many to list without a bound.
            continue
        if free.has_paths:
            own = [clause for clause in policy.clauses if clause.rule == name]
            rows = _breaking(context, own, free.prices) & (free.prices != prices).any(axis=1)
            cost = max(free.solution.value - chosen.solution.value, 0.0) * bool(rows.any())
            binding[name] = rows
            costs.append((name, cost, int(rows.sum())))
    return binding, pl.DataFrame(costs, schema=RULE_COSTS, orient="row")


def _breaking(context: MarkdownContext, clauses: list[PathClause], prices: Floats) -> Bools:
    broken, units = np.zeros(len(prices), dtype=bool), context.units(prices)
    for clause in clauses:
        if isinstance(clause, Sum):
            is_broken = clause.violation(prices.ravel(), units.ravel()) > 0
            broken[clause.rows // prices.shape[1]] |= is_broken
        else:
            for misses, _ in clause_misses(clause, context.season, prices):
                is_missed = (misses > EPSILON).any(axis=1)
                broken[clause.rows] |= (
                    is_missed.any() if isinstance(clause, EqualityGroup) else is_missed
                )
    return broken


def with_reasons(
    items: pl.DataFrame, context: MarkdownContext, binding: dict[str, Bools] | None
) -> pl.DataFrame:
    """`binding` is None for the user's own prices."""

    def share(units: pl.Expr) -> pl.Expr:
        return pl.format("{}%", (100 * units / pl.col("stock")).round().cast(pl.Int64))

    step, name = pl.col("next_step"), context.period_name
    held = pl.lit(pl.Series(context.column("stock") - context.shelf.units))
    left = share(pl.col("stock_left"))
    why = pl.format("leaves {} of the stock, against {} at the price in force", left, share(held))
    action = (
        pl.when(step.is_null())
        .then(pl.format("Keep the price: that leaves {} of the stock", left))
        .when(step == 1)
        .then(pl.format("Cut now: the path {}", why))
        .otherwise(pl.format(f"Wait, then cut in {name} {{}}: the path {{}}", step, why))
    )
    if binding is None:
        return items.with_columns(reason=pl.format("Your prices leave {} of the stock.", left))
    rules = [pl.when(pl.Series(rows)).then(pl.lit(f"'{rule}'")) for rule, rows in binding.items()]
    named = pl.concat_str([pl.lit(None, pl.String), *rules], separator=", ", ignore_nulls=True)
    bound = pl.when(named.fill_null("") != "").then(pl.format(". Bound by {}.", named))
    ending = bound.when(step.is_null()).then(pl.lit(", and no cut earns more."))
    return items.with_columns(reason=pl.concat_str(action, ending.otherwise(pl.lit("."))))
