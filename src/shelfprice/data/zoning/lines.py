"""The figures of a log's lines, and what its other columns say of the items."""

from dataclasses import dataclass, field, replace

import polars as pl

from shelfprice.data.io.dates import TIME
from shelfprice.data.io.numbers import positive
from shelfprice.data.io.tables import Table
from shelfprice.data.prepare.columns import ColumnRoles, assign_roles, is_outcome
from shelfprice.data.prepare.lookups import attribute_name
from shelfprice.data.zoning.places import optional_ids
from shelfprice.data.zoning.placing import Placer
from shelfprice.data.zoning.status import LineStatus
from shelfprice.errors import InputError

BY_UNITS = ("price", "regular_price", "cost")


def log_columns(table: Table) -> ColumnRoles:
    """The roles that a log shares with a sales table."""
    table.require_named()
    placing = Placer.headers(table)
    if not any(placing[role] for role in ("store", "pickup_store", "postcode", "latitude")):
        raise InputError(
            f"{table.name} has no store, postcode or coordinates. {table.list_headers()} "
            "Point to one with --col store=HEADER or --col postcode=HEADER."
        )
    named = {role: h for role, h in table.options.columns.items() if role not in placing}
    columns = assign_roles(replace(table, options=replace(table.options, columns=named)))
    others = [h for h in columns.others if h not in placing.values() and not is_outcome(h)]
    return replace(columns, others=tuple(others))


def read_lines(table: Table, columns: ColumnRoles, placer: Placer) -> pl.DataFrame:
    """The placed lines. `day` stays text, because only the whole log can tell day from month."""
    headers = columns.headers
    figures = [
        positive(table.numbers(headers[name], blanks=True)).alias(name)
        for name in (*BY_UNITS[1:], *columns.competitors)
        if name in headers
    ]
    figures += [
        table.levels(headers[n], blanks=True).fill_null(0).alias(n) for n in columns.drivers
    ]
    units = table.numbers("units", blanks=True)
    lines = placer.place(table).with_columns(
        table.rows,
        *figures,
        day=_days(table, headers["date"]),
        invoice=table.text("invoice", blanks=True) if "invoice" in headers else None,
        item=optional_ids(table, headers["item"]),
        units=units,
        price=_prices(table, units),
    )
    return lines.with_columns(
        status=pl.when(pl.col("units").fill_null(0) == 0)
        .then(LineStatus.NO_UNITS.literal)
        .when(pl.col("units") < 0)
        .then(LineStatus.RETURN.literal)
        .when(pl.col("item").is_null())
        .then(LineStatus.NO_ITEM.literal)
        .when(pl.col("price").fill_null(0) <= 0)
        .then(LineStatus.NO_PRICE.literal)
        .otherwise("status")
    )


def _days(table: Table, header: str) -> pl.Series:
    if table.frame[header].dtype in (pl.Date, pl.Datetime):
        return table.dates(header).cast(pl.String)
    stamps = table.text(header)
    if stamps.str.contains(r"^[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]").all():
        return stamps.str.slice(0, 10)  # The usual case, and much the quickest.
    distinct = stamps.unique()
    # Excel gives the time of day as a fraction.
    days = distinct.str.replace(TIME, "").str.replace(r"^(\d{5})[.,]\d+$", "$1")
    return stamps if days.equals(distinct) else stamps.replace_strict(distinct, days)


def _prices(table: Table, units: pl.Series) -> pl.Expr:
    """The unit price, else the line's total over its units."""
    prices = []
    if table.find("price"):
        prices.append(table.numbers("price", blanks=True))
    if table.find("revenue") and not (prices and (prices[0].fill_null(0) != 0).all()):
        prices.append(table.numbers("revenue", blanks=True) / units)
    return pl.coalesce(pl.when((each != 0) & each.is_finite()).then(each) for each in prices)


@dataclass
class Attributes:
    """Columns that hold one value for each item, such as its brand. The last value counts."""

    headers: dict[str, str]
    seen: dict[str, pl.DataFrame] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)

    @classmethod
    def among(cls, columns: ColumnRoles) -> "Attributes":
        roles = {role: h for role in ("category", "size") if (h := columns.headers.get(role))}
        return cls({attribute_name(header): header for header in columns.others} | roles)

    def learn(self, table: Table, items: pl.Series) -> None:
        for name, header in list(self.headers.items()):
            pairs = pl.DataFrame({"item": items, name: table.text(header, blanks=True)})
            pairs = pl.concat([self.seen.get(name, pairs.clear()), pairs.drop_nulls()])
            self.seen[name] = pairs = pairs.unique(keep="last", maintain_order=True)
            reworded = pairs["item"].unique_counts() > 1
            if name not in ("category", "size") and reworded.sum() > 0.2 * len(reworded):
                self.ignored.append(self.headers.pop(name))
                del self.seen[name]

    def onto(self, sales: pl.DataFrame) -> pl.DataFrame:
        for name, pairs in self.seen.items():
            if pairs.height and name not in sales.columns:
                last = pairs.unique("item", keep="last")
                sales = sales.join(last, on="item", how="left", maintain_order="left")
        return sales
