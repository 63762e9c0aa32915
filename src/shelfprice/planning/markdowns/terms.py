"""The terms of each row of stock: the table's own figures, or else what the sales show."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from shelfprice.data.panel import PERIODS_A_YEAR, step_dates
from shelfprice.data.sales import Frequency
from shelfprice.data.shelf import LONG_AGO, SAME_PRICE
from shelfprice.data.stock import StockTable
from shelfprice.errors import some

LONGEST_SEASON = 2  # Years.
LINE, DEAREST = "stock line", "dearest price"  # With spaces, so that no attribute has these names.


@dataclass(frozen=True)
class Horizon:
    """Where the periods to come start, and how many there are unless a row says otherwise."""

    last: np.datetime64  # The date of the last period of the sales.
    frequency: Frequency
    periods: int
    is_dated: bool


@dataclass(frozen=True)
class RowTerms:
    """Reads and checks the prices, steps and periods left of the rows of a stock table."""

    stock: StockTable
    rows: pl.DataFrame  # Of the shelf, with the columns of `Standing`, LINE and DEAREST.
    horizon: Horizon

    @cached_property
    def given(self) -> pl.DataFrame:
        return self.stock.frame[self.rows[LINE]]

    @cached_property
    def price(self) -> pl.Series:
        """In force."""
        is_split = self.rows["price"] < (1 - SAME_PRICE) * self.rows[DEAREST]
        self._refuse(
            "item",
            is_split & self.given["current_price"].is_null(),
            "has different prices in its zones or channels, but one stock. Give the stock of each "
            "in a column zone or channel, or one price for all in a column current_price",
        )
        return self.given["current_price"].fill_null(self.rows["price"])

    @property
    def warnings(self) -> list[str]:
        if not (risen := self.price > (1 + SAME_PRICE) * self.rows["price"]).any():
            return []
        return [
            f"The column '{self.stock.headers['current_price']}' of {self.stock.table.name} is "
            "taken as the price in force, but is above the last one charged for "
            f"{some(self.rows['item'].filter(risen))}. If it is the price before any markdown, "
            "name it regular_price."
        ]

    def frame(self) -> pl.DataFrame:
        rows, given, price = self.rows, self.given, self.price
        self._refuse(
            "regular_price",
            given["regular_price"] < (1 - SAME_PRICE) * price,
            "is below the price in force. Give the price before any markdown",
        )
        regular = given["regular_price"].fill_null(rows["regular_price"]).clip(price)
        self._refuse(
            "salvage",
            given["salvage"] > regular,
            "is above the regular price. Give what one unit fetches at the end",
        )
        is_new = price < (1 - SAME_PRICE) * rows["price"]  # A step since the end of the sales.
        is_down = price < (1 - SAME_PRICE) * regular
        steps = pl.when(is_down).then((rows["steps"] + is_new.cast(pl.Int64)).clip(1)).otherwise(0)
        since = pl.when(~is_down).then(LONG_AGO).when(is_new & self.horizon.is_dated).then(0)
        return rows.with_columns(
            current_price=price,
            regular_price=regular,
            cost=pl.coalesce(given["cost"], "cost"),
            steps=pl.coalesce(given["steps"], steps),
            since=pl.coalesce(given["since"], since.otherwise("since")),
            stock=given["stock"],
            received=given["received"].fill_null(given["stock"]),
            salvage=given["salvage"].fill_null(0.0),
            periods_left=self._periods_left(),
        ).drop("price", DEAREST)

    def _periods_left(self) -> pl.Series:
        """A row is sold in each period that is dated on or before its exit date."""
        given, horizon = self.given, self.horizon
        most = int(LONGEST_SEASON * PERIODS_A_YEAR[horizon.frequency])
        dates = pl.Series(step_dates(horizon.last, np.arange(1, most + 2), horizon.frequency))
        until = dates.search_sorted(given["exit_date"].fill_null(dates[0]), "right")
        counted = pl.col("periods").clip(0, most + 1).fill_null(horizon.periods)
        chosen = pl.when(pl.col("exit_date").is_not_null()).then(until).otherwise(counted)
        periods = given.select(chosen.cast(pl.Int64)).to_series()
        for name in ("exit_date", "periods"):
            advice = "Correct it, or delete the row"
            if name == "exit_date" and not horizon.is_dated:
                advice = "The model has no dates of its own: use a column periods instead"
            for wrong, problem in (
                (periods < 1, "leaves no period to sell in"),
                (periods > most, f"is over {LONGEST_SEASON} years away"),
            ):
                problem = f"{problem}: the next period is dated {dates[0]}. {advice}"
                self._refuse(name, given[name].is_not_null() & wrong, problem)
        return periods

    def _refuse(self, name: str, wrong: pl.Series, problem: str) -> None:
        """A row without stock is not planned, so nothing is wrong with it."""
        lines = self.rows[LINE].filter(wrong.fill_null(False) & (self.given["stock"] > 0))
        if len(lines):
            is_wrong = np.isin(np.arange(len(self.stock.frame)), lines)
            self.stock.refuse(name, pl.Series(is_wrong), problem)
