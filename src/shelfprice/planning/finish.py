"""Put prices, their forecast and their explanation together as a plan."""

import numpy as np
import polars as pl

from shelfprice.data.sales import KEYS
from shelfprice.errors import plural, some
from shelfprice.planning.channels.balance import balance_exhibits
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.explain.sensitivity import Sensitivity
from shelfprice.planning.explain.warnings import (
    UNSETTLED,
    caution_column,
    plan_warnings,
    row_cautions,
)
from shelfprice.planning.gain.lift import estimate_lift
from shelfprice.planning.gain.model_uncertainty import ModelUncertainty
from shelfprice.planning.result import PlanEvidence, PlanResult, Totals
from shelfprice.support.arrays import Bools, Floats


def assemble(
    context: PlanningContext,
    prices: Floats,
    sensitivity: Sensitivity,
    reasons: tuple[list[str], Bools],
    seed: int,
) -> PlanResult:
    """A plan that claims no bound. Whoever chose the prices adds what they can prove."""
    units = context.response.units(prices)
    uncertainty = ModelUncertainty(context, prices)
    cautions = row_cautions(context, prices, reasons[1]) | {UNSETTLED: uncertainty.unsettled}
    lift = estimate_lift(context, prices, uncertainty, seed)
    table = _price_table(context, prices, units, reasons[0], caution_column(context, cautions))
    model = context.model
    return PlanResult(
        prices=table,
        status="evaluated",
        goal=context.rule_set.objective,
        objective=float(context.earnings(prices).sum()),
        bound=None,
        gap=None,
        baseline=_totals(context, context.shelf.current, context.shelf.units),
        plan=_totals(context, prices, units),
        lift=lift,
        horizon=context.horizon,
        evidence=PlanEvidence(sensitivity.curves(), _mean_elasticities(context), _history(context)),
        warnings=(*uncertainty.warnings(), *plan_warnings(context, prices, lift, cautions)),
        exhibits=(*balance_exhibits(context, prices), *uncertainty.exhibits(), *model.exhibits),
        notes=(*_notes(context), *model.notes),
        seconds={"read": model.seconds[0], "fit": model.seconds[1], "solve": 0.0},
        details={"models": {each.name: each.demand.title for each in model.on_sale}},
    )


def _totals(context: PlanningContext, prices: Floats, units: Floats) -> Totals:
    revenue, profit = (
        float(context.shelf.worth(goal, context.rows, prices) @ units)
        for goal in ("revenue", "profit")
    )
    return Totals(float(units.sum()), revenue, None if np.isnan(profit) else profit)


def _price_table(
    context: PlanningContext, prices: Floats, units: Floats, reasons: list[str], cautions: list[str]
) -> pl.DataFrame:
    shelf, rows = context.shelf, context.rows
    table = shelf.frame.select(*KEYS, "category", "current_price").with_columns(
        price=prices,
        change=prices / shelf.current - 1,
        cost=shelf.cost,
        units=units,
        revenue=shelf.worth("revenue", rows, prices) * units,
        profit=shelf.worth("profit", rows, prices) * units,
        current_units=shelf.units,
        current_profit=shelf.worth("profit", rows, shelf.current) * shelf.units,
        lowest_seen=shelf.frame["lowest_seen"],
        highest_seen=shelf.frame["highest_seen"],
        reason=pl.Series(reasons),
        caution=pl.Series(cautions),
    )
    ours = {"active", *KEYS, "category", "current_price", "cost", "lowest_seen", "highest_seen"}
    attributes = [
        shelf.frame[name].alias(f"your_{name}" if name in table.columns else name)
        for name in shelf.frame.columns
        if name not in ours
    ]
    return table.with_columns(pl.col(pl.Float64).fill_nan(None)).hstack(attributes)


def _mean_elasticities(context: PlanningContext) -> pl.DataFrame:
    table = context.model.elasticities
    if table["channel"].n_unique() > 1:
        table = table.with_columns(
            item=pl.format("{} ({})", "item", "channel"),
            price_of=pl.format("{} ({})", "price_of", "price_of_channel"),
        )
    means = pl.col("elasticity", "low", "high").mean()
    return table.group_by("category", "item", "price_of", maintain_order=True).agg(means)


def _history(context: PlanningContext) -> pl.DataFrame:
    return pl.concat(
        each.history.select(pl.repeat(each.name, pl.len()).alias("category"), pl.all())
        for each in context.model.on_sale
    )


def _notes(context: PlanningContext) -> list[str]:
    notes = []
    if (gone := context.model.shelf.filter(~pl.col("active"))).height:
        notes.append(
            f"No price is set for {plural(gone.height, 'row')} that had stopped selling by the end "
            f"of the history, of items {some(gone['item'].unique(maintain_order=True))}."
        )
    if context.rule_set.tax:
        notes.append(
            f"Prices include {context.rule_set.tax:.1%} tax. Revenue and profit are net of it."
        )
    return notes
