"""New online prices when a competitor moves, with store prices held and no refit."""

from dataclasses import replace

import numpy as np
import polars as pl

from shelfprice.data.io.tables import Table
from shelfprice.demand.model import FittedModel
from shelfprice.errors import InputError, plural, some
from shelfprice.planning.channels.online import is_online
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.evaluate import read_prices
from shelfprice.planning.optimize import SearchOptions, optimize_prices
from shelfprice.planning.result import PlanResult
from shelfprice.rules.policy import HeldPrices
from shelfprice.support.arrays import Floats

LEAP = 2  # A competitor's price that moves by more than this factor may be a slip.


def with_competitors(model: FittedModel, table: Table) -> FittedModel:
    """The model with the competitors' latest prices. A blank cell keeps the last one known."""
    known = [name for name in model.shelf.columns if name.startswith("competitor")]
    headers = {
        name: header
        for name in known
        if (header := table.header(model.layout.headers.get(name, name)) or table.header(name))
    }
    if not headers:
        raise InputError(
            f"{table.name} has none of the model's competitor columns. Name one {some(known)}."
            if known
            else "The model knows no competitor. Fit it on sales that have competitor_* columns."
        )
    shelf, warnings = model.shelf, []
    for name, header in headers.items():
        given = table.filter(table.frame[header].is_not_null())
        latest = pl.Series(read_prices(given, shelf, header)).fill_nan(None)
        ratio = latest / shelf[name]
        if len(leapt := shelf["item"].filter((ratio > LEAP) | (ratio < 1 / LEAP))):
            warnings.append(
                f"In {table.name}, '{header}' is over twice or under half the last price seen for "
                f"{some(leapt.unique(maintain_order=True))}. Check the figures and pack sizes."
            )
        shelf = shelf.with_columns(latest.fill_null(shelf[name]).alias(name))
    parts = shelf.partition_by("category", as_dict=True)
    categories = tuple(replace(each, shelf=parts[each.name,]) for each in model.categories)
    return replace(model, categories=categories, warnings=(*warnings, *model.warnings))


def reprice(context: PlanningContext, in_effect: Floats, search: SearchOptions) -> PlanResult:
    """`in_effect` is NaN where the price is the model's current one."""
    online = is_online(context)
    if not online.any():
        raise InputError(
            "No row is sold online. Check the channel column, or name the online channels in the "
            'rules: online = ["shop"].'
        )
    before = np.where(np.isnan(in_effect), context.shelf.current, in_effect)
    plan = optimize_prices(replace(context, held=HeldPrices(before, held=~online)), search)
    after = plan.prices["price"].to_numpy()
    moved = plan.prices.filter(after != before).n_unique(["item", "channel"])
    gain = float((context.earnings(after) - context.earnings(before)).sum())
    effect = (
        f"adds {gain:,.2f} {context.rule_set.objective} over the prices in effect"
        if gain >= 0
        else f"gives up {-gain:,.2f} {context.rule_set.objective} against the prices in effect"
    )
    note = (
        f"Store prices are held, and {plural(moved, 'online price')} moved. By the model's own "
        f"forecast that {effect}."
    )
    return replace(
        plan,
        prices=plan.prices.with_columns(price_in_effect=before),
        notes=(note, *plan.notes),
        details={**plan.details, "repriced": {"prices": moved, "gain": gain}},
    )
