"""From a user's export to checked sales."""

import time
from dataclasses import dataclass, replace

import polars as pl

from shelfprice.data.io.dates import DateColumn
from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.roles import KNOWN_DRIVERS
from shelfprice.data.io.tables import Table, read_table
from shelfprice.data.prepare.attributes import describe_series
from shelfprice.data.prepare.cleaning import CELL, mend, without_duplicates
from shelfprice.data.prepare.columns import ColumnRoles, assign_roles, is_outcome
from shelfprice.data.prepare.lookups import Lookup, chosen_rows, read_lookups
from shelfprice.data.prepare.periods import Grain, find_grain, period_start, to_periods
from shelfprice.data.sales import ALL, KEYS, CheckedSales, Layout
from shelfprice.data.shelf import assume_margin, summarise, with_regular_prices
from shelfprice.data.zeros.filling import with_zeros
from shelfprice.errors import InputError, some


@dataclass(frozen=True)
class Settled:
    """What is decided for a table as a whole, so that its parts are all read alike."""

    columns: ColumnRoles
    calendar: DateColumn
    grain: Grain
    lookups: list[Lookup]
    category: str | None = None  # Of every row, in a part.

    @property
    def layout(self) -> Layout:
        return Layout(
            frequency=self.grain.frequency,
            headers=self.columns.headers,
            drivers=self.columns.drivers,
            competitors=self.columns.competitors,
            date_format=self.calendar.format,
            long_years=tuple(sorted(self.calendar.long_years)),
            summed=self.grain.summed,
        )


def read_sales(source: Source, options: ReadOptions | None = None) -> CheckedSales:
    """Read a sales export: a CSV, TSV, gzip, Excel or Parquet file, or a Polars or pandas frame."""
    started = time.perf_counter()
    sales = sales_from_table(read_table(source, options))
    return replace(sales, seconds=time.perf_counter() - started)


def sales_from_table(table: Table, settled: Settled | None = None) -> CheckedSales:
    """Check, mend and summarise a table that is already open."""
    remarks = Remarks([*table.remarks.notes], [*table.remarks.warnings])
    table = replace(table, remarks=remarks)
    remarks.count(f"Read from {table.name}", len(table))
    if settled is None:
        table, keys, settled = _settle(table)
    else:
        keys = _keys(table, settled.calendar)
    columns, grain, layout = settled.columns, settled.grain, settled.layout
    rows = keys.with_columns(table.rows, *_figures(table, columns))
    in_cents = _in_cents(rows)
    rows = without_duplicates(rows, table, grain.anonymous)
    unknown = _unknown_cells(rows, grain)
    rows = mend(rows, grain.invoice_lines, remarks)
    if rows.is_empty():
        raise InputError(
            f"{table.name} has no row with both units and a price above zero. "
            f"{' '.join(remarks.notes)} Check the columns, or name them with --col."
        )
    described, ignored = describe_series(table, keys, columns, settled.lookups)
    if settled.category is not None:
        described = described.with_columns(category=pl.lit(settled.category))
    rows = to_periods(rows, grain, layout, table)
    rows = rows.join(described.select(*KEYS, "category"), on=KEYS, maintain_order="left")
    rows = with_zeros(rows, unknown, layout, table.options.missing or "auto", remarks)
    rows = with_regular_prices(rows, layout)
    shelf = with_attributes(summarise(rows, layout, in_cents, remarks), described)
    assumed = table.options.margin is not None and shelf["cost"].has_nulls()
    shelf = assume_margin(shelf, table.options.margin, remarks)
    _remark_on(rows, shelf, layout, remarks)
    figures = ["units", "price", "regular_price", "stockout", *layout.drivers, *layout.competitors]
    figures.append("cost")
    return CheckedSales(
        frame=rows.select(*CELL, "category", *figures).sort("category", maintain_order=True),
        shelf=shelf.sort("category", *KEYS),
        layout=layout,
        notes=tuple(remarks.notes),
        warnings=tuple(remarks.warnings),
        source=table.name,
        ignored=ignored,
        assumed_costs=assumed,
    )


def _unknown_cells(rows: pl.DataFrame, grain: Grain) -> pl.DataFrame:
    """Rows that may be left out for a blank cell. Their periods are not known to be unsold."""
    units = pl.col("units")
    blank = rows.filter(units.is_null() | ((units > 0) & (pl.col("price").fill_null(0) <= 0)))
    dates = period_start(pl.col("date"), grain.frequency) if grain.summed else pl.col("date")
    return blank.select(dates, *KEYS)


def _settle(table: Table) -> tuple[Table, pl.DataFrame, Settled]:
    """The rows that --where keeps, their keys, and how to read them."""
    columns = assign_roles(table)
    calendar = DateColumn(table.options.date_format)
    keys = _keys(table, calendar)
    days = keys["date"].unique().sort()
    lookups = read_lookups(table, keys)
    if table.options.where:
        chosen = chosen_rows(table, keys, lookups)
        table.remarks.count("Left out by --where", (~chosen).sum())
        table, keys = table.filter(chosen), keys.filter(chosen)
    return table, keys, Settled(columns, calendar, find_grain(table, keys, days), lookups)


def _keys(table: Table, calendar: DateColumn) -> pl.DataFrame:
    ids = [table.ids(key) if table.find(key) else pl.lit(ALL).alias(key) for key in KEYS]
    return table.dates("date", calendar).to_frame().with_columns(ids)


def _figures(table: Table, columns: ColumnRoles) -> list[pl.Series]:
    def numbers(name: str) -> pl.Series:
        if name not in columns.headers:
            return pl.repeat(None, len(table), dtype=pl.Float64, eager=True).alias(name)
        return table.numbers(name if table.find(name) else columns.headers[name], blanks=True)

    figures = [numbers(name) for name in ("units", "price", "cost")]
    if "revenue" in columns.headers and not (figures[1].fill_null(0) != 0).all():
        figures.append(numbers("revenue"))
    figures += [positive(numbers(n)).alias(n) for n in ("regular_price", *columns.competitors)]
    figures += [_driver(table, name, columns.headers[name]) for name in columns.drivers]
    return [*figures, _stockouts(table).fill_null(False).alias("stockout")]


def _driver(table: Table, name: str, header: str) -> pl.Series:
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


def positive(prices: pl.Series) -> pl.Series:
    """Exports write 0 for a price that they do not know."""
    return prices.set(prices.fill_null(0) <= 0, None)


def _stockouts(table: Table) -> pl.Series:
    if table.find("stockout"):
        return table.flags("stockout", blanks=True)
    if table.find("in_stock"):
        return ~table.flags("in_stock", blanks=True)
    return pl.repeat(False, len(table), eager=True)


def _in_cents(rows: pl.DataFrame) -> bool:
    money = next((c for c in ("price", "revenue") if c in rows and rows[c].count()), "price")
    whole = (pl.col(money) - pl.col(money).round(2)).abs() < 1e-6
    return (rows.select(whole.mean()).item() or 0) >= 0.9


def with_attributes(shelf: pl.DataFrame, described: pl.DataFrame) -> pl.DataFrame:
    if "cost" in described.columns:
        listed = shelf.select(KEYS).join(described, on=KEYS, maintain_order="left")["cost"]
        shelf = shelf.with_columns(pl.col("cost").fill_null(positive(listed)))
    new = [name for name in described.columns if name not in shelf.columns]
    return shelf.join(described.select(*KEYS, *new), on=KEYS, maintain_order="left")


def _remark_on(rows: pl.DataFrame, shelf: pl.DataFrame, layout: Layout, remarks: Remarks) -> None:
    remarks.count("Sold out, so kept but not learnt from", rows["stockout"].sum())
    if gone := (~shelf["active"]).sum():
        remarks.notes.append(f"No longer on sale: {gone:,} of {shelf.height:,} series.")
    for name in layout.drivers:
        likeness = rows.select(pl.corr(name, "units").fill_nan(0)).item() or 0
        tracks_units = likeness > 0.95 and rows[name].n_unique() > 20
        if is_outcome(layout.headers[name]) or tracks_units:
            remarks.warnings.append(
                f"The driver '{layout.headers[name]}' looks like an outcome of sales. It would "
                "hide the effect of price and is not known in advance: leave out that --driver."
            )
    for key in KEYS:
        ids = shelf[key].unique().sort()
        alike = ids.filter(ids.str.to_lowercase().str.strip_chars_start("0").is_duplicated())
        if len(alike):
            remarks.warnings.append(
                f"Some {key} ids differ only in case or leading zeros, and were kept apart: "
                f"{some(sorted(alike, key=lambda text: text.lower().lstrip('0')), 4)}."
            )
