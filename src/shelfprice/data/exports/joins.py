"""Prices, costs and dates that come in a table of their own."""

import os
import re
from dataclasses import replace

import polars as pl

from shelfprice.data.exports.values import holds_dates
from shelfprice.data.exports.wide import to_long
from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.roles import KNOWN_DRIVERS, snake, squash
from shelfprice.data.io.tables import Table, clean_ids, read_table
from shelfprice.data.sales import KEYS
from shelfprice.errors import InputError

_MONEY = ("price", "regular_price", "cost")
_FROM = ("effective_date", "effective_from", "valid_from", "start_date", "from_date", "from")
_UNTIL = ("valid_to", "valid_until", "effective_to", "end_date", "to_date", "to")


def open_beside(source: Source, options: ReadOptions) -> Table:
    """Flags describe the sales file, so they reach a lookup table only if it needs them."""
    try:
        table = read_table(source)
        if options.encoding and table.remarks.warnings:
            table = read_table(source, ReadOptions(encoding=options.encoding))
    except InputError:
        table = read_table(source, ReadOptions(encoding=options.encoding, sheet=options.sheet))
    settled = ReadOptions(decimal=options.decimal)
    return Table(table.name, table.frame, table.rows, settled, table.separator, table.remarks)


def tables_to_join(sales: Table) -> list[Table]:
    """Those of --join, and --items if it has prices by date, or the only prices."""
    options = sales.options
    tables = [open_beside(source, options) for source in options.join]
    tables = [
        to_long(t, "cost" if re.search("cost(?!co)", t.name.lower()) else "price") for t in tables
    ]
    if isinstance(options.items, str | os.PathLike | pl.DataFrame) and not tables:
        items = open_beside(options.items, options)
        priced = items.find("price") and not (sales.find("price") or sales.find("revenue"))
        if priced or is_dated(items):
            tables.append(items)
    for table in tables:
        sales.remarks.take(table.remarks)
    return tables


def is_dated(table: Table) -> bool:
    """Whether a table lists prices or costs over time."""
    item = table.find("item")
    repeats = item is not None and table.frame[item].is_duplicated().any()
    return repeats and bool(table.find("date", *_FROM)) and any(map(table.find, _MONEY))


def with_joined(sales: Table, tables: list[Table]) -> Table:
    """Calendars come first, since prices may be listed by a week that only they can name."""
    listed = [table for table in tables if _header_of("item", table, sales)]
    wanted = {squash(header) for table in listed for header in table.frame.columns}
    for table in tables:
        if not _header_of("item", table, sales):
            sales = _with_calendar(sales, table, wanted)
    for table in listed:
        sales = _with_figures(sales, table)
    return sales


def _header_of(key: str, table: Table, sales: Table) -> str | None:
    own = sales.find(key)
    return own and (table.header(own) or table.find(key))


def _with_calendar(sales: Table, calendar: Table, wanted: set[str]) -> Table:
    """Replace labels such as d_1 by their dates, and add the drivers that were asked for."""
    dated = [header for header in calendar.frame.columns if holds_dates(calendar, header)]
    own = sales.require("date")
    labels = sales.text(own, blanks=True)
    distinct = labels.drop_nulls().unique().implode()
    cover = {h: calendar.text(h, blanks=True).is_in(distinct).sum() for h in calendar.frame.columns}
    key = max(cover, key=cover.__getitem__)
    if not dated or not cover[key]:
        raise InputError(
            f"{calendar.name} (--join) has no item column, and is no calendar for '{own}' of "
            f"{sales.name}. {calendar.list_headers()}"
        )
    wanted = wanted | set(map(squash, sales.options.drivers))
    added = [h for h in calendar.frame.columns if squash(h) in wanted and not sales.header(h)]
    date = calendar.find("date") if calendar.find("date") in dated else dated[0]
    listed = calendar.frame.select(added).with_columns(
        calendar.text(key, blanks=True).alias("\0label"),
        _dates(calendar, date or key, sales).alias(own),
    )
    found = labels.to_frame("\0label").join(
        listed.unique("\0label", keep="first"), on="\0label", how="left", maintain_order="left"
    )
    sales.refuse(own, found[own].is_null(), f"is not in {calendar.name}. Add it there")
    return sales.with_columns(*found.drop("\0label"))


def _dates(table: Table, header: str, sales: Table, blanks: bool = False) -> pl.Series:
    spelt = {
        n: getattr(sales.options, n) for n in ("date_format", "fiscal_start", "fiscal_pattern")
    }
    options = replace(table.options, period=sales.options.period, **spelt)
    return replace(table, options=options, remarks=Remarks()).dates(header, blanks=blanks)


def _with_figures(sales: Table, table: Table) -> Table:
    """A figure holds from its date until the next one. The sales' own columns outrank it."""
    figures = _figures(sales, table)
    keys = {key: header for key in KEYS if (header := _header_of(key, table, sales))}
    left = pl.DataFrame([clean_ids(sales.text(key, blanks=True)) for key in keys])
    right = pl.DataFrame([table.ids(h, blanks=True).alias(key) for key, h in keys.items()])
    date = table.find("date", *_FROM)
    if date:
        left = left.with_columns(_dates(sales, "date", sales))
        right = right.with_columns(_dates(table, date, sales).alias("date"))
    else:
        others = [h for h in table.frame.columns if h not in keys.values() and sales.header(h)]
        for header in others if right.is_duplicated().any() else ():
            left = left.with_columns(
                sales.text(sales.header(header) or "", blanks=True).alias(header)
            )
            right = right.with_columns(table.text(header, blanks=True))
    on = right.columns
    right = right.with_columns(figures)
    differs = pl.struct(pl.all()).is_first_distinct() & ~pl.struct(on).is_first_distinct()
    problem = f"is listed again with other figures. Keep one row for each {', '.join(on)}"
    table.refuse(keys["item"], right.select(differs).to_series(), problem)
    if date:
        ends = "end" in squash(date).replace("calendar", "")
        found = _as_of(left, right, table, sales, list(keys), ends)
    else:
        found = left.join(right.unique(on), on=on, how="left", maintain_order="left")
    added = found.select(column.name for column in figures)
    if not any(column.count() for column in added):
        raise InputError(
            f"{table.name} matches no row of {sales.name} by {', '.join(on)}. Check that both "
            "spell the ids and dates alike."
        )
    sales.remarks.count(f"Given {', '.join(added.columns)} from {table.name}", added[:, 0].count())
    sales = sales.with_columns(*added)
    if "price" not in added.columns or not sales.find("units"):
        return sales
    unlisted = added["price"].is_null() & (sales.numbers("units", blanks=True).fill_null(0) == 0)
    return sales.without(unlisted, "Left out as not on sale, with no price and no units")


def _figures(sales: Table, table: Table) -> list[pl.Series]:
    named = {r: h for r, h in sales.options.columns.items() if h and table.header(h)}
    table = table.with_roles(**named)
    found = [
        (table.numbers if role in _MONEY else table.levels)(role, blanks=True).alias(
            named.get(role, role)
        )
        for role in (*_MONEY, *KNOWN_DRIVERS)
        if table.find(role) and not sales.find(role) and sales.options.columns.get(role) != ""
    ]
    drivers = set(map(squash, sales.options.drivers)) - {squash(each.name) for each in found}
    for header in table.frame.columns:
        if not sales.header(header) and (
            squash(header) in drivers or snake(header).startswith("competitor")
        ):
            found.append(table.text(header, blanks=True))
    if not found:
        raise InputError(
            f"{table.name} has no price, cost or driver that {sales.name} lacks. "
            f"{table.list_headers()} Name one with --col price=HEADER, or leave it out."
        )
    return found


def _as_of(
    left: pl.DataFrame, right: pl.DataFrame, table: Table, sales: Table, by: list[str], ends: bool
) -> pl.DataFrame:
    """`ends` is whether the table's dates close their periods, as 'week ending' does."""
    until = table.find("until", *_UNTIL)
    last = _dates(table, until, sales, blanks=True) if until else pl.lit(None, pl.Date)
    found = (
        left.with_row_index("\0place")
        .sort("date")
        .join_asof(
            right.with_columns(last.alias("\0until")).sort("date"),
            on="date",
            by=by,
            strategy="forward" if ends else "backward",
            check_sortedness=False,
        )
        .sort("\0place")
    )
    holds = (pl.col("date") <= pl.col("\0until")).fill_null(True)
    return found.select(pl.when(holds).then(pl.col(h)) for h in right.columns if h not in left)
