"""Why each path is as it is, what each rule costs, and what to distrust."""

import numpy as np
import polars as pl

from shelfprice.demand.clearance.forecasts import LifeCycleForecast
from shelfprice.errors import InputError, plural, some
from shelfprice.planning.markdowns.choosing import Attempt, choose_paths
from shelfprice.planning.markdowns.context import MarkdownContext
from shelfprice.rules.clauses import EPSILON, EqualityGroup, Sum
from shelfprice.rules.path_checks import clause_misses
from shelfprice.rules.paths import PathClause
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Bools, Floats

MOST_EXPLAINED = 5_000  # Rows. With more, no rule is left out in turn.
FEW_MARKDOWNS = 5  # Items of a category.
PAST_SEEN, INTERPLAY = 0.05, 0.03
RULE_COSTS = pl.Schema({"rule": pl.String, "cost": pl.Float64, "rows": pl.Int64})


def binding_rules(chosen: Attempt, limits: SolverLimits) -> tuple[dict[str, Bools], pl.DataFrame]:
    """The rows that each rule holds back, and what it costs, by planning without it.

    Where there is no time for that, only the sums are named, by their multipliers.
    """
    context, prices = chosen.grid.context, chosen.prices
    policy, (count, periods) = context.policy, prices.shape
    binding: dict[str, Bools] = {}
    for total, multiplier in zip(chosen.sums, chosen.solution.multipliers, strict=True):
        if multiplier:
            binding.setdefault(total.rule, np.zeros(count, dtype=bool))[total.rows // periods] = (
                True
            )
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
    why = pl.format(
        "{} of the stock would be left at the price in force, and {} is", share(held), left
    )
    action = (
        pl.when(step.is_null())
        .then(pl.format("Keep the price: {} of the stock is left", left))
        .when(step == 1)
        .then(pl.format("Cut now: {} left", why))
        .otherwise(pl.format(f"Wait, then cut in {name} {{}}: {{}} left", step, why))
    )
    if binding is None:
        return items.with_columns(reason=pl.format("Your prices leave {} of the stock.", left))
    rules = [pl.when(pl.Series(rows)).then(pl.lit(f"'{rule}'")) for rule, rows in binding.items()]
    named = pl.concat_str([pl.lit(None, pl.String), *rules], separator=", ", ignore_nulls=True)
    bound = pl.when(named.fill_null("") != "").then(pl.format(". Bound by {}.", named))
    ending = bound.when(step.is_null()).then(pl.lit(", and no cut earns more."))
    return items.with_columns(reason=pl.concat_str(action, ending.otherwise(pl.lit("."))))


def path_cautions(context: MarkdownContext, prices: Floats) -> tuple[pl.Series, list[str]]:
    """A caution for each row, and warnings for the plan."""
    demand, shelf, last = context.demand, context.shelf, prices[:, -1]
    is_cut, warnings = last < shelf.current - EPSILON, []
    is_unseen = is_cut & (last < (1 - PAST_SEEN) * demand.lowest_seen)
    if is_unseen.any():
        warnings.append(
            f"Demand is extrapolated for {plural(int(is_unseen.sum()), 'row')}, whose cuts are "
            f"deeper than any in the sales: {shelf.names(np.flatnonzero(is_unseen))}. Plan again "
            f"each {context.period_name}, as the first cuts show their effect."
        )
    is_assumed = np.zeros(len(last), dtype=bool)
    for forecast, owner in demand.parts:
        if isinstance(forecast, LifeCycleForecast) and forecast.cycle.marked_down < FEW_MARKDOWNS:
            is_assumed[owner] = True
    if is_assumed.any():
        names = some(shelf.frame["category"].filter(is_assumed).unique(maintain_order=True))
        warnings.insert(
            0,
            f"Fewer than {FEW_MARKDOWNS} items have been marked down before (category: {names}), "
            "so the response to a cut rests largely on an assumed elasticity of −2. Add "
            "earlier seasons to the sales.",
        )
    if is_cut.any():
        ratio, weight = demand.together(last), shelf.current * context.column("stock")
        if abs(change := float(weight @ (np.minimum(ratio, 2) - 1) / weight.sum())) > INTERPLAY:
            warnings.insert(
                0,
                "In this model the items' prices move each other's sales. Each path is planned as "
                f"if no other price moved. At all the last prices together, demand is "
                f"{abs(change):.0%} {'lower' if change < 0 else 'higher'} than the plan counts on.",
            )
    phrases = {"few earlier markdowns": is_assumed, "deeper than any price seen": is_unseen}
    texts = [pl.when(pl.Series(rows)).then(pl.lit(text)) for text, rows in phrases.items()]
    cautions = pl.select(caution=pl.concat_str(texts, separator="; ", ignore_nulls=True))
    return cautions.to_series().fill_null(""), warnings
