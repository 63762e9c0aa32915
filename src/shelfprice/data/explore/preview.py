"""The first rows of an export, and what each column is taken for, even if it cannot be read."""

from typing import Literal

import polars as pl

from shelfprice.data.exports.opening import open_sales
from shelfprice.data.exports.values import holds_dates
from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.data.io.roles import SALES_ROLES
from shelfprice.data.io.tables import Table
from shelfprice.data.prepare.lookups import attribute_name
from shelfprice.data.sales import CheckedSales

TableKind = Literal["sales", "items", "stores", "join"]


def first_rows(table: Table, count: int) -> pl.DataFrame:
    """As text, under the user's headers."""
    top = table.filter(pl.int_range(len(table), eager=True) < count)
    return pl.DataFrame([top.text(header, blanks=True) for header in top.frame.columns])


def column_roles(table: Table, sales: CheckedSales | None) -> pl.DataFrame:
    """Without `sales`, which could not be read, the roles are those that the headers suggest."""
    if sales is None:
        named = [*SALES_ROLES, *table.options.columns]
        roles = {header: role for role in reversed(named) if (header := table.find(role))}
    else:
        described = set(sales.shelf.columns)
        roles = {h: "attribute" for h in table.frame.columns if attribute_name(h) in described}
        roles |= dict.fromkeys(sales.ignored, "ignored")
        roles |= {header: role for role, header in reversed(sales.layout.headers.items())}
    roles |= dict.fromkeys(table.options.drivers, "driver")
    rows = [(header, roles.get(header, "ignored")) for header in table.frame.columns]
    return pl.DataFrame(rows, schema=["column", "role"], orient="row")


def table_kind(source: Source, options: ReadOptions) -> tuple[TableKind, list[str]]:
    """What a table most likely holds, and its headers."""
    table = open_sales(source, options)[0]
    headers = table.frame.columns
    if table.find("units"):
        return "sales", headers
    if table.find("date") or any(holds_dates(table, header) for header in headers):
        is_price_list = all(map(table.find, ("date", "item"))) and len(headers) <= 4
        has_money = table.find("price") or table.find("cost")
        if is_price_list and has_money and all(h in map(table.find, SALES_ROLES) for h in headers):
            return "join", headers
        if not any(_is_key(table, role) for role in ("item", "zone")):
            return "sales", headers
    return "stores" if table.find("zone") and not table.find("item") else "items", headers


def _is_key(table: Table, role: str) -> bool:
    header = table.find(role)
    return header is not None and table.frame[header].n_unique() > 0.9 * len(table)
