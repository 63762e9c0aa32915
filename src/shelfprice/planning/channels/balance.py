"""Where rules hold an online price away from its balance with the stores' prices.

Free of rules, the best online margin is a weighted mean over zones of the store margin plus the
difference in price sensitivity: equation 5.20 of Harsha, Subramanian and Ettl.
"""

import numpy as np
import polars as pl

from shelfprice.planning.channels.online import is_online
from shelfprice.planning.context import PlanningContext
from shelfprice.support.arrays import Floats
from shelfprice.support.exhibits import Chart, Exhibit

BINDING = 0.02  # A smaller distance is put down to rounding to a rung.
TEXT = (
    "With no rules, the best online price follows from the store prices (equation 5.20 of Harsha, "
    "Subramanian and Ettl). An item off the diagonal is held by a rule or a ladder, online or in "
    "its stores. The price list names it."
)


def balance_exhibits(context: PlanningContext, prices: Floats) -> tuple[Exhibit, ...]:
    online = is_online(context)
    if online.all() or not online.any() or context.rule_set.objective == "units":
        return ()
    with_tax = 1 + context.rule_set.tax
    markup, units = _markups(context, prices), context.response.units(prices)
    rows = context.shelf.frame.select("item", "zone", "channel").with_columns(
        online=online,
        price=prices,
        surplus=with_tax
        * context.shelf.unit_value(context.rule_set.objective, context.rows, prices)
        - markup,
        weight=units / markup,
    )
    rows = rows.filter(pl.col("surplus").is_finite(), pl.col("weight") > 0)
    stores = rows.filter(~pl.col("online")).group_by("item", "zone", maintain_order=True)
    pairs = rows.filter("online").join(
        stores.agg(in_store=pl.col("surplus").mean()), ["item", "zone"], maintain_order="left"
    )
    if pairs.is_empty():
        return ()
    off = ((pl.col("in_store") - pl.col("surplus")) * pl.col("weight")).sum() / pl.sum("weight")
    table = pairs.group_by("item", "channel", maintain_order=True).agg(
        online_price=pl.first("price"), balanced_price=pl.first("price") + off
    )
    held = (pl.col("balanced_price") / pl.col("online_price") - 1).abs() > BINDING
    table = table.with_columns(rules_bind=pl.when(held).then(pl.lit("yes")).otherwise(pl.lit("no")))
    chart = Chart("scatter", "balanced_price", ("online_price",), diagonal=True)
    formats = dict.fromkeys(("online_price", "balanced_price"), "money")
    title = "Where rules bind between channels"
    return (Exhibit("channel_balance", title, TEXT, table, chart, formats),)  # type: ignore[arg-type]


def _markups(context: PlanningContext, prices: Floats) -> Floats:
    """Each row's attraction over its slope: 1/b under MNL. NaN where 5.20 does not apply."""
    from shelfprice.demand.families.auto.attraction import attraction_of  # Numba is slow to import.

    markup, names = np.full(len(prices), np.nan), context.shelf.frame["category"]
    for category, outlook in zip(context.model.on_sale, context.outlooks, strict=True):
        attraction, weight = attraction_of(category.demand, outlook)
        if attraction is not None and attraction.nest is None and weight >= 0.5:
            rows = np.flatnonzero(names == category.name)
            sensitivity = attraction.sensitivity(prices[rows]).mean(axis=0)
            markup[rows] = prices[rows] / np.where(sensitivity > 0, sensitivity, np.nan)
    return markup
