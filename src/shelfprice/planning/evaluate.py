"""The forecast and the broken rules of prices that the user chose."""

from dataclasses import replace

import numpy as np
import polars as pl

from shelfprice.data.io.tables import Table
from shelfprice.data.keys import refuse_unknown
from shelfprice.data.sales import KEYS
from shelfprice.errors import plural
from shelfprice.planning.builder import PriceGrid
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.finish import finish
from shelfprice.planning.offers.discounts import as_discount_plan
from shelfprice.planning.result import PlanResult
from shelfprice.solvers.problem import DEFAULT_LIMITS
from shelfprice.support.arrays import Floats


def read_prices(table: Table, shelf: pl.DataFrame, column: str = "price") -> Floats:
    """A price for each row of the shelf, NaN where the table gives none.

    A table without a zone or channel column sets the price in all of them.
    """
    keys = [key for key in KEYS if key == "item" or table.find(key)]
    prices = table.numbers(column)
    table.refuse(column, prices <= 0, "is not a price. Give one above zero")
    given = pl.DataFrame([table.ids(key).alias(key) for key in keys]).with_columns(price=prices)
    refuse_unknown(table, given.select(keys), shelf)
    doubled = given.select(pl.col("price").n_unique().over(keys) > 1).to_series()
    table.refuse("item", doubled, "is listed with two different prices. Keep one")
    matched = shelf.select(keys).join(given.unique(), keys, "left", maintain_order="left")
    return matched["price"].to_numpy()


def evaluate_prices(context: PlanningContext, given: Floats) -> PlanResult:
    """Rows whose price is NaN keep their current price."""
    missing = np.flatnonzero(np.isnan(given))
    prices = np.where(np.isnan(given), context.shelf.current, given)
    context = as_discount_plan(context, prices)
    grid = PriceGrid(context.response, context.rows, context.policy.candidates.prices)
    plan = finish(context, prices, context.checks, grid, None, DEFAULT_LIMITS)
    if len(missing):
        left_out = (
            f"The table has no price for {plural(len(missing), 'row')}, so the current one is "
            f"kept: {context.shelf.names(missing)}."
        )
        plan = replace(plan, warnings=(left_out, *plan.warnings))
    return plan
