"""Fitted demand for every category of a sales table."""

import json
from abc import abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from shelfprice.data.panel import Panel
from shelfprice.data.sales import KEYS, Layout
from shelfprice.demand.base import Demand, FitOptions, Response
from shelfprice.demand.clearance.seasonal import SeasonalSales
from shelfprice.demand.clearance.standing import Standing
from shelfprice.demand.common.outlook import steady_outlook
from shelfprice.demand.elasticities import elasticity_table
from shelfprice.demand.offers.past import PastOffers
from shelfprice.demand.offers.summary import offer_table, with_offers
from shelfprice.demand.track_record import record_exhibit, stack_records
from shelfprice.errors import Failure, plural
from shelfprice.support.arrays import Bools
from shelfprice.support.exhibits import Exhibit

UNDATED = date(2023, 12, 31)  # A model without dates still counts its periods from somewhere.
HISTORY = pl.Schema(
    {
        "item": pl.String,
        "date": pl.Date,
        "actual": pl.Float64,
        "forecast": pl.Float64,
        "held_out": pl.Boolean,
    }
)


@dataclass(frozen=True)
class WholeFit:
    """What the last fit from scratch was made of. Updates keep its model selection."""

    last_date: date
    family: str
    settings: str  # As JSON.
    columns: tuple[str, ...]  # The frequency, then the drivers and competitors.
    tested_rows: int

    @classmethod
    def of(cls, history: Panel, family: type[Demand], options: FitOptions) -> Self:
        columns = (history.frequency, *history.drivers, *history.competitors)
        settings = json.dumps(dict(options), default=lambda value: type(value).__name__)
        tested = 0 if history.tested is None else int(history.tested.sum())
        return cls(history.dates[-1].item(), family.name, settings, columns, tested)


@dataclass(frozen=True)
class CategoryModel:
    """One category's fitted demand, with its shelf and its record of forecasts."""

    name: str
    shelf: pl.DataFrame
    demand: Demand
    history: pl.DataFrame  # Forecast against actual, summed over zones.
    error: float | None = None  # WMAPE on the last periods, by a fit that had not seen them.
    halves: tuple[Demand, ...] = ()  # See `Demand.halves`.
    # Format 1 has none of the next seven.
    track_record: pl.DataFrame | None = None  # See `track_record.py`.
    assumed_costs: Bools | None = None  # The rows of the shelf whose cost comes from a margin.
    is_tested: bool = False  # See `confounding.is_well_tested`.
    past_offers: PastOffers | None = None
    standing: Standing | None = None  # For markdowns, as is the next.
    seasonal: SeasonalSales | None = None
    whole_fit: WholeFit | None = None
    # What the reader said of this category's rows alone. The manifest stores them.
    notes: tuple[str, ...] = field(default=(), metadata={"stored": False})
    warnings: tuple[str, ...] = field(default=(), metadata={"stored": False})

    def with_margin(self, margin: float) -> Self:
        assumed = self.shelf["cost"].is_null().to_numpy()
        assumed = assumed if self.assumed_costs is None else assumed | self.assumed_costs
        return replace(self, shelf=assume_costs(self.shelf, margin), assumed_costs=assumed)

    @property
    def assumed(self) -> Bools:
        """The active rows whose cost is assumed."""
        active = self.shelf["active"].to_numpy()
        return (active & (False if self.assumed_costs is None else self.assumed_costs))[active]

    @property
    def active(self) -> pl.DataFrame:
        return self.shelf.filter("active")


class LazyCategories(Sequence[CategoryModel]):
    """Categories that are read when they are asked for, and not kept."""

    shelf: pl.DataFrame

    @property
    @abstractmethod
    def names(self) -> list[str]: ...

    @abstractmethod
    def only(self, names: Collection[str]) -> Self: ...

    @abstractmethod
    def with_margin(self, margin: float) -> Self: ...


@dataclass(frozen=True, repr=False)
class FittedModel:
    """The demand of any number of categories, held in memory or left on disk."""

    categories: Sequence[CategoryModel]
    layout: Layout
    last_date: date
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    seconds: tuple[float, float] = (0.0, 0.0)  # Reading and fitting, if done by this process.
    periods: int | None = None  # The horizon that an imported model brings with it.
    failures: tuple[Failure, ...] = ()  # Categories that could not be fitted.

    @property
    def is_on_disk(self) -> bool:
        return isinstance(self.categories, LazyCategories)

    @property
    def names(self) -> list[str]:
        """Of the categories."""
        held = self.categories
        return held.names if isinstance(held, LazyCategories) else [each.name for each in held]

    def only(self, names: Collection[str]) -> "FittedModel":
        held = self.categories
        if isinstance(held, LazyCategories):
            return replace(self, categories=held.only(names), failures=())
        return replace(self, categories=tuple(c for c in held if c.name in names), failures=())

    def in_memory(self) -> Self:
        """With every category read, and what was said of each among the model's own remarks."""
        if not self.is_on_disk:
            return self
        categories = tuple(self.categories)
        notes = (*self.notes, *(note for each in categories for note in each.notes))
        warnings = (*self.warnings, *(text for each in categories for text in each.warnings))
        return replace(self, categories=categories, notes=_once(notes), warnings=_once(warnings))

    def with_margin(self, margin: float) -> Self:
        """Assume a cost where none is known."""
        held, missing = self.categories, self.shelf["cost"].null_count()
        warning = (
            f"Costs are assumed, at {1 - margin:.0%} of the current price, for {missing:,} rows. "
            "Profit is only as good as that assumption."
            if missing
            else "--margin changed nothing: the model already holds a cost for every row."
        )
        lazy = isinstance(held, LazyCategories) and held.with_margin(margin)
        categories = lazy or tuple(each.with_margin(margin) for each in held)
        return replace(self, categories=categories, warnings=(warning, *self.warnings))

    @cached_property
    def shelf(self) -> pl.DataFrame:
        """One row an item, zone and channel, with its current price, cost and attributes."""
        if isinstance(self.categories, LazyCategories):
            return self.categories.shelf
        return pl.concat([category.shelf for category in self.categories])

    @cached_property
    def elasticities(self) -> pl.DataFrame:
        """Own and cross elasticities at current prices, with 80% intervals, and those of offers."""
        last = np.datetime64(self.last_date)
        offers = (offer_table(c.shelf, c.demand, self.layout, last) for c in self.on_sale)
        return with_offers(self.regular_elasticities, pl.concat(offers))

    @cached_property
    def regular_elasticities(self) -> pl.DataFrame:
        return pl.concat(
            elasticity_table(category.active, self._next_period(category).smooth)
            for category in self.on_sale
        )

    @cached_property
    def flags(self) -> pl.DataFrame:
        """What the data could not settle, by item."""
        rows = [
            (category.name, flag.item, flag.kind, flag.message)
            for category in self.categories
            for flag in category.demand.flags
        ]
        schema = dict.fromkeys(["category", "item", "kind", "message"], pl.String)
        return pl.DataFrame(rows, schema=schema, orient="row")

    def is_confounded(self, items: pl.Series) -> Bools:
        """Which of the items sold no less at higher prices: something unseen moved both."""
        flagged = self.flags.filter(pl.col("kind").is_in(["sign", "rising"]))["item"]
        return items.is_in(flagged.to_list()).to_numpy()

    @cached_property
    def exhibits(self) -> tuple[Exhibit, ...]:
        """The track record, and what only the families can show, stacked over categories."""
        by_name: dict[str, list[Exhibit]] = {}
        for category in self.categories:
            name = pl.lit(category.name).alias("category")
            for each in category.demand.exhibits(category.shelf):
                table = each.table.select(name, pl.exclude("category"))
                by_name.setdefault(each.name, []).append(replace(each, table=table))
        records = [record_exhibit(self.track_record)] if self.track_record.height else []
        return (*records, *(_as_one(exhibits) for exhibits in by_name.values()))

    @cached_property
    def track_record(self) -> pl.DataFrame:
        """Unseen changes of regular prices: the predicted change in units, and the actual one."""
        return stack_records({each.name: each.track_record for each in self.categories})

    @property
    def dated(self) -> bool:
        """False for a model imported from a table without dates."""
        return self.periods is None or self.last_date != UNDATED

    @property
    def on_sale(self) -> list[CategoryModel]:
        return [category for category in self.categories if category.shelf["active"].any()]

    def _next_period(self, category: CategoryModel) -> Response:
        origin = np.datetime64(self.last_date)
        return category.demand.response(steady_outlook(category.shelf, self.layout, origin, 1))

    def __repr__(self) -> str:
        lines = ["Demand by category" + f", from history to {self.last_date}" * (not self.periods)]
        for category in self.categories:
            error = "" if category.error is None else f", held-out error {category.error:.1%}"
            size = ", ".join(plural(category.shelf[key].n_unique(), key) for key in KEYS[:2])
            lines.append(f"  {category.name}: {category.demand.title}, {size}{error}")
        return "\n".join([*lines, *(f"  Failed: {each}" for each in self.failures)])


def _as_one(exhibits: list[Exhibit]) -> Exhibit:
    table = pl.concat([each.table for each in exhibits], how="diagonal_relaxed")
    chart = exhibits[0].chart
    if chart is not None and chart.picker is None and len(exhibits) > 1:
        chart = replace(chart, picker="category")
    return replace(exhibits[0], table=table, chart=chart)


def assume_costs(shelf: pl.DataFrame, margin: float) -> pl.DataFrame:
    return shelf.with_columns(pl.col("cost").fill_null(pl.col("current_price") * (1 - margin)))


def _once(texts: Sequence[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(texts))
