"""The forms `mnl`, `mci` and `linear-attraction`: coefficients that the user already has."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import polars as pl

from shelfprice.data.io.tables import Table
from shelfprice.data.panel import Panel, count_steps, group_codes, step_dates
from shelfprice.data.sales import KEYS, Frequency
from shelfprice.demand.common.forecast import Forecast
from shelfprice.demand.families.imported.base import GivenDemand, poisson_forecast
from shelfprice.demand.families.imported.shelf import Listing, read_listing
from shelfprice.demand.families.share.response import (
    STRONGEST,
    Attraction,
    AttractionFunction,
    attractions,
)
from shelfprice.demand.model import UNDATED, FittedModel
from shelfprice.errors import InputError, plural
from shelfprice.solvers.structures import market_shares
from shelfprice.support.arrays import Dates, Floats, Ints

FORMS: dict[str, AttractionFunction] = {"mnl": "mnl", "mci": "mci", "linear-attraction": "linear"}
FIGURES = ("market_size", "a", "b")
MARKET = ["market", "zone"]
NEST = [*MARKET, "nest", "alone"]


@dataclass(frozen=True)
class GivenAttraction(GivenDemand):
    """Attraction demand with the user's own coefficients."""

    name: ClassVar[str] = "imported attraction"

    attraction: Attraction  # Over all the table's periods.
    dates: Dates | None  # Without them, every period is like the table's one.

    def forecast(self, future: Panel) -> Forecast:
        given, absent = self._during(self._periods_of(future)), np.isnan(future.price)
        attraction = np.where(absent, 0, attractions(given.form, given.a, given.b, future.price))
        shares = market_shares(attraction, given.market, given.nest, given.dissimilarity)
        return poisson_forecast(future, given.size[:, given.market] * shares)

    def response(self, outlook: Panel) -> Attraction:
        periods = len(outlook.dates)
        if self.dates is None:
            return self._during(np.zeros(periods, dtype=np.int64))
        if periods > len(self.dates):
            raise InputError(
                f"The rules ask for periods = {periods}, but the imported table has "
                f"{plural(len(self.dates), 'date')}. Lower `periods`, leave it out, or add dates."
            )
        return self._during(np.arange(periods))

    def _periods_of(self, future: Panel) -> Ints:
        if self.dates is None:
            return np.zeros(len(future.dates), dtype=np.int64)
        known = count_steps(self.dates[0], self.dates, future.frequency)
        asked = count_steps(self.dates[0], future.dates, future.frequency)
        if asked[0] < 0 or asked[-1] > known[-1]:
            raise InputError(
                f"The imported table covers {self.dates[0]} to {self.dates[-1]}. Drop the rows "
                "of other dates, or import a table that has them."
            )
        return np.searchsorted(known, asked, side="right") - 1

    def _during(self, periods: Ints) -> Attraction:
        given = self.attraction
        return replace(given, size=given.size[periods], a=given.a[periods])


def import_attraction(table: Table, form: str, elasticities: Table | None) -> FittedModel:
    if elasticities is not None:
        raise InputError(f"The form '{form}' reads its slopes from column b. Drop --elasticities.")
    for name in FIGURES:
        table.require(name)
    dated = table.find("date") is not None
    listing = read_listing(table, [*FIGURES, "date", "independence"], dated=dated)
    rows = _rows(listing, dated)
    _check_values(listing.table, rows, FORMS[form])
    _check_agreement(listing.table, rows)
    _check_dates(listing.table, rows)
    dates = rows["date"].unique().sort().to_numpy() if dated else None
    parts = rows.sort("date", *KEYS).partition_by("category", as_dict=True)
    model = listing.model(
        lambda shelf: GivenAttraction(_attraction(parts[shelf["category"][0],], FORMS[form]), dates)
    )
    return model if dates is None else _with_horizon(model, dates)


def _rows(listing: Listing, dated: bool) -> pl.DataFrame:
    """The table's rows in order, typed, with what is optional filled in."""
    table = listing.table
    nested = table.find("nest") is not None
    if nested or table.find("independence"):
        table.require("nest")
        table.require("independence")
    rows = listing.keys.with_columns(
        *(table.numbers(name) for name in ("price", *FIGURES)),
        cost=table.numbers("cost", blanks=True) if table.find("cost") else None,
        date=table.dates("date") if dated else UNDATED,
        market=table.ids("market") if table.find("market") else pl.col("item"),
        nest=table.ids("nest", blanks=True) if nested else None,
        independence=table.percentages("independence", blanks=True) if nested else None,
    )
    lacking = rows["nest"].is_not_null() & rows["independence"].is_null()
    table.refuse("independence", lacking, "needs a value in a nest. Give 1 for no effect")
    alone = pl.col("nest").is_null()
    rows = rows.with_columns(
        pl.col("independence").cast(pl.Float64).fill_null(1.0),
        alone=pl.when(alone).then(pl.Series(group_codes(rows, *KEYS))),
    )
    return rows.join(listing.shelf.select(*KEYS, "category"), on=KEYS, maintain_order="left")


def _check_values(table: Table, rows: pl.DataFrame, form: AttractionFunction) -> None:
    table.refuse("market_size", rows["market_size"] < 0, "is below zero. Give a count of units")
    table.refuse(
        "b", rows["b"] < 0, "is below zero, so a higher price would sell more. Drop the minus sign"
    )
    if form == "mnl":
        huge = rows["a"] - rows["b"] * rows["price"] > STRONGEST / 2
        table.refuse("a", huge, "makes exp(a - b · price) too large to use. Check a, b and --form")
    else:
        table.refuse("a", rows["a"] < 0, "is below zero, which only --form mnl allows. Correct it")
    dissimilarity = rows["independence"]
    outside = (dissimilarity <= 0) | (dissimilarity > 1)
    table.refuse("independence", outside, "must be above 0 and at most 1. Correct it")
    stray = rows["nest"].is_null() & (dissimilarity != 1)
    table.refuse("independence", stray, "has no nest. Name one, or leave the cell empty")
    unsold = (rows["a"] <= rows["b"] * rows["price"]).sum()
    if form == "linear" and unsold:
        table.remarks.warnings.append(
            f"In {plural(int(unsold), 'row')} of {table.name}, a - b · price is not above zero, so "
            "nothing sells at the current price."
        )


def _check_agreement(table: Table, rows: pl.DataFrame) -> None:
    """Figures that several rows share must be the same in each."""

    def differs(name: str, within: list[str]) -> pl.Series:
        first = pl.col(name).first().over(within)
        if not rows[name].dtype.is_float():
            return rows.select(pl.col(name).ne_missing(first)).to_series()
        apart = (pl.col(name) - first).abs() > 1e-9 * first.abs()
        return rows.select(apart.fill_null(pl.col(name).ne_missing(first))).to_series()

    for name in ("price", "cost", "b", "market", "nest"):
        problem = (
            "differs from another date's, and only a and market_size may. Give one value for each "
            "item, zone and channel"
        )
        table.refuse(name, differs(name, KEYS), problem)
    problem = "differs from that of another row of its market, zone and date. Give them one size"
    table.refuse("market_size", differs("market_size", [*MARKET, "date"]), problem)
    problem = "differs from that of another row of its nest. Give them one value"
    table.refuse("independence", differs("independence", NEST), problem)
    problem = "has rows in two categories. Put the rows that compete in one"
    table.refuse("market" if table.find("market") else "item", differs("category", MARKET), problem)


def _check_dates(table: Table, rows: pl.DataFrame) -> None:
    again = ~rows.select(pl.struct(*KEYS, "date").is_first_distinct()).to_series()
    table.refuse("item", again, "is listed twice for one zone, channel and date. Keep one row")
    dates = rows["date"].unique().sort()
    short = rows.select(pl.len().over(KEYS) < len(dates)).to_series()
    if short.any():
        own = rows.join(rows.filter(short).head(1), on=KEYS, how="semi")["date"]
        lacking = dates.filter(~dates.is_in(own.implode()))[0]
        problem = f"has no row for {lacking} in this zone and channel. Give every row each date"
        table.refuse("item", short, problem)


def _attraction(rows: pl.DataFrame, form: AttractionFunction) -> Attraction:
    """From one category's rows, in order of date and then of the shelf."""
    periods = rows["date"].n_unique()
    series = rows.head(rows.height // periods)
    market, nest = group_codes(series, *MARKET), group_codes(series, *NEST)
    size, a = (rows[name].to_numpy().reshape(periods, -1) for name in ("market_size", "a"))
    plain = Attraction(form, market, _of_groups(size, market), a, series["b"].to_numpy())
    dissimilarity = _of_groups(series["independence"].to_numpy(), nest)
    if (dissimilarity == 1).all():
        return plain
    return replace(plain, nest=nest, dissimilarity=dissimilarity)


def _of_groups(values: Floats, group: Ints) -> Floats:
    return values[..., np.unique(group, return_index=True)[1]]


def _with_horizon(model: FittedModel, dates: Dates) -> FittedModel:
    """The model as if its history ended just before the first date."""
    gap = np.diff(dates).astype(np.int64).min() if len(dates) > 1 else 7
    frequency: Frequency = "daily" if gap < 7 else "weekly" if gap < 28 else "monthly"
    notes = model.notes
    if count_steps(dates[0], dates, frequency)[-1] != len(dates) - 1:
        notes += (f"The dates are not {frequency} throughout. Each counts as one period.",)
    return replace(
        model,
        layout=replace(model.layout, frequency=frequency),
        last_date=step_dates(dates[0], np.array([-1]), frequency)[0].item(),
        notes=notes,
        periods=len(dates),
    )
