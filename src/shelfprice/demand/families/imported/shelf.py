"""From a table of items to a shelf, and from a shelf to a model that has no history."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import polars as pl

from shelfprice.data.io.tables import Table
from shelfprice.data.prepare.attributes import describe_series
from shelfprice.data.prepare.columns import ColumnRoles, check_named, competitor_columns
from shelfprice.data.prepare.figures import positive
from shelfprice.data.prepare.lookups import chosen_rows, read_lookups
from shelfprice.data.prepare.reading import with_attributes
from shelfprice.data.sales import ALL, KEYS, Layout
from shelfprice.data.shelf import assume_margin
from shelfprice.demand.base import Demand
from shelfprice.demand.model import HISTORY, UNDATED, CategoryModel, FittedModel


@dataclass(frozen=True)
class Listing:
    """A table of items, read."""

    table: Table  # The rows that pass --where. Read a form's own figures from here.
    keys: pl.DataFrame  # item, zone and channel of each of those rows.
    shelf: pl.DataFrame  # As `CheckedSales.shelf`, with no prices seen.
    layout: Layout

    def model(self, demand_of: Callable[[pl.DataFrame], Demand]) -> FittedModel:
        """A model of one period. `demand_of` is given each category's rows of the shelf."""
        categories = tuple(
            CategoryModel(rows["category"][0], rows, demand_of(rows), HISTORY.to_frame())
            for rows in self.shelf.partition_by("category", maintain_order=True)
        )
        remarks = self.table.remarks
        return FittedModel(
            categories,
            self.layout,
            UNDATED,
            notes=tuple(remarks.notes),
            warnings=tuple(remarks.warnings),
            periods=1,
        )


def read_listing(table: Table, figures: Sequence[str], *, dated: bool = False) -> Listing:
    """`figures` are the form's own columns, which are kept from becoming attributes.

    If `dated`, a row may come once for each date, and its last one in the table gives its price.
    """
    check_named(table)
    table.remarks.count(f"Read from {table.name}", len(table))
    ids = [table.ids(key) if table.find(key) else pl.lit(ALL).alias(key) for key in KEYS[1:]]
    keys = table.ids("item").to_frame().with_columns(ids)
    lookups = read_lookups(table, keys)
    if table.options.where:
        chosen = chosen_rows(table, keys, lookups)
        table.remarks.count("Left out by --where", (~chosen).sum())
        table, keys = table.filter(chosen), keys.filter(chosen)
    if not dated:
        doubled = ~keys.select(pl.struct(KEYS).is_first_distinct()).to_series()
        table.refuse("item", doubled, "is listed twice for one zone and channel. Keep one row")
    columns = _columns(table, figures)
    described, _ = describe_series(table, keys.with_columns(date=UNDATED), columns, lookups)
    rows = keys.with_columns(_prices(table, columns))
    shelf = rows.unique(KEYS, keep="last", maintain_order=True)
    shelf = shelf.join(described.select(*KEYS, "category"), on=KEYS, maintain_order="left")
    shelf = with_attributes(shelf.select(*KEYS, "category", *rows.columns[3:]), described)
    shelf = assume_margin(shelf, table.options.margin, table.remarks)
    layout = Layout(headers=columns.headers, competitors=columns.competitors)
    return Listing(table, keys, shelf.sort("category", *KEYS), layout)


def _columns(table: Table, figures: Sequence[str]) -> ColumnRoles:
    table.require("price")
    roles = (*KEYS, "category", "price", "cost", "size", *figures)
    competitors = competitor_columns(table)
    headers = {role: header for role in roles if (header := table.find(role))} | competitors
    others = tuple(header for header in table.frame.columns if header not in headers.values())
    return ColumnRoles(headers, (), tuple(competitors), others)


def _prices(table: Table, columns: ColumnRoles) -> list[pl.Series | pl.Expr]:
    price, unknown = table.numbers("price"), pl.lit(None, dtype=pl.Float64)
    table.refuse("price", price <= 0, "is not a price. Give one above zero")
    cost: pl.Series | pl.Expr = unknown
    if "cost" in columns.headers:
        cost = table.numbers("cost", blanks=True)
        table.refuse("cost", cost < 0, "is not a cost. Give zero or more, or leave the cell empty")
    named = replace(table, options=replace(table.options, columns=columns.headers))
    return [
        price.alias("current_price"),
        cost.alias("cost"),
        unknown.alias("lowest_seen"),
        unknown.alias("highest_seen"),
        pl.lit(True).alias("active"),
        *(positive(named.numbers(name, blanks=True)) for name in columns.competitors),
    ]
