"""Offers during which nothing sold, and which therefore left no trace.

To count them all at the regular price would leave only the offers that worked, and overstate the
response to price. Their number follows from a zero-truncated Poisson fit to the offers that did
sell. Their dates are not known, so they are imputed, by systematic sampling of the unsold periods.
"""

import numpy as np
import polars as pl
from scipy.optimize import brentq

from shelfprice.data.io.roles import KNOWN_DRIVERS
from shelfprice.data.sales import Layout
from shelfprice.data.zeros.imputation import ON_OFFER, PERIOD, PURCHASES, REGULAR
from shelfprice.support.arrays import Floats

_FEWEST = 10  # Offer periods with a sale. Fewer say too little about those without.
_MATERIAL = 0.05  # As a share of those. Fewer unseen offers are not worth imputing.
_LAST_SALES = 3
_HIGHEST_LIFT = 100.0


def with_unseen_offers(
    rows: pl.DataFrame, zeros: pl.DataFrame, layout: Layout, are_shared: bool
) -> tuple[pl.DataFrame, int]:
    """The zeros with some of them put on offer, and how many. Zones may share their offers."""
    offers = rows.filter(ON_OFFER, pl.col("units") > 0)
    if offers.height < _FEWEST:
        return zeros, 0
    # An offer seen in the next period has ended or not begun, or else it would have carried over.
    beside = pl.concat(offers.select("series", pl.col(PERIOD) + step) for step in (-1, 1)).unique()
    free = (
        zeros.with_row_index("\0place")
        .filter(~ON_OFFER)
        .join(beside, on=["series", PERIOD], how="anti")
        .sort("series", PERIOD)
    )
    if are_shared:  # A sale in any zone shows the price in all.
        free = free.join(rows, on=["item", "channel", PERIOD], how="anti", maintain_order="left")
    unseen, series = _unseen(rows, offers, zeros), free["series"].to_numpy()
    lacking = unseen.sum() - zeros.filter(ON_OFFER).height
    if are_shared:  # An offer then goes unseen only if every other zone sold nothing too.
        zones = rows["series"].n_unique() / rows.n_unique(["item", "channel"])
        lacking = unseen.sum() * (unseen.sum() / (unseen.sum() + offers.height)) ** (zones - 1)
    if lacking < _MATERIAL * offers.height or free.is_empty():
        return zeros, 0
    chance = (unseen[series] / np.bincount(series)[series] * lacking / unseen.sum()).clip(0, 1)
    drawn = free.filter(np.diff(np.round(chance.cumsum()), prepend=0) > 0)
    flags = [name for name in layout.drivers if name in KNOWN_DRIVERS]
    usual = offers.group_by("series").agg(
        (pl.col("price") / pl.col(REGULAR)).quantile(0.5, "lower"),
        *(pl.col(name).quantile(0.5, "lower") for name in flags),
    )
    imputed = drawn.drop("price", *flags).join(usual, on="series")
    imputed = imputed.with_columns((pl.col("price") * pl.col(REGULAR)).round(4))
    others = zeros.filter(~pl.int_range(pl.len()).is_in(drawn["\0place"].implode()))
    return pl.concat([others, imputed.select(zeros.columns)]), imputed.height


def with_late_offers(rows: pl.DataFrame) -> pl.DataFrame:
    """A slow seller's last few sales may all be offers, if it has had that offer price before."""
    is_late = pl.col("series").cum_count(reverse=True).over("series") <= _LAST_SALES
    was_offer = ON_OFFER.any().over("series", "price") & pl.col("regular_price").is_null()
    recent = pl.col("price").tail(2 * _LAST_SALES).max().over("series")
    regular = pl.when(is_late & was_offer).then(pl.max_horizontal(REGULAR, recent))
    return rows.with_columns(regular.otherwise(REGULAR).alias(REGULAR))


def _unseen(rows: pl.DataFrame, offers: pl.DataFrame, zeros: pl.DataFrame) -> Floats:
    """The expected number of offer periods without a sale, in each series.

    An offer multiplies every series' regular rate of sale by the same lift.
    """
    count = int(rows["series"][-1]) + 1
    regular, series = rows.filter(~ON_OFFER), offers["series"].to_numpy()
    sold = np.bincount(regular["series"].to_numpy(), regular[PURCHASES].to_numpy(), count)
    periods = np.bincount(pl.concat([regular["series"], zeros["series"]]).to_numpy(), None, count)
    bought, unseen = float(offers[PURCHASES].sum()), np.zeros(count)

    def excess(lift: float, rates: Floats) -> float:
        return float((lift * rates / -np.expm1(-lift * rates)).sum()) - bought

    for _ in range(5):  # The regular rate in turn depends on how many zeros were offers.
        rates = (np.maximum(sold, 0.5) / np.maximum(periods - unseen, 1))[series]
        lift = 1.0 if excess(1.0, rates) >= 0 else _HIGHEST_LIFT
        if lift > 1 and excess(lift, rates) > 0:
            lift = brentq(excess, 1.0, lift, args=(rates,))
        odds = 1 / np.expm1(np.minimum(lift * rates, 50))
        unseen = np.minimum(np.bincount(series, odds, count), periods / 2)
    return unseen
