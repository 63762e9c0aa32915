"""A result's words and figures as plain data, for a page that uses the report's scripts."""

from dataclasses import asdict, replace
from typing import Any

import polars as pl

from shelfprice.data.sales import KEYS
from shelfprice.demand.model import FittedModel
from shelfprice.planning.markdowns.result import MarkdownResult, SeasonTotals
from shelfprice.planning.result import NO_EVIDENCE, PlanResult
from shelfprice.report import payload, wording
from shelfprice.report.wording import CLEARANCE_GOAL
from shelfprice.support.exhibits import Exhibit


def totals_data(prices: wording.PricesWithTotals) -> dict[str, Any]:
    changes, before, after = wording.comparisons(prices), prices.baseline, prices.plan
    if isinstance(before, SeasonTotals) and isinstance(after, SeasonTotals):
        changes = [
            wording.TotalChange(CLEARANCE_GOAL.capitalize(), before.value, after.value),
            *(each for each in changes if each.label == "Units"),
            wording.TotalChange("Stock left", before.stock_left, after.stock_left),
        ]
    totals = [
        {
            "label": total.label,
            "baseline": wording.amount(total.baseline),
            "plan": wording.amount(total.plan),
            "change": wording.percent(total.change),
            "fraction": total.change,
        }
        for total in changes
    ]
    return {"totals": totals, "moves": wording.moves(prices)}


def markdown_headline(plan: MarkdownResult) -> dict[str, Any]:
    """As `headline_data`, with the salvage counted in the revenue."""
    in_force = plan.items.select(*KEYS, "current_price")
    shared = ("status", "objective", "bound", "gap", "lift", "horizon", "warnings")
    as_plan = PlanResult(
        prices=plan.markdowns.join(in_force, KEYS),
        goal="revenue",
        baseline=replace(plan.baseline, revenue=plan.baseline.value),
        plan=replace(plan.plan, revenue=plan.plan.value),
        evidence=NO_EVIDENCE,
        **{name: getattr(plan, name) for name in shared},
    )
    return headline_data(as_plan) | {"goal": CLEARANCE_GOAL}


def headline_data(plan: PlanResult) -> dict[str, Any]:
    """What the top of the report says, and the points of its frontier."""
    if "current_price" not in plan.prices.columns:  # A calendar.
        plan = replace(plan, prices=plan.prices.rename({"regular_price": "current_price"}))
    expected = wording.gain(plan, plan.lift.expected)
    frontier = next((each.table for each in plan.exhibits if each.name == "frontier"), None)
    return totals_data(plan) | {
        "goal": plan.goal,
        "horizon": plan.horizon,
        "lift": {name: wording.known(value) for name, value in asdict(plan.lift).items()},
        "expected": wording.percent(expected.fraction),
        "amount": wording.amount(expected.amount, signed=True),
        "uncertainty": wording.uncertainty(plan),
        "adjustment": wording.adjustment(plan),
        "status": plan.status,
        "verdict": wording.verdict(plan),
        "proof": wording.proof(plan),
        "warnings": list(plan.warnings),
        "frontier": [] if frontier is None else frontier["units_change", "profit_change"].rows(),
    }


def model_data(model: FittedModel) -> dict[str, Any]:
    """Each category's error, the track record, the elasticities, and forecast against actual."""
    model = model.in_memory()
    categories = pl.DataFrame(
        [
            (each.name, each.demand.title, *(each.active[k].n_unique() for k in ("item", "zone")))
            for each in model.categories
        ],
        schema=["category", "model", "items", "zones"],
        orient="row",
    ).with_columns(held_out_error=pl.Series([c.error for c in model.categories], dtype=pl.Float64))
    text = "The error is the share of units missed in the last periods, by a fit to the rest."
    exhibits = [
        Exhibit("categories", "Categories", text, categories, None, {"held_out_error": "percent"}),
        *(each for each in model.exhibits if each.name == "track_record"),
    ]
    if model.flags.height:
        text = "What the history could not settle, by item."
        exhibits.append(Exhibit("flags", "Doubts", text, model.flags.drop("kind")))
    data: dict[str, Any] = {
        "exhibits": {each.name: _exhibit(each) for each in exhibits},
        "warnings": [*(each.message for each in model.failures), *model.warnings],
    }
    return data | _evidence(model) if model.on_sale else data


def _exhibit(exhibit: Exhibit) -> dict[str, Any]:
    return {"title": exhibit.title, "text": exhibit.text, **payload.exhibit_data(exhibit)}


def _evidence(model: FittedModel) -> dict[str, Any]:
    history = model_history(model)
    sold = history.group_by("item").agg(sold=pl.col("actual").fill_nan(None).sum())
    items = model.shelf.unique("item", keep="first", maintain_order=True)
    # The report's scripts rank items by the revenue of a price list.
    items = items.join(sold, "item", "left", maintain_order="left").with_columns(
        revenue=pl.col("sold").fill_null(0) * pl.col("current_price")
    )
    return {
        "items": payload.pack(items.drop("sold")),
        "elasticities": payload.elasticity_data(mean_elasticities(model)),
        "history": payload.history_data(history) if history.height else None,
    }


def model_history(model: FittedModel) -> pl.DataFrame:
    """Forecast against actual, for every category that is on sale."""
    return pl.concat(c.history.with_columns(category=pl.lit(c.name)) for c in model.on_sale)


def mean_elasticities(model: FittedModel) -> pl.DataFrame:
    """Over zones. Each channel of an item is named apart, if there are several."""
    table = model.regular_elasticities
    if table["channel"].n_unique() > 1:
        named = {"item": "channel", "price_of": "price_of_channel"}
        table = table.with_columns(
            pl.format("{} ({})", *pair).alias(pair[0]) for pair in named.items()
        )
    pairs = table.group_by("category", "item", "price_of", maintain_order=True)
    return pairs.agg(pl.mean("elasticity", "low", "high"))
