"""Match a stock table to the series of the sales: the rows to plan, and how long each has left."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from shelfprice.data.panel import PERIODS_A_YEAR, step_dates
from shelfprice.data.sales import ALL, KEYS, Frequency
from shelfprice.data.stock import StockTable
from shelfprice.demand.clearance.standing import LONG_AGO, SAME_PRICE
from shelfprice.errors import InputError, plural, some, suggest
from shelfprice.support.arrays import Dates, Ints

LONGEST_SEASON = 2  # Years.
UNLISTED, SOLD_OUT = -1, -2


@dataclass(frozen=True)
class Horizon:
    """Where the periods to come start, and how many there are unless a row says otherwise."""

    last: np.datetime64  # The date of the last period of the sales.
    frequency: Frequency
    periods: int
    is_dated: bool


@dataclass(frozen=True)
class StockRows:
    """The rows of a stock table, as a shelf. One with no zone may stand for several series."""

    frame: pl.DataFrame  # Those with stock, with the columns that `_with_terms` adds.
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
    keys = _in_sales_spelling(stock, shelf).with_row_index("line")
    series = shelf.with_row_index("series number").join(keys, stock.keys, maintain_order="left")
    # A row for all zones stands for those that still sell the item.
    series = series.filter(pl.col("active") | ~pl.col("active").any().over("line"))
    is_unknown = ~keys["line"].is_in(series["line"].implode())
    if not is_partial or is_unknown.all():
        _refuse_unknown(stock, keys, shelf, is_unknown & (stock.frame["stock"] > 0))
    if is_unknown.any():
        warnings.append(
            f"No price is set for {plural(int(is_unknown.sum()), 'row')} of {name} that the sales "
            f"do not have: {some(stock.table.rows.filter(is_unknown))}."
        )
    rows = _pooled(series.drop("series number")).sort("line")
    given = stock.frame[rows["line"]]
    rows = _with_terms(stock, rows, given, horizon, warnings)
    extra = [c for c in stock.attributes.columns if c not in rows.columns]
    rows = rows.with_columns(stock.attributes[column].gather(rows["line"]) for column in extra)
    planned, sold_out = rows.filter(pl.col("stock") > 0), rows.filter(pl.col("stock") == 0)
    if planned.is_empty():
        raise InputError(f"No row of {name} that the sales have has stock. Check --where.")
    place, owner = np.full(len(keys), SOLD_OUT), np.full(len(shelf), UNLISTED)
    place[planned["line"].to_numpy()] = np.arange(len(planned))
    owner[series["series number"].to_numpy()] = place[series["line"].to_numpy()]
    unlisted = shelf.with_row_index("series number").join(series, "series number", "anti")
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
    keys = stock.frame.select(stock.keys)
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
    series = series.with_columns(dearest=pl.col("price").max().over("line"))
    if series["line"].is_unique().all():
        return series
    special = {
        **{name: pl.col(name).min() for name in ("price", "since", "lowest_seen")},
        **{name: pl.col(name).max() for name in ("regular_price", "steps", "highest_seen", "cost")},
    }
    shared = [
        special.get(name, pl.when(pl.col(name).n_unique() == 1).then(pl.col(name).first()))
        for name in series.columns
        if name != "line"
    ]
    return series.group_by("line").agg(shared).with_columns(pl.col(KEYS).fill_null(ALL))


def _with_terms(
    stock: StockTable,
    rows: pl.DataFrame,
    given: pl.DataFrame,
    horizon: Horizon,
    warnings: list[str],
) -> pl.DataFrame:
    def refuse(name: str, wrong: pl.Series, problem: str) -> None:
        lines = rows["line"].filter(wrong.fill_null(False) & (given["stock"] > 0))
        if len(lines):
            stock.refuse(name, pl.Series(np.isin(np.arange(len(stock.frame)), lines)), problem)

    refuse(
        "item",
        (rows["price"] < (1 - SAME_PRICE) * rows["dearest"]) & given["current_price"].is_null(),
        "has different prices in its zones or channels, but one stock. Give the stock of each in "
        "a column zone or channel, or one price for all in a column current_price",
    )
    price = given["current_price"].fill_null(rows["price"])
    if (risen := price > (1 + SAME_PRICE) * rows["price"]).any():
        warnings.append(
            f"The column '{stock.headers['current_price']}' of {stock.table.name} is taken as the "
            f"price in force, but is above the last one charged for "
            f"{some(rows['item'].filter(risen))}. If it is the price before any markdown, name it "
            "regular_price."
        )
    if "regular_price" in stock.headers:
        problem = "is below the price in force. Give the price before any markdown"
        refuse("regular_price", given["regular_price"] < (1 - SAME_PRICE) * price, problem)
    regular = pl.select(
        pl.max_horizontal(given["regular_price"].fill_null(rows["regular_price"]), price)
    )
    is_new = price < (1 - SAME_PRICE) * rows["price"]  # A step since the end of the sales.
    is_down = price < (1 - SAME_PRICE) * regular.to_series()
    counted = (
        pl.when(is_down).then(pl.lit(rows["steps"] + is_new.cast(pl.Int64)).clip(1)).otherwise(0)
    )
    waited = pl.when(~is_down).then(LONG_AGO).when(is_new & horizon.is_dated).then(0)
    refuse(
        "salvage",
        given["salvage"] > regular.to_series(),
        "is above the regular price. Give what one unit fetches at the end",
    )
    periods = _periods_left(given, horizon)
    _, first = step_dates(horizon.last, np.arange(2), horizon.frequency)
    undated = "" if horizon.is_dated else " The model has no dates: use a column periods instead."
    for name in ("exit_date", "periods"):
        problem = f"leaves no period to sell in: the next is dated {first}.{undated}"
        refuse(
            name,
            given[name].is_not_null() & (periods < 1),
            f"{problem} Correct it, or delete the row",
        )
        is_far = periods > LONGEST_SEASON * PERIODS_A_YEAR[horizon.frequency]
        problem = f"is over {LONGEST_SEASON} years after the next period, dated {first}.{undated}"
        refuse(name, given[name].is_not_null() & is_far, f"{problem} Correct it")
    return rows.with_columns(
        current_price=price,
        regular_price=regular.to_series(),
        steps=pl.coalesce(given["steps"], counted),
        since=pl.coalesce(given["since"], waited.otherwise("since")),
        stock=given["stock"],
        received=given["received"].fill_null(given["stock"]),
        salvage=given["salvage"].fill_null(0.0),
        periods_left=periods,
    ).drop("price", "dearest")


def _periods_left(given: pl.DataFrame, horizon: Horizon) -> pl.Series:
    """A row is sold in each period that is dated on or before its exit date."""
    steps = np.arange(1, int(LONGEST_SEASON * PERIODS_A_YEAR[horizon.frequency]) + 2)
    dates = pl.Series(step_dates(horizon.last, steps, horizon.frequency))
    until = dates.search_sorted(given["exit_date"].fill_null(dates[0]), "right")
    return given.select(
        pl.when(pl.col("exit_date").is_not_null())
        .then(until)
        .otherwise(pl.col("periods").clip(0, LONG_AGO).fill_null(horizon.periods))
        .cast(pl.Int64)
    ).to_series()
