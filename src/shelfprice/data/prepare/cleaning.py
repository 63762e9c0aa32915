"""Mend or leave out the rows that cannot show demand, and count each kind."""

import polars as pl

from shelfprice.data.io.frames import count_distinct, sorted_by
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.tables import Table
from shelfprice.data.sales import KEYS
from shelfprice.data.zeros.gaps import BREAK_CHANCE
from shelfprice.errors import plural

CELL = ["date", *KEYS]
_RETURN_DAYS = 28  # A return this soon after a sale of the same size undoes that sale.


def without_duplicates(rows: pl.DataFrame, table: Table, keep_copies: bool) -> pl.DataFrame:
    """Drop exact copies, or do as --duplicates says. `rows` lines up with the table."""
    is_unique = count_distinct(rows.select(CELL)) == rows.height
    policy = table.options.duplicates
    if is_unique or policy == "sum" or (policy is None and keep_copies and not table.files):
        return rows
    if policy is None:
        cells = table.frame.select(cells=pl.struct(pl.all()))
        if keep_copies:  # Lines alike in one file are sales, but two exports may overlap.
            file = pl.Series([start for start, _ in table.files]).search_sorted(table.rows)
            cells = cells.with_columns(file=file)
            cells = cells.select("cells", copy=pl.int_range(pl.len()).over("cells", "file"))
        kept = rows.filter(cells.select(pl.struct(pl.all()).is_first_distinct()).to_series())
        table.remarks.count("Left out as exact duplicates", rows.height - kept.height)
        return kept
    kept = rows.unique(CELL, keep="first" if policy == "first" else "last", maintain_order=True)
    table.remarks.count(f"Left out as duplicates, keeping the {policy}", rows.height - kept.height)
    return kept


def mend(rows: pl.DataFrame, invoice_lines: bool, remarks: Remarks) -> pl.DataFrame:
    """Rows with units of at least 0 and a price above 0, in order of series and date."""
    rows = _leave_out(rows, pl.col("units").is_null(), "Left out for blank units", remarks)
    rows = sorted_by(rows, *KEYS, "date")
    rows = _without_returns(rows, _RETURN_DAYS if invoice_lines else 0, remarks)
    rows = _price_unsold_rows(rows, remarks)
    before = rows.height
    rows = _leave_out(rows, pl.col("price").is_null(), "Left out for a blank price", remarks)
    rows = _leave_out(rows, pl.col("price") <= 0, "Left out for a price of zero or less", remarks)
    if rows.height < 0.9 * before:
        remarks.warnings.append(
            f"{plural(before - rows.height, 'row')} of {before:,} had no usable price and could "
            "not be used."
        )
    return rows


def _leave_out(rows: pl.DataFrame, wrong: pl.Expr, what: str, remarks: Remarks) -> pl.DataFrame:
    kept = rows.filter(~wrong)
    remarks.count(what, rows.height - kept.height)
    return kept


def _without_returns(rows: pl.DataFrame, days: int, remarks: Remarks) -> pl.DataFrame:
    """Returns are not demand at the day's price, and a cancelled order never was."""
    if not (rows["units"] < 0).any():
        return rows
    alike = [*KEYS, "quantity", "paid"]
    sized = rows.select(
        *CELL, "row", "units", quantity=pl.col("units").abs(), paid=pl.col("price").abs().round(4)
    ).sort("date", maintain_order=True)
    undone = sized.filter(pl.col("units") < 0).join_asof(
        sized.filter(pl.col("units") > 0).select("date", *alike, sale="row"),
        on="date",
        by=alike,
        tolerance=f"{days}d",
        check_sortedness=False,
    )["sale"]
    rows = _leave_out(rows, pl.col("units") < 0, "Left out as returns", remarks)
    cancelled = pl.col("row").is_in(undone.drop_nulls().implode())
    return _leave_out(rows, cancelled, "Left out as sales that a return undid", remarks)


def _is_off_the_shelf(rows: pl.DataFrame, unsold: pl.Expr) -> pl.Expr:
    """Whether a row is in a run of unpriced zeros that is too long for its series to be chance."""
    run = pl.struct(*KEYS, unsold.alias("unsold")).rle_id()
    runs = rows.select(*KEYS, unsold=unsold, run=run).with_columns(length=pl.len().over("run"))
    blank, length = pl.col("unsold"), pl.col("length")
    chance = (((blank / length).sum() + 1) / ((~blank).sum() + 2)).over(KEYS)
    return pl.lit(
        runs.select(blank & (length > 1) & (chance.pow(length) < BREAK_CHANCE / length**2))[:, 0]
    )


def _price_unsold_rows(rows: pl.DataFrame, remarks: Remarks) -> pl.DataFrame:
    """Tills record no price when nothing sells. Losing those zeros would flatter demand."""
    unsold = (pl.col("units") == 0) & (pl.col("price").fill_null(0) == 0)
    if rows.filter(unsold).is_empty():
        return rows
    rows = _leave_out(rows, _is_off_the_shelf(rows, unsold), "Left out as not on sale", remarks)
    nearby = pl.when(pl.col("price") > 0).then("price").forward_fill().backward_fill().over(KEYS)
    filled = rows.with_columns(
        price=pl.when(unsold).then(pl.coalesce("regular_price", nearby)).otherwise("price")
    )
    count = rows.filter(unsold).height - filled.filter(unsold).height
    remarks.count("No sale and no price, so given the regular or nearest price", count)
    return filled
