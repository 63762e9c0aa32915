"""The forecast and the broken rules of price paths that the user chose."""

from dataclasses import replace

import numpy as np
import polars as pl

from shelfprice.data.io.dates import DateColumn
from shelfprice.data.io.tables import Table
from shelfprice.data.panel import count_steps
from shelfprice.data.sales import KEYS
from shelfprice.data.stock import under_sales_headers
from shelfprice.errors import plural, suggest
from shelfprice.planning.markdowns.context import MarkdownContext
from shelfprice.planning.markdowns.plan import finish_paths
from shelfprice.planning.markdowns.result import MarkdownResult


def evaluate_paths(context: MarkdownContext, table: Table) -> MarkdownResult:
    """A price holds until the table gives the next. Before the first, the price in force does."""
    table = under_sales_headers(table, context.model.layout)
    keys = [key for key in KEYS if key == "item" or table.find(key)]
    prices = table.numbers("price")
    table.refuse("price", prices <= 0, "is not a price. Give one above zero")
    given = pl.DataFrame([table.ids(key).alias(key) for key in keys])
    given = given.with_columns(price=prices, period=_periods(context, table))
    listed = pl.concat([context.rows.frame, context.rows.sold_out]).select(keys).unique()
    known = listed.with_columns(known=True)
    if (stray := given.join(known, keys, "left", maintain_order="left")["known"].is_null()).any():
        item = given["item"].filter(stray)[0]
        hint = " there." if item in listed["item"] else f". {suggest(item, listed['item'].sort())}"
        table.refuse(
            "item", stray, f"is not in the stock table{hint} Correct the row, or delete it"
        )
    doubled = given.select(pl.col("price").n_unique().over(*keys, "period") > 1).to_series()
    table.refuse("item", doubled, "has two different prices in one period. Keep one")
    cells = context.shelf.frame.select(keys).with_row_index("row").join(given, keys)
    paths = np.full(context.held.shape, np.nan)
    paths[cells["row"].to_numpy(), cells["period"].to_numpy() - 1] = cells["price"]
    missing, last = np.flatnonzero(np.isnan(paths).all(axis=1)), context.shelf.current
    for period, is_live in enumerate(context.season.is_live.T):
        last = paths[:, period] = np.where(
            np.isnan(paths[:, period]) | ~is_live, last, paths[:, period]
        )
    result = finish_paths(context, paths, None)
    if not len(missing):
        return result
    left_out = (
        f"{table.name} has no price for {plural(len(missing), 'row')}, so the one in force is "
        f"kept: {context.shelf.names(missing)}."
    )
    return replace(result, warnings=(left_out, *result.warnings))


def _periods(context: MarkdownContext, table: Table) -> pl.Series:
    """By the date if there is one, as an old plan's period 1 is not today's."""
    layout, dates, numbered = context.model.layout, context.season.dates, table.header("period")
    dated = table.find("date")
    if numbered and (dated == numbered or not context.model.is_dated):
        column, periods = numbered, table.numbers(numbered)
    elif dated:
        given = table.dates(dated, DateColumn(table.options.date_format or layout.date_format))
        column, periods = (
            dated,
            pl.Series(count_steps(dates[0], given.to_numpy(), layout.frequency) + 1),
        )
    else:
        return pl.repeat(1, len(table), dtype=pl.Int64, eager=True)
    table.refuse(
        column,
        (periods < 1) | (periods > len(dates)) | (periods % 1 != 0),
        f"is none of the periods left, which are 1 to {len(dates)}, dated {dates[0]} to "
        f"{dates[-1]}. Correct the row, or delete it",
    )
    return periods.cast(pl.Int64)
