"""The checked sales table that everything else starts from."""

from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from shelfprice.data.io.options import ReadOptions

Frequency = Literal["daily", "weekly", "monthly"]

KEYS = ["item", "zone", "channel"]
ALL = "all"  # The zone, channel or category of data that has no such column.
# Optional columns of `CheckedSales.frame` that are not drivers: whether a price was set at random,
# the general price level, and the units on hand.
TESTED, CPI, STOCK = EVIDENCE = ("tested", "cpi", "stock")
ONLINE = ("online", "web", "mobile", "app")  # Channels that have one price across zones.
# Attributes: the stores, and the items, that share a price.
PRICE_ZONE, PRICE_FAMILY = "price_zone", "price_family"
_DESCRIPTIONS = ("description", "item_name", "product_name", "name")


def item_titles(rows: pl.DataFrame) -> pl.Series:
    """Each row's item, followed by its description if the rows have one."""
    described = [name for name in _DESCRIPTIONS if name in rows.columns][:1]
    return rows.select(
        pl.concat_str("item", *described, separator=" ", ignore_nulls=True)
    ).to_series()


@dataclass(frozen=True)
class Layout:
    """How a user's table was read, kept so that their future tables read the same way."""

    frequency: Frequency = "weekly"
    headers: dict[str, str] = field(default_factory=dict)  # Role or driver -> the user's header.
    drivers: tuple[str, ...] = ()  # Column names in `CheckedSales.frame`.
    competitors: tuple[str, ...] = ()
    date_format: str | None = None  # The order of day and month, where the dates left a choice.
    long_years: tuple[int, ...] = ()  # Years with a week 53 that the ISO calendar lacks.
    summed: bool = False  # Days or invoice lines were summed to periods, dated by their first day.
    fiscal_start: str | None = None  # Of the years that weeks or months were numbered in.


@dataclass(frozen=True)
class CheckedSales:
    """One row a period, item, zone and channel.

    `frame` has date (Date), item, zone, channel, category (String), units (at least 0), price and
    regular_price (above 0; inferred where the export has none), stockout (Boolean), then the
    layout's drivers (never null) and competitors and cost (null where unknown). Numbers are
    Float64. Dates lie on one regular grid. A missing row is unknown: where it meant no sale,
    a row of 0 units has been added.

    `shelf` has one row a series, sorted by category and KEYS: item, zone, channel, category,
    current_price, cost (null where unknown), lowest_seen, highest_seen, active (still on sale at
    the end of the history), each competitor's last price, size if known, then the attributes
    (String).
    """

    frame: pl.DataFrame
    shelf: pl.DataFrame
    layout: Layout
    notes: tuple[str, ...] = ()  # What was read and mended, with counts.
    warnings: tuple[str, ...] = ()  # What should make a reader doubt a plan built on it.
    seconds: float = 0.0
    source: str = ""  # The file's name.
    ignored: tuple[str, ...] = ()  # Headers of the columns that were not used.
    assumed_costs: bool = False
    options: ReadOptions = field(default_factory=ReadOptions)  # With what was worked out filled in.
