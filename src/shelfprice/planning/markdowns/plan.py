"""From a context to the best paths, checked and explained."""

from dataclasses import replace
from time import perf_counter

import polars as pl

from shelfprice.data.sales import KEYS
from shelfprice.demand.clearance.forecasts import LifeCycleForecast
from shelfprice.errors import plural
from shelfprice.planning.feasibility.violations import nothing_found
from shelfprice.planning.markdowns.cautions import gain_warnings, path_cautions
from shelfprice.planning.markdowns.choosing import PathAttempt, choose_paths
from shelfprice.planning.markdowns.conflicts import explain_path_conflict
from shelfprice.planning.markdowns.context import MarkdownContext
from shelfprice.planning.markdowns.gain import PathUncertainty
from shelfprice.planning.markdowns.reasons import (
    RULE_COSTS,
    binding_rules,
    with_reasons,
)
from shelfprice.planning.markdowns.result import MarkdownResult
from shelfprice.planning.markdowns.tables import PathForecast
from shelfprice.planning.optimize import FIRST_SEARCH, SearchOptions
from shelfprice.planning.result import EVALUATED, proven
from shelfprice.rules.path_checks import path_violations
from shelfprice.rules.policy import violation_warnings
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Floats
from shelfprice.support.progress import track


def plan_markdowns(context: MarkdownContext, search: SearchOptions) -> MarkdownResult:
    started, limits = perf_counter(), search.limits.share()
    for _ in track([0], "Choosing markdowns"):
        chosen = choose_paths(context, limits.share(FIRST_SEARCH))
    if chosen.solution.status == "infeasible":
        raise explain_path_conflict(context, limits)
    if not chosen.has_paths:
        raise nothing_found()
    seconds = perf_counter() - started
    explaining = limits.share(1 / 2 if search.explain else 0)
    result = finish_paths(context, chosen.prices, (chosen, explaining))
    return replace(result, seconds=result.seconds | {"solve": seconds})


def finish_paths(
    context: MarkdownContext, prices: Floats, search: tuple[PathAttempt, SolverLimits] | None
) -> MarkdownResult:
    """Without a `search` the prices are the user's own, and may break rules."""
    forecast, held = PathForecast(context, prices), PathForecast(context, context.held)
    policy, model, totals = context.policy, context.model, forecast.totals
    chosen, proof, binding, costs = None, EVALUATED, None, RULE_COSTS.to_frame()
    if search is not None:
        chosen, solution = search[0], search[0].solution
        _verify(chosen, forecast)
        proof = proven(totals.value, solution.bound, solution.status == "optimal")
        binding, costs = binding_rules(*search)
    checks = policy.checks if search is None or policy.priority else []
    violations = path_violations(checks, context.season, prices, forecast.units)
    uncertainty = PathUncertainty(context, prices, forecast.joint_rates)
    lift = uncertainty.lift(forecast, held, chosen)
    cautions, warnings = path_cautions(forecast)
    items = with_reasons(forecast.items(held), context, binding).with_columns(cautions)
    return MarkdownResult(
        markdowns=forecast.markdowns(),
        items=_with_sold_out(items, context.rows.sold_out),
        periods=forecast.periods(held, uncertainty.stock_range(forecast.left.sum(axis=0))),
        objective=totals.value,
        **proof,
        baseline=held.totals,
        plan=totals,
        lift=lift,
        horizon=context.horizon,
        period_name=context.period_name,
        rule_costs=costs,
        violations=violations,
        warnings=(
            *violation_warnings(violations, "broken" if search is None else "bent"),
            *gain_warnings(lift),
            *warnings,
            *context.rows.warnings,
            *policy.warnings,
            *model.warnings,
        ),
        notes=(*_notes(context), *context.rows.notes, *model.notes),
        seconds={"read": model.seconds[0], "fit": model.seconds[1], "solve": 0.0},
    )


def _verify(chosen: PathAttempt, forecast: PathForecast) -> None:
    """Check the solver's paths and their value, without its tables."""
    context = forecast.context
    firm = [each for each in context.policy.checks if each.rule not in context.policy.priority]
    clauses = list(dict.fromkeys([*firm, *chosen.clauses]))
    if (broken := path_violations(clauses, context.season, forecast.prices, forecast.units)).height:
        raise RuntimeError(f"The solver's prices break a rule, which is a bug: {broken.row(0)}")
    if (
        abs(forecast.values.sum() - chosen.solution.value)
        > 1e-7 * abs(forecast.values).sum() + 1e-9
    ):
        raise RuntimeError("The solver's value is not the forecast's, which is a bug.")


def _with_sold_out(items: pl.DataFrame, sold_out: pl.DataFrame) -> pl.DataFrame:
    idle = sold_out.select(
        *KEYS,
        "category",
        "regular_price",
        "current_price",
        price="current_price",
        last_price="current_price",
        **dict.fromkeys(["stock", "stock_left", "stock_low", "stock_high", "value", "gain"], 0.0),
        sell_through=1.0,
        reason=pl.lit("Sold out."),
        caution=pl.lit(""),
    )
    return pl.concat([items, idle], how="diagonal") if len(sold_out) else items


def _notes(context: MarkdownContext) -> list[str]:
    notes, frame = [], context.shelf.frame
    if down := int((frame["steps"] > 0).sum()):
        notes.append(
            f"Already below the regular price: {plural(down, 'row')}. Their paths go on from the "
            "prices in force, and their steps so far count."
        )
    parts = context.demand.parts
    if seasonal := sum(len(rows) for part, rows in parts if isinstance(part, LifeCycleForecast)):
        notes.append(
            f"Demand in {seasonal:,} series, of items that have sold for less than a year, follows "
            "the life cycle of their category's items: it fades with age."
        )
    if context.demand.errors is None:
        notes.append("The model is imported, so its demand is taken as Poisson, and as known.")
    elif any(each.standing is None and each.demand for each in context.model.categories):
        notes.append(
            "The model is too old to hold the prices in force, so regular prices stand for them. "
            "Fit it again, or give the stock table a column current_price."
        )
    if context.rule_set.tax:
        notes.append(f"Prices include {context.rule_set.tax:.1%} tax. Revenue is net of it.")
    return notes
