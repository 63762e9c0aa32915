"""The forecast of some prices, period by period, beside the sales that came later."""

import numpy as np
import polars as pl

from shelfprice.data.sales import KEYS
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.offers.discounts import is_discount_plan
from shelfprice.support.arrays import Floats

AS_PLANNED = 0.01  # A mean price within this share of the planned one counts as that price.


def future_rows(context: PlanningContext, prices: Floats) -> pl.DataFrame:
    """A row for each series and period, as in a plan: with drivers off."""
    current = context.shelf.current
    regular = np.maximum(prices, current) if is_discount_plan(context) else prices
    dates = pl.DataFrame({"date": context.outlooks[0].dates.astype("datetime64[D]")})
    drivers = dict.fromkeys(context.model.layout.drivers, 0.0)
    rows = context.shelf.frame.select(KEYS).with_columns(
        price=prices, regular_price=regular, **drivers
    )
    return dates.join(rows, how="cross", maintain_order="left_right")


def beside_sales(forecast: pl.DataFrame, sales: pl.DataFrame) -> pl.DataFrame:
    """The forecast's rows up to the last date of the sales. `actual` is null where unknown."""
    sold = sales.select("date", *KEYS, actual="units", price_charged="price")
    past = forecast.filter(pl.col("date") <= sales["date"].max())
    rows = past.select("date", *KEYS, "price", forecast="units")
    return rows.join(sold, ["date", *KEYS], "left", maintain_order="left").with_columns(
        as_planned=(pl.col("price_charged") / pl.col("price") - 1).abs() <= AS_PLANNED
    )
