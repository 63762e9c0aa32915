"""Tables of periods to come: prices to forecast at, or planned drivers."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from shelfprice.data.io.dates import DateColumn
from shelfprice.data.io.numbers import positive
from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.data.io.tables import Table, read_table
from shelfprice.data.prepare.periods import period_start
from shelfprice.data.sales import ALL, KEYS, Layout


@dataclass(frozen=True)
class Future:
    """A user's rows, and the same rows in the same order under the names of `Sales.frame`.

    `frame` has date, item, zone, channel and price, regular_price if given, then every driver (0
    where not given) and every competitor (null where not given).
    """

    table: Table
    frame: pl.DataFrame

    @property
    def rows(self) -> pl.DataFrame:
        return self.table.frame


def read_future(
    source: Source,
    layout: Layout,
    options: ReadOptions | None = None,
    *,
    needs_price: bool = True,
    undated: date | None = None,
) -> Future:
    """Read under the headers that a model was fitted with, or under the roles' own names.

    `undated` is the date of a table that has none, if the model needs none.
    """
    table = under_fitted_headers(read_table(source, options), layout)
    if table.find("date") or undated is None:
        frame = future_dates(table, layout).to_frame()
    else:
        frame = _period_starts(pl.repeat(undated, len(table), eager=True), layout).to_frame()
    for key in KEYS:
        given = key == "item" or key in layout.headers
        frame = frame.with_columns(table.ids(key) if given else pl.lit(ALL).alias(key))
    frame = frame.with_columns(_prices(table, needs_price))
    if table.find("regular_price"):
        frame = frame.with_columns(positive(table.numbers("regular_price", blanks=True)))
    for name in layout.drivers:
        if not table.find(name):
            table.remarks.notes.append(f"{table.name} has no '{name}' column, so it is taken as 0.")
        levels = table.levels(name, blanks=True) if table.find(name) else pl.lit(0.0)
        frame = frame.with_columns(levels.fill_null(0).alias(name))
    for name in layout.competitors:
        prices = positive(table.numbers(name, blanks=True)) if table.find(name) else pl.lit(None)
        frame = frame.with_columns(prices.cast(pl.Float64).alias(name))
    return Future(table, frame)


def future_dates(table: Table, layout: Layout, *, blanks: bool = False) -> pl.Series:
    # A few dates seldom show whether the day comes first, so the history settles it.
    order = table.options.date_format or layout.date_format
    calendar = DateColumn(order, layout.frequency, set(layout.long_years))
    calendar.fiscal_start = table.options.fiscal_start or layout.fiscal_start
    return _period_starts(table.dates("date", calendar, blanks=blanks), layout)


def _period_starts(dates: pl.Series, layout: Layout) -> pl.Series:
    frame = dates.alias("date").to_frame()
    if layout.summed or layout.frequency == "monthly":
        frame = frame.select(period_start(pl.col("date"), layout.frequency))
    return frame.to_series()


def under_fitted_headers(table: Table, layout: Layout) -> Table:
    table.require_named()
    fitted = {role: header for role, header in layout.headers.items() if table.header(header)}
    return table.with_roles(**{**fitted, **table.options.columns})


def _prices(table: Table, needed: bool) -> pl.Series | pl.Expr:
    if not needed and not table.find("price"):
        return pl.lit(None, dtype=pl.Float64).alias("price")
    return table.prices(blanks=not needed)
