"""What an offer sells, and how much of that it borrows from later periods."""

from dataclasses import replace

import numpy as np
import polars as pl

from shelfprice.data.panel import group_codes
from shelfprice.data.sales import KEYS, Layout
from shelfprice.demand.base import Demand
from shelfprice.demand.common.features import DIPS
from shelfprice.demand.common.outlook import steady_outlook

DEPTH = 0.2
MOST_TURNS = 24  # With more products than this, a few are on offer at once.


def offer_table(
    shelf: pl.DataFrame, demand: Demand, layout: Layout, last: np.datetime64
) -> pl.DataFrame:
    """For each series, from a forecast in which the products go on offer in turn.

    The figures are null where the family has no response to offers of its own.
    """
    figures = np.full((2, shelf.height), np.nan)
    if demand.has_offers:
        length, memory = DIPS[layout.frequency]
        turn = group_codes(shelf, "item", "channel") % MOST_TURNS
        # The wait before the first turn lets the history's last offers wear off.
        steady = steady_outlook(shelf, layout, last, memory + (turn.max() + 1) * (length + memory))
        since = np.arange(len(steady.dates))[:, None] - memory - turn * (length + memory)
        during, after = (
            (since >= 0) & (since < length),
            (since >= length) & (since < length + memory),
        )
        offered = replace(steady, price=steady.price * (1 - DEPTH * during))
        with np.errstate(all="ignore"):
            change = demand.forecast(offered).mean / demand.forecast(steady).mean - 1
            lift, dip = (change * during).sum(axis=0), (change * after).sum(axis=0)
            figures = np.array([np.log1p(lift / length) / np.log1p(-DEPTH), -dip / lift])
        figures[1, ~(lift > 0)] = np.nan
    table = shelf.select(KEYS).with_columns(offer_elasticity=figures[0], borrowed_share=figures[1])
    return table.with_columns(pl.col(pl.Float64).fill_nan(None).round(4))


def with_offers(elasticities: pl.DataFrame, offers: pl.DataFrame) -> pl.DataFrame:
    """The figures go on the rows of own elasticities."""
    own = offers.with_columns(price_of="item", price_of_channel="channel")
    keys = [*KEYS, "price_of", "price_of_channel"]
    return elasticities.join(own, keys, "left", maintain_order="left")
