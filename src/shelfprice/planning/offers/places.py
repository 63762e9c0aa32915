"""The item, zone, channel and date that each row of a user's table speaks of."""

import numpy as np
import polars as pl

from shelfprice.data.future import future_dates, under_fitted_headers
from shelfprice.data.io.tables import Table
from shelfprice.data.keys import by_given_keys, refuse_unknown
from shelfprice.data.panel import count_steps
from shelfprice.data.sales import KEYS
from shelfprice.demand.model import FittedModel


def read_places(
    table: Table, model: FittedModel, dates: np.ndarray, *, blanks: bool
) -> tuple[Table, pl.DataFrame]:
    """The table under the model's headers, and its keys and dates as text. Null stands for all.

    `dates` are those of the plan. Without `blanks`, every row needs an item and a date.
    """
    table, shelf = under_fitted_headers(table, model.layout), model.shelf.filter("active")
    rows = pl.DataFrame({"row": table.rows})
    for key in KEYS:
        may_lack = blanks or key != "item"
        is_given = table.find(key) or not may_lack
        ids = table.ids(key, blanks=may_lack) if is_given else pl.lit(None, pl.String)
        rows = rows.with_columns(ids.alias(key))
    refuse_unknown(table, rows.select(KEYS), shelf)
    if blanks and not table.find("date"):
        return table, rows.drop("row").with_columns(date=pl.lit(None, pl.String))
    given = future_dates(table, model.layout, blanks=blanks)
    steps = count_steps(
        dates[0], given.fill_null(dates[0].item()).to_numpy(), model.layout.frequency
    )
    table.refuse(
        "date",
        pl.Series((steps < 0) | (steps >= len(dates))),
        f"is not in the plan, which runs from {dates[0]} to {dates[-1]}. Correct the row, or "
        "raise `periods` in the rules",
    )
    date = pl.when(given.is_not_null()).then(pl.Series(dates[steps].astype(str)))
    return table, rows.drop("row").with_columns(date=date)


def spread(rows: pl.DataFrame, shelf: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    """The columns for each row of a dated shelf, from the most particular row that matches it."""
    keys = (*KEYS, "date")
    found = shelf.select(*keys, *(pl.lit(None, rows.schema[name]).alias(name) for name in columns))
    for given, part in by_given_keys(rows, keys):
        own = part.select(*given, *columns, is_matched=True).unique(given)
        found = found.join(own, given, "left", suffix=" own", maintain_order="left").select(
            *keys,
            *(
                pl.when("is_matched").then(f"{name} own").otherwise(name).alias(name)
                for name in columns
            ),
        )
    return found.select(columns)
