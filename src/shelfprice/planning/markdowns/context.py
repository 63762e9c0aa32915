"""Everything that a markdown starts from: the stock, its demand, and the rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from shelfprice.data.prepare.periods import PERIOD_NOUN
from shelfprice.data.stock import StockTable
from shelfprice.errors import InputError, plural
from shelfprice.planning.context import DEFAULT_PERIODS
from shelfprice.planning.markdowns.demand import ClearanceModel, StockDemand, units_sold
from shelfprice.planning.markdowns.rows import StockRows, match_stock
from shelfprice.planning.markdowns.terms import LINE, Horizon
from shelfprice.rules.base import Rule
from shelfprice.rules.paths import PathPolicy, SeasonShelf, apply_path_rules
from shelfprice.rules.rule_set import Rules, error_context
from shelfprice.rules.shelf import Shelf
from shelfprice.support.arrays import Floats


@dataclass(frozen=True)
class MarkdownContext:
    """One markdown problem, of N rows over T periods."""

    model: ClearanceModel
    rows: StockRows
    demand: StockDemand
    season: SeasonShelf
    rule_set: Rules

    @cached_property
    def policy(self) -> PathPolicy:
        return apply_path_rules(self.rule_set, self.season)

    def under(self, rules: Sequence[Rule]) -> Self:
        return replace(self, rule_set=self.rule_set.model_copy(update={"rules": tuple(rules)}))

    @property
    def shelf(self) -> Shelf:
        return self.season.shelf

    def column(self, name: str) -> Floats:
        return self.shelf.frame[name].cast(pl.Float64).to_numpy(writable=True)

    @property
    def held(self) -> Floats:
        """(N, T) the prices in force, kept to the end."""
        return np.tile(self.shelf.current[:, None], len(self.season.dates))

    def unit_value(self, prices: Floats) -> Floats:
        """What a sale at (N, any) prices adds to the objective: its revenue, less its salvage."""
        return prices / (1 + self.shelf.tax) - self.column("salvage")[:, None]

    def units(self, prices: Floats) -> Floats:
        return units_sold(self.demand.along(prices), self.column("stock"), self.demand.shape)

    def values(self, prices: Floats, units: Floats) -> Floats:
        """(N,) revenue plus salvage."""
        leftovers = self.column("salvage") * self.column("stock")
        return (self.unit_value(prices) * units).sum(axis=1) + leftovers

    @property
    def period_name(self) -> str:
        return PERIOD_NOUN[self.model.layout.frequency] if self.model.is_dated else "period"

    @property
    def horizon(self) -> str:
        start = f" from {self.season.dates[0]}" * self.model.is_dated
        return plural(len(self.season.dates), self.period_name) + start


def markdown_context(
    model: ClearanceModel, stock: StockTable, rule_set: Rules, seed: int, is_partial: bool = False
) -> MarkdownContext:
    """`is_partial` says that the user left some of the sales out."""
    check_settings(rule_set)
    frequency = model.layout.frequency
    periods = rule_set.periods or model.periods or DEFAULT_PERIODS[frequency]
    known = pl.concat(
        [each.shelf.with_columns(each.prices) for each in model.categories], how="diagonal_relaxed"
    )
    horizon = Horizon(model.last_date, frequency, periods, model.is_dated)
    rows = match_stock(stock, known, horizon, is_partial=is_partial)
    demand = StockDemand.of(model, rows, seed)
    rates = demand.rates(demand.in_force[:, None])[:, :, 0]
    units = units_sold(rates, rows.frame["stock"].to_numpy(), demand.shape)
    frame, others = rows.frame.drop(LINE), rows.others.drop(LINE)
    shelf = Shelf(frame, units.sum(axis=1), rule_set.tax, model.layout.headers, others)
    season = SeasonShelf(shelf, rows.dates, demand.is_live, units)
    return MarkdownContext(model, rows, demand, season, rule_set)


def check_settings(rule_set: Rules) -> None:
    idle = {
        "objective": rule_set.objective == "units",
        "risk": bool(rule_set.risk),
        "continuous": rule_set.continuous,
        "avoid_losses": rule_set.avoid_losses and "avoid_losses" in rule_set.model_fields_set,
    }
    with error_context(rule_set.source):
        for name in (name for name, is_set in idle.items() if is_set):
            raise InputError(
                f"the setting '{name}' does not apply to a markdown, which takes the rungs with "
                "the most expected revenue plus salvage. Remove it."
                + " To sell more units, add a sell_through rule."
                * (name == "objective")
            )
