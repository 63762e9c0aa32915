"""Where each series stands today: its regular price, its cost and whether it is still sold."""

import numpy as np
import polars as pl

from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.roles import KNOWN_DRIVERS
from shelfprice.data.panel import PERIODS_A_YEAR
from shelfprice.data.sales import KEYS, TESTED, Frequency, Layout
from shelfprice.support.arrays import Floats, Ints

_LONGEST_PROMOTION: dict[Frequency, int] = {"daily": 28, "weekly": 4, "monthly": 1}
_AGE = "rows to come"  # With spaces, so that no driver has this name.
SAME_PRICE = 0.03  # Average prices wobble by this much, and no offer or markdown is so slight.
LONG_AGO = 10_000  # Periods since an offer or a markdown that never took place.
_DEEP = 0.08
_FEWEST_ZONES = 3
_RECENT: dict[Frequency, int] = {"daily": 91, "weekly": 13, "monthly": 6}
_ABSENCE_DAYS: dict[Frequency, int] = {"daily": 28, "weekly": 28, "monthly": 59}


def with_regular_prices(rows: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """Number the series and fill `regular_price`. Rows come in order of series and date."""
    rows = rows.with_columns(series=pl.struct(KEYS).rle_id())
    if rows["regular_price"].count() and rows["regular_price"].has_nulls():
        rows = rows.with_columns(pl.col("regular_price").forward_fill().over("series"))
    if not rows["regular_price"].has_nulls():
        return rows
    longest = _LONGEST_PROMOTION[layout.frequency]
    bridged = _bridge_offers(
        rows["price"].to_numpy(), rows["series"].to_numpy(), longest, early=False
    )
    bridged = _beside_other_zones(rows, bridged, longest)
    rows = rows.with_columns(
        (pl.col("series").cum_count(reverse=True).over("series") - 1).alias(_AGE)
    )
    current = _current_prices(rows, layout).gather(rows["series"])
    inferred = (
        pl.when(pl.col(_AGE) == 0)
        .then(current)
        .when(pl.col(_AGE) <= longest)
        .then(pl.max_horizontal("price", pl.min_horizontal(pl.Series(bridged), current)))
        .otherwise(pl.Series(bridged))
    )
    return rows.with_columns(pl.col("regular_price").fill_null(inferred)).drop(_AGE)


def _bridge_offers(prices: Floats, series: Ints, longest: int, early: bool) -> Floats:
    """Fill short dips, and deep ones up to three times as long: offers run into each other.

    Those at the start of a series are filled only if `early`: the price may just have risen since.
    """
    short = _bridge_dips(prices, series, longest)
    long = _bridge_dips(short, series, 3 * longest)
    is_early = np.arange(len(prices)) - np.searchsorted(series, series) < 3 * longest
    return np.where((short < (1 - _DEEP) * long) & (early | ~is_early), long, short)


def _beside_other_zones(rows: pl.DataFrame, regular: Floats, longest: int) -> Floats:
    """Fill the dips of a zone against its item's other zones.

    An offer that runs into a change of the regular price hides there, and nowhere else.
    """
    level, peers = pl.col("level"), ("item", "channel", "date")
    frame = rows.select("series", *peers, level=regular)
    frame = frame.with_columns(level / level.mean().over("series"))
    gap = pl.when(pl.len().over(peers) >= _FEWEST_ZONES).then(level / level.median().over(peers))
    gaps = frame.select(gap.fill_null(1.0)).to_series().to_numpy()
    depth = _bridge_offers(gaps, rows["series"].to_numpy(), longest, early=True) / gaps
    return np.where(depth > 1 + SAME_PRICE, regular * depth, regular)


def _bridge_dips(prices: Floats, series: Ints, longest: int) -> Floats:
    """Fill each dip of up to `longest` rows. Lasting cuts and all rises pass unchanged."""
    place = np.arange(len(prices))
    first = np.searchsorted(series, series)
    last = np.searchsorted(series, series, side="right") - 1
    highest = prices.copy()
    for step in range(1, longest + 1):
        np.maximum(highest, prices[np.maximum(place - step, first)], out=highest)
    highest[(place - first < longest) & (place < last)] = np.inf
    bridged = highest.copy()
    for step in range(1, longest + 1):
        np.minimum(bridged, highest[np.minimum(place + step, last)], out=bridged)
    return bridged


def _current_prices(rows: pl.DataFrame, layout: Layout) -> pl.Series:
    """The top level of the last few periods, as it was last charged.

    Those periods outlast the longest promotion, and reach further back while one is flagged. A
    single high price is an outlier, unless it comes last and follows steady prices.
    """
    price, age, day = pl.col("price"), pl.col(_AGE), pl.col("date")
    days_a_period = 365.25 / PERIODS_A_YEAR[layout.frequency]
    days_ago = (day.last().over("series") - day).dt.total_days()
    rows = rows.with_columns((days_ago / days_a_period).round().alias(_AGE))
    longest = _LONGEST_PROMOTION[layout.frequency]
    flags = [pl.col(name) != 0 for name in layout.drivers if name in KNOWN_DRIVERS]
    unflagged = age.filter(~pl.any_horizontal(flags)).min().over("series") if flags else pl.lit(0)
    lone = (price > price.top_k(2).min() * (1 + SAME_PRICE)) & (age.max() > longest)
    lone &= (age <= longest).sum() > 1  # The only recent price is the current one.
    repeated = pl.len().over("series", price.round(2)) > 1
    late = (
        rows.filter(age < _RECENT[layout.frequency])
        .with_columns(lone=lone.over("series"), repeated=repeated)
        .with_columns(rise=(age == 0) & (pl.col("repeated").mean().over("series") >= 0.66))
        .filter(age <= pl.max_horizontal(unflagged, longest), pl.col("rise") | ~pl.col("lone"))
    )
    top = late.filter(price * (1 + SAME_PRICE) >= price.max().over("series"))
    return top.group_by("series", maintain_order=True).agg(price.last())["price"]


def summarise(
    rows: pl.DataFrame, layout: Layout, decimals: int | None, remarks: Remarks
) -> pl.DataFrame:
    """One row a series, from rows that carry their category."""
    cost = pl.col("cost")
    positive = pl.when(cost > 0.01 * pl.col("price")).then(cost)
    sound = rows.with_columns(pl.when(positive >= positive.median().over("series") / 4).then(cost))
    remarks.count("Cost passed over as near zero", rows["cost"].count() - sound["cost"].count())
    regular = pl.col("regular_price")
    # A price on test is temporary, so the current one is the last before it.
    standing = (
        regular.filter(pl.col(TESTED) == 0).last() if TESTED in rows.columns else regular.last()
    )
    shelf = sound.group_by("series", maintain_order=True).agg(
        pl.col(*KEYS, "category", "date").last(),
        standing.fill_null(regular.last()).alias("current_price"),
        pl.col("cost", *layout.competitors).drop_nulls().last(),
        first=pl.col("date").first(),
        rows=pl.len(),
        lowest_seen=pl.col("price").min(),
        highest_seen=pl.col("price").max(),
    )
    current = pl.col("current_price")
    if decimals is not None:  # Below 20 cents, rounding would be a price change of its own.
        current = pl.when(current >= 0.2).then(current.round(decimals)).otherwise(current)
    absent = (pl.col("date").max().over("category") - pl.col("date")).dt.total_days()
    # A slow seller goes without a row for longer before that means it has gone.
    gap = (pl.col("date") - pl.col("first")).dt.total_days() / pl.col("rows")
    active = (absent < _ABSENCE_DAYS[layout.frequency]) | (absent <= (3 * gap).clip(0, 91))
    return shelf.select(
        *KEYS,
        "category",
        current.alias("current_price"),
        "cost",
        "lowest_seen",
        "highest_seen",
        active.alias("active"),
        *layout.competitors,
    )


def assume_margin(shelf: pl.DataFrame, margin: float | None, remarks: Remarks) -> pl.DataFrame:
    missing = shelf["cost"].null_count()
    share = f"{missing:,} of {shelf.height:,} series"
    if losing := shelf.filter("active", pl.col("cost") > pl.col("current_price")).height:
        remarks.warnings.append(
            f"Cost is above the current price in {losing:,} of {shelf.height:,} series. Check that "
            "it is the cost of one unit."
        )
    if margin is None:
        if missing:
            remarks.notes.append(f"No cost is known for {share}. --margin 0.3 would assume one.")
        return shelf
    if missing:
        remarks.warnings.append(
            f"Cost is assumed, not known, for {share}: {100 * (1 - margin):g}% of the current "
            f"price (a margin of {100 * margin:g}%). Profit figures rest on that."
        )
    return shelf.with_columns(pl.col("cost").fill_null(pl.col("current_price") * (1 - margin)))
