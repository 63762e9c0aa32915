"""Mark the sales that ran at the prices which a store test drew, for a fit to learn from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Self

import polars as pl

from shelfprice.data.sales import KEYS, TESTED, CheckedSales
from shelfprice.errors import InputError, plural
from shelfprice.planning.experiments import loading
from shelfprice.planning.experiments.trial import CHANGED, Trial
from shelfprice.support.files import PathLike

# Set by judgement.
PRICE_TOLERANCE = 0.02  # An average price this close to the drawn one is that price.
RUNNING = 0.5  # A test runs in the periods when this share of its new prices is charged.


@dataclass(frozen=True)
class PastTest:
    """The prices that a test gave each store, the controls included, and when it can have run."""

    name: str
    prices: pl.DataFrame  # KEYS, category, old, drawn, and new: what the store would have tested.
    dates: tuple[date | None, date | None]  # The first and the last, as far as they are known.
    is_random: bool

    @property
    def categories(self) -> set[str]:
        return set(self.prices["category"])

    def of_category(self, name: str) -> Self:
        return replace(self, prices=self.prices.filter(category=name))

    def rows(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The date and KEYS of the sales that were part of the test."""
        first, last = self.dates
        rows = frame.select("date", *KEYS, "price", "regular_price").join(self.prices, KEYS)
        rows = rows.filter(pl.col("date").is_between(first or date.min, last or date.max))
        was_loaded = pl.col("drawn") != pl.col("old")
        has_new = _is_at("price", "new") | _is_at("regular_price", "new")
        periods = (
            rows.filter(pl.col("new") != pl.col("old"))
            .group_by("date")
            .agg(
                loaded=has_new.filter(was_loaded).mean(),
                spread=has_new.filter(~was_loaded).mean().fill_null(0),
            )
        )
        # Once the controls have the new prices too, it is a roll-out, and no longer a test.
        running = ((pl.col("loaded") >= RUNNING) & (pl.col("spread") < RUNNING)).fill_null(False)
        periods = periods.sort("date").with_columns(run=running.rle_id()).filter(running)
        if first is None:  # An earlier spell at those prices is chance.
            periods = periods.filter(pl.col("run") == pl.max("run"))
        rows = rows.join(periods, "date", "semi").filter(_is_at("price", "drawn"))
        return rows.select("date", *KEYS)

    def still_running(self, frame: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
        """The series whose sales end in these `rows`, with the price that they had before."""
        last = frame.group_by(KEYS).agg(pl.max("date")).join(rows, ["date", *KEYS], "semi")
        return self.prices.join(last, KEYS, "semi").select(*KEYS, current_price="old")


def _is_at(charged: str, wanted: str) -> pl.Expr:
    step = (pl.col("new") - pl.col("old")).abs()
    slack = pl.min_horizontal(PRICE_TOLERANCE * pl.col(wanted), pl.when(step > 0).then(step / 3))
    return (pl.col(charged) - pl.col(wanted)).abs() <= slack


def read_test(path: PathLike) -> PastTest:
    folder = Path(path).expanduser()
    if not loading.is_trial(folder):
        raise InputError(
            f"{path} is not the folder of a store test: it has no scope.csv. Give --test a folder "
            "that `measure` wrote."
        )
    trial = loading.saved_trial(folder)
    return past_test(str(path), trial, loading.measured_dates(folder))


def past_test(name: str, trial: Trial, dates: tuple[date, date] | None = None) -> PastTest:
    """`dates` are the first and last of a test that has been measured."""
    is_test = pl.col("group") == "test"
    prices = trial.change.prices.filter(CHANGED.any().over("item", "channel"))
    prices = prices.join(trial.stores, "zone", maintain_order="left").select(
        *KEYS,
        "category",
        old="current_price",
        new="price",
        drawn=pl.when(is_test).then("price").otherwise("current_price"),
    )
    first = trial.after and trial.after + timedelta(days=1)
    return PastTest(name, prices, dates or (first, None), trial.is_random)


def marked(sales: CheckedSales, tests: Sequence[PastTest]) -> CheckedSales:
    """One category's sales with the column `TESTED`. Rows that the user marked stay marked."""
    frame, shelf, notes, warnings = sales.frame, sales.shelf, [], []
    if TESTED not in frame.columns:
        frame = frame.with_columns(pl.lit(0.0).alias(TESTED))
    category = sales.shelf["category"][0]
    for test in tests:
        rows = test.rows(frame)
        shelf = shelf.update(test.still_running(frame, rows), KEYS)
        frame = frame.update(rows.with_columns(pl.lit(1.0).alias(TESTED)), ["date", *KEYS])
        if rows.height:
            first, last = rows.select(first=pl.min("date"), last=pl.max("date")).row(0)
            notes.append(
                f"Marked as tested by {test.name} in the category '{category}': "
                f"{plural(rows.height, 'row')}, from {first} to {last}."
            )
            warnings += [] if test.is_random else [_hand_picked(test)]
        elif category in test.categories:
            warnings.append(
                f"No sales of the category '{category}' ran at the prices of {test.name}, so none "
                "is marked as tested. Check that they reach into the test, and what was loaded."
            )
    return replace(
        sales,
        frame=frame,
        shelf=shelf,
        notes=(*sales.notes, *notes),
        warnings=(*warnings, *sales.warnings),
    )


def _hand_picked(test: PastTest) -> str:
    return (
        f"The stores of {test.name} were not drawn at random, but its rows count as tested. "
        "Whatever else set those stores apart is taken for an effect of the prices."
    )
