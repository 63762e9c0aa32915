"""Own and cross-channel elasticities, as in table 3 of Harsha, Subramanian and Ettl."""

import polars as pl

from shelfprice.data.sales import KEYS
from shelfprice.demand.base import Response
from shelfprice.demand.elasticities import elasticity_table
from shelfprice.support.exhibits import Exhibit

PAIR = ["channel", "price_of_channel"]


def channel_elasticities(shelf: pl.DataFrame, response: Response) -> Exhibit:
    """`shelf` has the response's rows."""
    rows = shelf.select(KEYS)
    pairs = rows.join(rows.rename({"channel": PAIR[1]}), on=KEYS[:2], maintain_order="left_right")
    found = elasticity_table(shelf, response).filter(pl.col("item") == pl.col("price_of"))
    pairs = pairs.join(found, on=[*KEYS, PAIR[1]], how="left", maintain_order="left")
    value = pl.col("elasticity").fill_null(0)  # Negligible ones are not listed.
    table = pairs.group_by(PAIR).agg(
        elasticity=value.mean(),
        percentile_10=value.quantile(0.1, "linear"),
        percentile_90=value.quantile(0.9, "linear"),
    )
    return Exhibit(
        name="channel_elasticities",
        title="How channels answer each other's prices",
        text="The per cent by which an item's sales in one channel change when its price in the "
        "same or another channel rises by 1%, at current prices. The mean and the percentiles are "
        "over items and zones.",
        table=table.sort(PAIR).with_columns(pl.col(pl.Float64).round(3)),
    )
