"""The numbers of each row: its units, the price and cost of one unit, and its drivers."""

import re

import polars as pl

from shelfprice.data.exports.costs import PROFITS, implied_cost
from shelfprice.data.exports.discounts import MEANINGS, depth
from shelfprice.data.exports.values import share
from shelfprice.data.io.numbers import positive
from shelfprice.data.io.roles import KNOWN_DRIVERS, snake
from shelfprice.data.io.tables import Table
from shelfprice.data.prepare.columns import ColumnRoles
from shelfprice.data.sales import STOCK, TESTED
from shelfprice.errors import InputError

_MULTI_BUY = r"(?i)^(\d{1,2})\s*(?:for|/|@)\s*(.*\d.*)$"
_OFFER_CODES = ["B", "C", "G", "S"]  # Bonus buy, coupon and simple cut, in movement files.


def read_figures(table: Table, columns: ColumnRoles) -> list[pl.Series]:
    """Where discounts are taken off, the price before them stands in for the regular one."""

    def numbers(name: str) -> pl.Series:
        if name not in columns.headers:
            return pl.repeat(None, len(table), dtype=pl.Float64, eager=True).alias(name)
        return table.numbers(name if table.find(name) else columns.headers[name], blanks=True)

    units = numbers("units")

    def each(total: str) -> pl.Series:
        return pl.select(pl.when(units != 0).then((numbers(total) / units).round(8))).to_series()

    price = _listed_price(table) if "price" in columns.headers else numbers("price")
    regular = positive(numbers("regular_price"))
    if "bundle" in columns.headers:
        price = (price / numbers("bundle").fill_null(1).clip(1)).round(8)
    if "revenue" in columns.headers and (price.fill_null(0) == 0).any():
        price = _filled(price, each("revenue"), "Price taken as revenue over units", table)
    if _is_blank_off_offer(price, regular, columns.headers.get("price", "")):
        price = _filled(price, regular, "No sale price, so given the regular price", table)
    if columns.has_list_prices:
        regular = positive(price)
    if "paid" in columns.headers:
        price = each("paid").fill_null(price)
    for role in filter(table.options.columns.get, MEANINGS):
        off = depth(role, table.percentages(role, blanks=True), units, price)
        price = (price * (1 - off.fill_nan(0).fill_null(0).clip(0, 1))).round(8)
    cost = numbers("cost")
    if "total_cost" in columns.headers:
        cost = each("total_cost")
    for role in PROFITS:
        if role in columns.headers and role not in columns.drivers:
            cost = implied_cost(role, table.percentages(role, blanks=True), units, price)
    return [
        units.alias("units"),
        price.alias("price"),
        cost.alias("cost"),
        regular.alias("regular_price"),
        *(positive(numbers(name)).alias(name) for name in columns.competitors),
        *(_driver(table, name, columns.headers[name]) for name in columns.drivers),
        *(_evidence(table, name, columns.headers[name]) for name in columns.evidence),
        _stockouts(table).fill_null(False).alias("stockout"),
    ]


def _listed_price(table: Table) -> pl.Series:
    """The price column, in which '3 for 5.00' and '3/$5' are a third of 5."""
    cells = table.frame[table.require("price")]
    if cells.dtype != pl.String or not cells.unique().str.contains(_MULTI_BUY).any():
        return table.numbers("price", blanks=True)
    counts = cells.str.extract(_MULTI_BUY, 1).cast(pl.Float64)
    table.remarks.count("Price divided by the size of a multi-buy", counts.count())
    totals = table.with_columns(cells.str.replace(_MULTI_BUY, "$2")).numbers("price", blanks=True)
    return (totals / counts.fill_null(1).clip(1)).round(8)


def _filled(price: pl.Series, other: pl.Series, what: str, table: Table) -> pl.Series:
    lacking = (price.fill_null(0) == 0) & other.is_not_null()
    table.remarks.count(what, (lacking & (other > 0)).sum())
    return other.zip_with(lacking, price)


def _is_blank_off_offer(price: pl.Series, regular: pl.Series, header: str) -> bool:
    """Whether the column holds a price only while there is an offer."""
    blanks = share(price.fill_null(0) == 0)
    if not blanks or not regular.count():
        return False
    if re.search(r"(^|_)(sale|promo|offer|special|discounted)_", snake(header)):
        return True
    return blanks > 0.2 and share(positive(price) < regular) > 0.9


def _driver(table: Table, name: str, header: str) -> pl.Series:
    cells = table.frame[header]
    if name in KNOWN_DRIVERS and cells.dtype == pl.String and cells.is_in(_OFFER_CODES).all():
        return cells.is_not_null().cast(pl.Float64).alias(name)
    try:
        levels = table.levels(header, blanks=True)
    except InputError as error:
        if name in KNOWN_DRIVERS:
            raise InputError(
                f"{error.message} To read it as no driver, pass --col {name}="
            ) from None
        raise
    table.remarks.count(f"Blank '{header}' taken as 0", levels.null_count())
    return levels.fill_null(0).alias(name)


def _evidence(table: Table, name: str, header: str) -> pl.Series:
    try:
        levels = table.levels(header, blanks=True).alias(name)
    except InputError as error:
        if name == STOCK:  # Only markdowns use it, and they can do without.
            table.remarks.notes.append(
                f"The column '{header}' holds text, so it is no stock level."
            )
            return pl.repeat(None, len(table), dtype=pl.Float64, eager=True).alias(name)
        raise InputError(f"{error.message} To leave the column out, pass --col {name}=") from None
    return levels.fill_null(0) if name == TESTED else levels


def _stockouts(table: Table) -> pl.Series:
    if table.find("stockout"):
        return table.flags("stockout", blanks=True)
    if table.find("in_stock"):
        return ~table.flags("in_stock", blanks=True)
    return pl.repeat(False, len(table), eager=True)
