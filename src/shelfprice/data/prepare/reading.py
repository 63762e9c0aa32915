"""From a user's export to checked sales."""

import time
from dataclasses import dataclass, replace

import polars as pl

from shelfprice.data.exports.costs import PROFITS
from shelfprice.data.exports.discounts import MEANINGS
from shelfprice.data.exports.guessing import note_unused_promotions, require_roles
from shelfprice.data.exports.joins import tables_to_join, with_joined
from shelfprice.data.exports.keys import choose_keys
from shelfprice.data.exports.money import choose_money, money_decimals
from shelfprice.data.exports.opening import open_sales
from shelfprice.data.exports.rows import refuse_currencies, tidy
from shelfprice.data.exports.subtotals import without_subtotals
from shelfprice.data.io.dates import DateColumn
from shelfprice.data.io.numbers import positive
from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.roles import ROLES
from shelfprice.data.io.tables import Table, loose_ids
from shelfprice.data.prepare.attributes import describe_series
from shelfprice.data.prepare.cleaning import CELL, mend, without_duplicates
from shelfprice.data.prepare.columns import ColumnRoles, assign_roles, check_named, is_outcome
from shelfprice.data.prepare.figures import read_figures
from shelfprice.data.prepare.lookups import Lookup, chosen_rows, read_lookups
from shelfprice.data.prepare.periods import Grain, find_grain, period_start, to_periods
from shelfprice.data.sales import ALL, KEYS, CheckedSales, Layout
from shelfprice.data.shelf import assume_margin, summarise, with_regular_prices
from shelfprice.data.zeros.filling import with_zeros
from shelfprice.errors import InputError, some


@dataclass(frozen=True)
class TableDecisions:
    """What is decided for a table as a whole, so that its parts are all read alike."""

    columns: ColumnRoles
    calendar: DateColumn
    grain: Grain
    lookups: list[Lookup]
    category: str | None = None  # Of every row, in a part.
    decimals: int | None = None  # Of its money, if that is rounded.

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
            fiscal_start=self.calendar.fiscal_start,
        )


def read_sales(source: Source, options: ReadOptions | None = None) -> CheckedSales:
    """Read a sales export: a file, a folder of files, or a Polars or pandas frame."""
    started = time.perf_counter()
    options = options or ReadOptions()
    table, beside = open_sales(source, options)
    table.remarks.count(f"Read from {table.name}", len(table))
    table = tidy(choose_keys(table))
    if not len(table):
        raise InputError(f"{table.name} has no sales. {' '.join(table.remarks.notes)}")
    table, keys, decisions = _decide(with_joined(table, [*beside, *tables_to_join(table)]))
    sales, as_read = _checked(table, keys, decisions), _as_read(table, decisions, options)
    return replace(sales, options=as_read, seconds=time.perf_counter() - started)


def sales_from_part(table: Table, decisions: TableDecisions) -> CheckedSales:
    """One category of a large table, whose rows are tidy and whose columns are chosen."""
    table = replace(table, remarks=Remarks())
    table.remarks.count(f"Read from {table.name}", len(table))
    table = without_subtotals(table)  # Their rows may have come in another batch than the rest.
    refuse_currencies(table)
    return _checked(table, _keys(table, decisions.calendar), decisions)


def _checked(table: Table, keys: pl.DataFrame, decisions: TableDecisions) -> CheckedSales:
    columns, grain, layout, remarks = (
        decisions.columns,
        decisions.grain,
        decisions.layout,
        table.remarks,
    )
    # The columns tested, cpi and stock are summed to periods as drivers are.
    layout = replace(layout, drivers=(*layout.drivers, *columns.evidence))
    rows = keys.with_columns(table.rows, *read_figures(table, columns))
    rows = without_duplicates(rows, table, grain.anonymous)
    if fiscal := grain.fiscal:
        rows, grain = fiscal.as_months(rows), replace(grain, frequency="monthly")
        layout = replace(layout, frequency="monthly")
    unknown = _unknown_cells(rows, grain)
    rows = mend(rows, grain.invoice_lines, remarks)
    if rows.is_empty():
        raise InputError(
            f"{table.name} has no row with both units and a price above zero. "
            f"{' '.join(remarks.notes)} Check the columns, or name them with --col."
        )
    described, ignored = describe_series(table, keys, columns, decisions.lookups)
    note_unused_promotions(table, ignored)
    if decisions.category is not None:
        described = described.with_columns(category=pl.lit(decisions.category))
    rows = to_periods(rows, grain, layout, table)
    rows = rows.join(described.select(*KEYS, "category"), on=KEYS, maintain_order="left")
    rows = with_zeros(rows, unknown, layout, table.options.missing or "auto", remarks)
    if columns.has_list_prices:
        # List prices show offers but no discounts at the till, so regular prices come from them.
        unset = pl.lit(None, pl.Float64)
        listed = rows.with_columns(price=pl.coalesce("regular_price", "price"), regular_price=unset)
        rows = with_regular_prices(listed, layout).with_columns(rows["price"])
    else:
        rows = with_regular_prices(rows, layout)
    shelf = with_attributes(summarise(rows, layout, decisions.decimals, remarks), described)
    assumed = table.options.margin is not None and shelf["cost"].has_nulls()
    shelf = assume_margin(shelf, table.options.margin, remarks)
    _remark_on(rows, shelf, decisions.layout, remarks)
    if fiscal:
        rows = fiscal.restated(rows, decisions.grain.frequency, remarks)
    numbers = ["units", "price", "regular_price", "stockout", *layout.drivers, *layout.competitors]
    numbers.append("cost")
    return CheckedSales(
        frame=rows.select(*CELL, "category", *numbers).sort("category", maintain_order=True),
        shelf=shelf.sort("category", *KEYS),
        layout=decisions.layout,
        notes=tuple(remarks.notes),
        warnings=tuple(dict.fromkeys(remarks.warnings)),
        source=table.name,
        ignored=ignored,
        assumed_costs=assumed,
    )


def _as_read(table: Table, decisions: TableDecisions, given: ReadOptions) -> ReadOptions:
    """The options that would read the table again with nothing left to work out."""
    used = {
        role: header
        for role, header in decisions.columns.headers.items()
        if role in ROLES and header == table.find(role) and header != role
    }
    # A column of discounts that is unused today may matter in the next export.
    unused = {*MEANINGS, *PROFITS, "variant"} - {*given.columns, *given.saved_columns}
    chosen = {role: h for role, h in table.options.columns.items() if h or role not in unused}
    return replace(
        table.options,
        columns=used | chosen,
        date_format=decisions.calendar.format,
        fiscal_start=decisions.calendar.fiscal_start,
        fiscal_pattern=decisions.calendar.pattern,
    )


def _unknown_cells(rows: pl.DataFrame, grain: Grain) -> pl.DataFrame:
    """Rows that may be left out for a blank cell. Their periods are not known to be unsold."""
    units = pl.col("units")
    blank = rows.filter(units.is_null() | ((units > 0) & (pl.col("price").fill_null(0) <= 0)))
    dates = period_start(pl.col("date"), grain.frequency) if grain.summed else pl.col("date")
    return blank.select(dates, *KEYS)


def _decide(table: Table) -> tuple[Table, pl.DataFrame, TableDecisions]:
    """The rows that --where keeps, their keys, and how to read them."""
    check_named(table)
    if not all(map(table.find, ("date", "item", "units"))):
        require_roles(table)
    calendar = DateColumn(table.options.date_format)
    keys = _keys(table, calendar)
    days = keys["date"].unique().sort()
    lookups = read_lookups(table, keys)
    if table.options.where:
        chosen = chosen_rows(table, keys, lookups)
        table.remarks.count("Left out by --where", (~chosen).sum())
        table, keys = table.filter(chosen), keys.filter(chosen)
    refuse_currencies(table)
    table = choose_money(table)
    columns = assign_roles(table)
    grain = find_grain(table, keys, days)
    return (
        table,
        keys,
        TableDecisions(columns, calendar, grain, lookups, None, money_decimals(table)),
    )


def _keys(table: Table, calendar: DateColumn) -> pl.DataFrame:
    ids = [table.ids(key) if table.find(key) else pl.lit(ALL).alias(key) for key in KEYS]
    return table.dates("date", calendar).to_frame().with_columns(ids)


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
        correlation = rows.select(pl.corr(name, "units").fill_nan(0)).item() or 0
        tracks_units = correlation > 0.95 and rows[name].n_unique() > 20
        if is_outcome(layout.headers[name]) or tracks_units:
            remarks.warnings.append(
                f"The driver '{layout.headers[name]}' looks like an outcome of sales. It would "
                "hide the effect of price and is not known in advance: leave out that --driver."
            )
    for key in KEYS:
        ids = shelf[key].unique()
        loose = pl.DataFrame({"id": ids, "loose": loose_ids(ids)}).sort("loose", "id")
        alike = loose.filter(pl.col("loose").is_duplicated())["id"]
        if len(alike):
            remarks.warnings.append(
                f"Some {key} ids differ only in case or leading zeros, and were kept apart: "
                f"{some(alike, 4)}."
            )
