"""What the values of a column say about its role."""

import math
from dataclasses import replace

import polars as pl

from shelfprice.data.io.dates import LABEL
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.roles import SALES_ROLES, squash, without_unit
from shelfprice.data.io.tables import Table
from shelfprice.errors import InputError

FEWEST_ROWS = 6  # Fewer that bear on a question settle nothing.


def sample_of(table: Table, most: int = 50_000) -> Table:
    """Rows from all over the table. Reading them leaves no remark on it."""
    if len(table) > most:
        # Even steps could keep hitting one store or item. Steps of the golden ratio never do.
        places = pl.int_range(most, eager=True) * (math.sqrt(5) - 1) / 2 % 1 * len(table)
        places = places.cast(pl.Int64).unique().sort()
        table = replace(table, frame=table.frame[places], rows=table.rows[places])
    return replace(table, remarks=Remarks())


def candidates(table: Table, role: str) -> list[str]:
    """The headers that are usual for a role and named for no other, best first."""
    taken = {squash(header) for other, header in table.options.columns.items() if other != role}
    free = [header for header in table.frame.columns if squash(header) not in taken]
    found = (h for word in SALES_ROLES[role] for h in free if word in (squash(h), without_unit(h)))
    return list(dict.fromkeys(filter(None, [table.find(role), *found])))


def is_open(table: Table, role: str) -> bool:
    """Whether nobody has said which column plays the role."""
    return role not in table.options.columns


def figures(table: Table, header: str | None) -> pl.Series | None:
    """A column's numbers, if it has some and nothing else. Faults are reported when it is read."""
    if header is None:
        return None
    plain = replace(table, options=replace(table.options, columns={}))
    try:
        values = plain.numbers(header, blanks=True)
    except InputError:
        return None
    return values if values.count() else None


def share(holds: pl.Series) -> float:
    """The share of true values among those that are not null."""
    return float(holds.sum()) / max(holds.count(), 1)


def agree(first: pl.Series, second: pl.Series) -> pl.Series:
    """Whether two prices are one, give or take rounding."""
    return (first - second).abs() <= (0.005 * second.abs()).clip(0.0101)


def holds_dates(table: Table, header: str) -> bool:
    cells = table.frame[header].drop_nulls().head(500)
    if cells.dtype in (pl.Date, pl.Datetime):
        return len(cells) > 0
    return cells.dtype == pl.String and share(cells.str.contains(rf"(?i)\b(?:{LABEL})")) > 0.5


def has_percent_sign(table: Table, header: str) -> bool:
    return "%" in header or table.text(header, blanks=True).str.ends_with("%").any()


def is_line_total(items: pl.Series, units: pl.Series, money: pl.Series) -> bool | None:
    """Whether the money grows with the units of a row, or stays the same. None if unclear.

    Only rows with more or fewer units than is usual for their item can tell.
    """
    rows = pl.DataFrame({"item": items, "units": units, "money": money})
    rows = rows.filter(pl.col("units") > 0, pl.col("money") > 0)

    def departure(values: pl.Expr) -> pl.Expr:
        return (values.log() - values.log().median().over("item")).abs()

    unusual = rows.select(
        units=departure(pl.col("units")),
        whole=departure(pl.col("money")),
        each=departure(pl.col("money") / pl.col("units")),
    ).filter(pl.col("units") > 0.1)
    if unusual.height < FEWEST_ROWS:
        return None
    if float(unusual["each"].sum()) < 0.6 * float(unusual["whole"].sum()):
        return True
    return False if share(unusual["whole"] < 1e-6) > 0.5 else None


def figures_of(table: Table, role: str) -> pl.Series | None:
    return figures(table, table.find(role))


def items_of(table: Table) -> pl.Series:
    return table.text("item", blanks=True)


def per_unit(total: pl.Series | None, units: pl.Series) -> pl.Series | None:
    if total is None:
        return None
    return pl.select(pl.when(units > 0, total > 0).then(total / units)).to_series()


def unit_price(table: Table, units: pl.Series) -> pl.Series | None:
    price, bundle = figures_of(table, "price"), figures_of(table, "bundle")
    if price is None:
        return per_unit(figures_of(table, "revenue"), units)
    return per_unit(price, units * 0 + 1 if bundle is None else bundle.fill_null(1).clip(1))


def distance_from_median(table: Table, values: pl.Series) -> pl.Series:
    """How far each value is from the median of its item, in logs."""
    rows = pl.DataFrame({"item": items_of(table), "value": values}).with_columns(
        pl.when(pl.col("value") > 0).then(pl.col("value").log())
    )
    return rows.select((pl.col("value") - pl.col("value").median().over("item")).abs()).to_series()
