"""The prices and drivers of periods without a sale, which no till recorded."""

import numpy as np
import polars as pl

from shelfprice.data.io.roles import KNOWN_DRIVERS
from shelfprice.data.sales import Layout
from shelfprice.support.arrays import Ints

# With spaces, so that no driver has these names.
PERIOD, REGULAR = "period number", "inferred regular price"
PURCHASES = "purchases made"  # The invoice lines, or else the units, of a row.
_SHARED, _LASTS = "shared value", "offer lasts"
ON_OFFER = pl.col("price") < 0.97 * pl.col(REGULAR)
_AGREEMENT = 0.8
_FEWEST_GROUPS = 5
_LAST_SALES = 3
_CHANGE = 0.005  # In log price.
_PRICE = pl.col("price")


def zero_rows(rows: pl.DataFrame, series: Ints, period: Ints, layout: Layout) -> pl.DataFrame:
    """A row for each cell, like the nearest of its series.

    An offer carries over only as far as offers usually last. What the zones of an item share is
    taken from those that did sell in the period.
    """
    known = rows[PERIOD].to_numpy()
    nearest = _nearest(rows, series, period)
    lasts = _persistence(rows) ** np.abs(known[nearest] - period) >= 0.6
    zeros = rows[nearest].with_columns(
        pl.Series(PERIOD, period), pl.Series(_LASTS, lasts), units=0.0, stockout=False
    )
    ended = ON_OFFER & ~pl.col(_LASTS)
    zeros = zeros.with_columns(
        pl.when(ended).then(REGULAR).otherwise(_PRICE).alias("price"),
        *(pl.col(name) * pl.col(_LASTS) for name in layout.drivers if name in KNOWN_DRIVERS),
    )
    peers = ["item", "channel", PERIOD]
    depth = _PRICE / pl.col(REGULAR)
    if (price := _shared(rows, zeros, _PRICE, peers)) is not None:
        zeros = zeros.with_columns(price=price.fill_null(zeros["price"]))
        zeros = _with_shared(rows, zeros, "regular_price", [peers])
    elif (cut := _shared(rows, zeros, depth, peers)) is not None:
        zeros = zeros.with_columns(price=(cut * zeros[REGULAR]).round(4).fill_null(zeros["price"]))
    for name in (*layout.drivers, *layout.competitors):
        wider = [] if name in KNOWN_DRIVERS else [[PERIOD], ["zone", PERIOD]]
        zeros = _with_shared(rows, zeros, name, [*wider, peers])
    return zeros.drop(_LASTS)


def with_late_offers(rows: pl.DataFrame) -> pl.DataFrame:
    """A slow seller's last few sales may all be offers, if it has had that offer price before."""
    is_late = pl.col("series").cum_count(reverse=True).over("series") <= _LAST_SALES
    was_offer = ON_OFFER.any().over("series", "price") & pl.col("regular_price").is_null()
    recent = pl.col("price").tail(2 * _LAST_SALES).max().over("series")
    regular = pl.when(is_late & was_offer).then(pl.max_horizontal(REGULAR, recent))
    return rows.with_columns(regular.otherwise(REGULAR).alias(REGULAR))


def _nearest(rows: pl.DataFrame, series: Ints, period: Ints) -> Ints:
    """The row of the same series that is closest in time. The earlier one wins a tie.

    Where the regular price changed in between, the item's other zones date the change. Otherwise
    zones would seem to differ in price and yet sell alike, which makes demand look inelastic.
    """
    stride = 3 * (int(rows[PERIOD].to_numpy().max()) + 1)  # Puts other series further off.
    known = rows["series"].to_numpy() * stride + rows[PERIOD].to_numpy()
    wanted = series * stride + period
    after = np.searchsorted(known, wanted).clip(max=len(known) - 1)
    before = (after - 1).clip(min=0)
    nearest = np.where(abs(wanted - known[before]) <= abs(known[after] - wanted), before, after)

    logs, peers = pl.col(REGULAR).log(), ["item", "channel", PERIOD]
    levels = rows.select(*peers, level=logs - logs.mean().over("series"))
    level, usual = levels["level"].to_numpy(), levels.group_by(peers).agg(pl.median("level"))
    cells = levels[nearest].select("item", "channel", pl.Series(PERIOD, period))
    theirs = cells.join(usual, peers, "left", maintain_order="left")["level"].to_numpy()
    is_dated = (known[before] // stride == series) & (known[after] // stride == series)
    is_dated &= (np.abs(level[after] - level[before]) > _CHANGE) & np.isfinite(theirs)
    is_earlier = np.abs(level[before] - theirs) <= np.abs(level[after] - theirs)
    return np.where(is_dated, np.where(is_earlier, before, after), nearest)


def _persistence(rows: pl.DataFrame) -> float:
    """The chance that an offer is still on in the next period."""
    adjacent = (pl.col("series").diff() == 0) & (pl.col(PERIOD).diff() == 1)
    stayed = rows.select(ON_OFFER.filter(adjacent & ON_OFFER.shift())).to_series()
    return float(stayed.sum()) / (len(stayed) + 1)


def _with_shared(
    rows: pl.DataFrame, zeros: pl.DataFrame, name: str, levels: list[list[str]]
) -> pl.DataFrame:
    for level in levels:
        if (shared := _shared(rows, zeros, pl.col(name), level)) is not None:
            return zeros.with_columns(shared.fill_null(zeros[name]).alias(name))
    return zeros


def _shared(
    rows: pl.DataFrame, zeros: pl.DataFrame, value: pl.Expr, level: list[str]
) -> pl.Series | None:
    """The value in each zero's group, if the rows of a group mostly have one value."""
    value, groups = pl.col(_SHARED), rows.select(*level, value.alias(_SHARED)).group_by(level)
    found = groups.agg(
        value.median(),
        rows=value.count(),
        agree=value.max() - value.min() <= 0.01 * value.abs().max(),
    )
    # Groups agree trivially on the usual value, so only departures from it are evidence.
    usual = value.median().over("item") if "item" in level else value.median()
    agrees = found.filter(pl.col("rows") > 1).filter(~pl.col("agree") | (value != usual))["agree"]
    if len(agrees) < _FEWEST_GROUPS or agrees.sum() < _AGREEMENT * len(agrees):
        return None
    return zeros.select(level).join(found, on=level, how="left", maintain_order="left")[_SHARED]
