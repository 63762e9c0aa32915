"""Match a stock table to the series of the sales, which gives the rows to plan."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from shelfprice.data.panel import step_dates
from shelfprice.data.sales import ALL, KEYS
from shelfprice.data.stock import StockTable
from shelfprice.errors import InputError, plural, some, suggest
from shelfprice.planning.markdowns.terms import DEAREST, LINE, Horizon, RowTerms
from shelfprice.support.arrays import Dates, Ints

UNLISTED, SOLD_OUT = -1, -2
_SERIES = "series number"


@dataclass(frozen=True)
class StockRows:
    """The rows of a stock table, as a shelf. One with no zone may stand for several series."""

    frame: pl.DataFrame  # Those with stock, with the columns that `RowTerms` adds.
    sold_out: pl.DataFrame
    others: pl.DataFrame  # Rows that rules may name, though they are not planned.
    owner: Ints  # For each series of the sales, its row of `frame`, UNLISTED or SOLD_OUT.
    dates: Dates
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


def match_stock(
    stock: StockTable, shelf: pl.DataFrame, horizon: Horizon, *, is_partial: bool = False
) -> StockRows:
    """`shelf` has the columns of `Standing`. `is_partial`: the user left some of the sales out."""
    warnings, notes, name = list(stock.table.remarks.warnings), [], stock.table.name
    keys = _in_sales_spelling(stock, shelf).with_row_index(LINE)
    series = shelf.with_row_index(_SERIES).join(keys, stock.keys, maintain_order="left")
    # A row for all zones stands for those that still sell the item.
    series = series.filter(pl.col("active") | ~pl.col("active").any().over(LINE))
    is_unknown = ~keys[LINE].is_in(series[LINE].implode())
    if not is_partial or is_unknown.all():
        _refuse_unknown(stock, keys, shelf, is_unknown & (stock.frame["stock"] > 0))
    if is_unknown.any():
        warnings.append(
            f"No price is set for {plural(int(is_unknown.sum()), 'row')} of {name} that the sales "
            f"do not have: {some(stock.table.rows.filter(is_unknown))}."
        )
    rows = _pooled(series.drop(_SERIES)).sort(LINE)
    terms = RowTerms(stock, rows, horizon)
    rows, given = terms.frame(), terms.given
    warnings += terms.warnings
    extra = [c for c in stock.attributes.columns if c not in rows.columns]
    rows = rows.with_columns(stock.attributes[column].gather(rows[LINE]) for column in extra)
    planned, sold_out = rows.filter(pl.col("stock") > 0), rows.filter(pl.col("stock") == 0)
    if planned.is_empty():
        raise InputError(f"No row of {name} that the sales have has stock. Check --where.")
    place, owner = np.full(len(keys), SOLD_OUT), np.full(len(shelf), UNLISTED)
    place[planned[LINE].to_numpy()] = np.arange(len(planned))
    owner[series[_SERIES].to_numpy()] = place[series[LINE].to_numpy()]
    unlisted = shelf.with_row_index(_SERIES).join(series, _SERIES, "anti")
    if len(idle := unlisted.filter("active")):
        notes.append(
            f"No price is set for {plural(len(idle), 'row')} on sale that {name} does not list, of "
            f"items {some(idle['item'].unique(maintain_order=True))}."
        )
    if len(series) > len(rows):
        notes.append(
            f"{name} does not say where all stock lies, so an item's zones or channels share their "
            "stock and one price."
        )
    if blank := given["salvage"].null_count():
        notes.append(f"Leftovers are taken to fetch nothing in {plural(blank, 'row')} of {name}.")
    if (given["periods"].is_null() & given["exit_date"].is_null()).any():
        notes.append(
            f"Rows without an exit date are sold for {plural(horizon.periods, 'period')}. Set "
            "`periods` in the rules to change that."
        )
    others = pl.concat([sold_out, unlisted], how="diagonal_relaxed").select(planned.columns)
    steps = np.arange(1, planned["periods_left"].to_numpy().max() + 1)
    dates = step_dates(horizon.last, steps, horizon.frequency)
    return StockRows(planned, sold_out, others, owner, dates, tuple(warnings), tuple(notes))


def _in_sales_spelling(stock: StockTable, shelf: pl.DataFrame) -> pl.DataFrame:
    """The table's keys. One zone or channel is all of them, if the sales name none."""
    keys = pl.DataFrame(_respelt(stock.frame[key], shelf[key].unique()) for key in stock.keys)
    again = ~keys.select(pl.struct(stock.keys).is_first_distinct()).to_series()
    stock.refuse("item", again, "is an earlier row in another spelling. Add up the two")
    for key in stock.keys[1:]:
        if (shelf[key] == ALL).all():
            stock.refuse(
                key,
                keys[key] != keys[key][0],
                f"is a second {key}, but the sales have no {key}s. Add up the stock by item, or "
                f"give the sales a {key} column",
            )
            keys = keys.with_columns(pl.lit(ALL).alias(key))
    return keys


def _respelt(ids: pl.Series, known: pl.Series) -> pl.Series:
    """An unknown id is the one known id that differs from it only in case or leading zeros."""

    def plain(texts: pl.Series) -> pl.Series:
        return texts.str.to_lowercase().str.strip_chars_start("0")

    single = known.filter(plain(known).is_unique())
    guessed = plain(ids).replace_strict(plain(single), single, default=None, return_dtype=pl.String)
    return ids.zip_with(ids.is_in(known.implode()), guessed.fill_null(ids))


def _refuse_unknown(
    stock: StockTable, keys: pl.DataFrame, shelf: pl.DataFrame, wrong: pl.Series
) -> None:
    if not wrong.any():
        return
    remedy = "Correct the row or delete it, or give the sales a row with its price and 0 units"
    for key in stock.keys:
        known = shelf[key].unique(maintain_order=True)
        if (stray := wrong & ~keys[key].is_in(known.implode())).any():
            hint = suggest(keys[key].filter(stray)[0], known)
            stock.refuse(key, stray, f"is not in the sales or the model. {hint} {remedy}")
    stock.refuse("item", wrong, f"has never been on sale there. {remedy}")


def _pooled(series: pl.DataFrame) -> pl.DataFrame:
    """One row a line of the table. What its series do not share is left blank."""
    series = series.with_columns(pl.col("price").max().over(LINE).alias(DEAREST))
    if series[LINE].is_unique().all():
        return series
    special = {
        **{name: pl.col(name).min() for name in ("price", "since", "lowest_seen")},
        **{name: pl.col(name).max() for name in ("regular_price", "steps", "highest_seen", "cost")},
    }
    shared = [
        special.get(name, pl.when(pl.col(name).n_unique() == 1).then(pl.col(name).first()))
        for name in series.columns
        if name != LINE
    ]
    return series.group_by(LINE).agg(shared).with_columns(pl.col(KEYS).fill_null(ALL))
