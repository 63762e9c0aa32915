"""The stock table of a markdown: what is left of each item, and until when it is sold."""

from dataclasses import dataclass

import polars as pl

from shelfprice.data.io.dates import DateColumn
from shelfprice.data.io.roles import squash
from shelfprice.data.io.tables import Table
from shelfprice.data.prepare.lookups import attribute_name
from shelfprice.data.sales import ALL, KEYS, Layout
from shelfprice.errors import InputError, suggest

SPELLINGS = {
    "stock": ("stock_left", "remaining_stock", "units_left"),
    "salvage": ("salvage_value", "salvage_price", "residual_value"),
    "exit_date": ("exit", "out_date", "end_date", "season_end", "last_date"),
    "periods": ("periods_left", "weeks_left"),
    "received": ("initial_stock", "units_received"),
    "current_price": ("price_in_force", "price"),
    "regular_price": ("original_price", "ticket_price"),
    "cost": (),
    "steps": ("steps_taken",),
    "since": ("periods_since_step", "weeks_since_step"),
}
LARGEST_STOCK = 1e9


@dataclass(frozen=True)
class StockTable:
    """`frame` has the `keys`, then every name of SPELLINGS, null where it is not given."""

    table: Table
    frame: pl.DataFrame
    keys: list[str]  # Item, and zone and channel if the stock is held by them.
    headers: dict[str, str]
    attributes: pl.DataFrame  # The other columns, as text, for rules to pick rows by.

    def refuse(self, name: str, wrong: pl.Series, problem: str) -> None:
        self.table.refuse(self.headers[name], wrong, problem)


def under_sales_headers(table: Table, layout: Layout) -> Table:
    """The sales' headers for item, zone and channel serve another table that has them."""
    known = {key: h for key in KEYS if (h := layout.headers.get(key)) and table.header(h)}
    return table.with_roles(**known | dict(table.options.columns))


def stock_items(table: Table, layout: Layout | None) -> list[str]:
    table = under_sales_headers(table, layout or Layout())
    return table.ids(table.require("item")).unique().to_list()


def read_stock(table: Table, layout: Layout) -> StockTable:
    table = under_sales_headers(table, layout)
    headers = {key: found for key in KEYS if (found := table.find(key))}
    headers["item"] = table.require("item")
    for name, spellings in SPELLINGS.items():
        if found := table.find(name, *spellings):
            headers[name] = found
    if "stock" not in headers:  # In this table, a quantity can mean nothing else.
        headers["stock"] = table.find("units") or table.require("stock")
    if squash(headers["stock"]).endswith(("sold", "sales")):
        table.require("stock")  # Units sold are no stock, so this asks for the right column.
    keys = pl.DataFrame(table.ids(headers[key]).alias(key) for key in KEYS if key in headers)
    keys = keys.select(c for c in keys if c.name == "item" or not (c == ALL).all())
    figures = [_figures(table, name, headers.get(name), layout) for name in SPELLINGS]
    others = [header for header in table.frame.columns if header not in headers.values()]
    attributes = pl.DataFrame({attribute_name(h): table.text(h, blanks=True) for h in others})
    stock = StockTable(table, keys.with_columns(figures), keys.columns, headers, attributes)
    again = ~keys.select(pl.struct(keys.columns).is_first_distinct()).to_series()
    place = "".join(f" in one {key}" for key in keys.columns[1:2])
    remedy = "Add up its rows" + ("" if place else ", or add a column zone")
    stock.refuse("item", again, f"is listed twice{place}. {remedy}")
    _check(stock)
    for header in others:
        if (hint := suggest(header, SPELLINGS.keys() - headers.keys())).startswith("Did"):
            table.remarks.warnings.append(
                f"The column '{header}' of {table.name} is not read. {hint}"
            )
    return stock


def _figures(table: Table, name: str, header: str | None, layout: Layout) -> pl.Series:
    kind = pl.Date if name == "exit_date" else pl.Float64
    if header is None:
        return pl.repeat(None, len(table), dtype=kind, eager=True).alias(name)
    if name != "exit_date":
        return table.numbers(header, blanks=name != "stock").fill_nan(None).alias(name)
    given = table.text(header, blanks=True).is_not_null()
    dates = pl.repeat(None, len(table), dtype=kind, eager=True).alias(name)
    if not given.any():
        return dates
    calendar = DateColumn(table.options.date_format or layout.date_format)
    return dates.scatter(given.arg_true(), table.filter(given).dates(header, calendar))


def _check(stock: StockTable) -> None:
    frame = stock.frame

    def refuse(name: str, wrong: pl.Expr, problem: str) -> None:
        if name in stock.headers:
            stock.refuse(name, frame.select(wrong).to_series(), problem)

    units = pl.col("stock")
    refuse("stock", units.is_null(), "needs a value. Fill it in, or remove the row")
    refuse("stock", units < 0, "is below zero. Give the units on hand, or 0 if none are left")
    refuse("stock", units > LARGEST_STOCK, "is too large for a stock. Give the units on hand")
    refuse("received", pl.col("received") < units, "is less than the stock. Give all units bought")
    for name in ("current_price", "regular_price"):
        refuse(name, pl.col(name) <= 0, "is not a price. Give one above zero, or leave it empty")
    refuse("cost", pl.col("cost") < 0, "is not a cost. Give zero or more, or leave it empty")
    for name in ("periods", "steps", "since"):
        wrong = (pl.col(name) < 0) | (pl.col(name) % 1 != 0)
        refuse(name, wrong, "is not a count. Give a whole number, 0 or more")
    both = pl.col("periods").is_not_null() & pl.col("exit_date").is_not_null()
    refuse("periods", both, "stands beside an exit date. Give one of the two")
    if not frame["stock"].sum():
        raise InputError(f"{stock.table.name} has no stock left, so there is nothing to mark down.")
