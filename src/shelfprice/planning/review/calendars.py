"""The quick check of an edited calendar, and the rules that lock some of its prices."""

from dataclasses import replace

import polars as pl

from shelfprice.data.sales import KEYS
from shelfprice.planning.offers.context import OfferContext
from shelfprice.planning.review.checking import PriceCheck, check_prices
from shelfprice.planning.review.locks import LOCKED
from shelfprice.rules.base import Rule
from shelfprice.rules.bounds import Lock
from shelfprice.rules.clauses import EPSILON
from shelfprice.rules.offers import AgreedOffer
from shelfprice.support.arrays import Floats
from shelfprice.support.vehicles import price_of


def check_calendar(context: OfferContext, offers: Floats) -> PriceCheck:
    """The totals include the dip after the last period, which has no row."""
    check, shelf = check_prices(context, offers), context.shelf
    prices = check.prices.with_columns(
        shelf.frame["date"].str.to_date(), price=price_of(offers, shelf.current)
    )
    return replace(check, prices=prices.filter(context.is_planned))


def calendar_locks(locked: pl.DataFrame) -> list[Rule]:
    """A locked offer counts as agreed. Its vehicle is still chosen.

    `locked` has the keys, date as text, price and current_price. Zones share a rule where they can.
    """
    is_offer = pl.col("price") < pl.col("current_price") - EPSILON
    groups = locked.group_by("item", "channel", "date", offer=pl.when(is_offer).then("price"))
    rules: list[Rule] = []
    for row in groups.agg("zone").sort("item", "channel", "date", "offer").iter_rows(named=True):
        where = {key: row[key] for key in (*KEYS, "date")}
        if row["offer"] is None:
            rules.append(Lock(name=LOCKED, where=where))
        else:
            rules.append(AgreedOffer(name=LOCKED, where=where, price=row["offer"]))
    return rules
