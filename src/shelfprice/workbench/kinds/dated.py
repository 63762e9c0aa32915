"""Scenarios with a price in every period: offer calendars and markdowns."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from shelfprice import InputError, RuleConflict
from shelfprice.api.dated_review import CalendarReview, MarkdownReview
from shelfprice.api.frontend import page_data
from shelfprice.api.review import Mend, PriceCheck
from shelfprice.workbench.kinds.base import (
    KEY,
    MEND_SECONDS,
    SERIES,
    Locks,
    Pricing,
    raise_any_conflict,
    rename_clashes,
    with_key,
)

CELL = [*SERIES, "date"]


@dataclass(frozen=True)
class DatedPricing(Pricing):
    allows_rises = False

    @cached_property
    @abstractmethod
    def review(self) -> CalendarReview | MarkdownReview: ...

    def check(self, rows: pl.DataFrame, prices: pl.Series) -> PriceCheck:
        check = self.review.check(self._table(rows.with_columns(price=prices)))
        ordered = rows.select(CELL).join(check.prices, CELL, "left", maintain_order="left")
        return replace(check, prices=ordered)

    def mends(self, conflict: RuleConflict, locks: Locks) -> list[Mend]:
        return self.review.mends(conflict, self._locked(locks), time_limit=MEND_SECONDS)

    def forecast(self, rows: pl.DataFrame, prices: pl.Series) -> pl.DataFrame:
        return with_key(self.check(rows, prices).prices, CELL)

    def _table(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.select(*CELL, "price")

    def _locked(self, locks: Locks) -> pl.DataFrame | None:
        """A lock on a date that has passed, or on an item that has gone, binds nothing."""
        cells = self.review.cells.select(CELL)
        prices = pl.Series([locks.get(key) for key in with_key(cells, CELL)[KEY]], dtype=pl.Float64)
        locked = cells.with_columns(price=prices).drop_nulls()
        return locked if locked.height else None

    def _rows(self, planned: pl.DataFrame) -> pl.DataFrame:
        """Item by item, so that a path can be read down the grid."""
        cells = rename_clashes(self.review.cells)
        cells = cells.drop(set(planned.columns) - {*CELL}, strict=False)
        rows = cells.join(planned, CELL, "left", maintain_order="left").with_columns(
            pl.col("price").fill_null(pl.col("current_price")),
            pl.col("reason", "caution").fill_null(""),
        )
        today = self.check(rows, rows["price"]).prices.select("current_units", "current_profit")
        return with_key(rows.with_columns(today), CELL)


@dataclass(frozen=True)
class CalendarPricing(DatedPricing):
    title = "Offer calendar"
    table = "offers"

    @cached_property
    def review(self) -> CalendarReview:
        return CalendarReview(self.model, self.rules, self.file)

    def solve(self, locks: Locks, seconds: float, out: Path) -> tuple[pl.DataFrame, dict[str, Any]]:
        plan = self.review.optimize(self._locked(locks), time_limit=seconds)
        raise_any_conflict(plan)
        plan.save(out)
        planned = plan.calendar.select(*CELL, "price", "vehicle", "reason", "caution")
        return self._rows(planned), page_data(plan)

    def _table(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A row that is back at its regular price loses its vehicle."""
        is_offer = pl.col("price") < pl.col("current_price") - 1e-6
        return rows.select(*CELL, "price", vehicle=pl.when(is_offer).then("vehicle"))


@dataclass(frozen=True)
class MarkdownPricing(DatedPricing):
    title = "Markdowns"
    table = "stock"
    needs_table = True

    @cached_property
    def review(self) -> MarkdownReview:
        if self.file is None:
            raise InputError("This scenario has no table of stock. Add one on the Rules screen.")
        return MarkdownReview(self.model, self.file, self.rules)

    def solve(self, locks: Locks, seconds: float, out: Path) -> tuple[pl.DataFrame, dict[str, Any]]:
        plan = self.review.optimize(self._locked(locks), time_limit=seconds)
        plan.save(out)
        why = plan.items.select(*SERIES, "reason", "caution")
        return self._rows(plan.markdowns.select(*CELL, "price").join(why, SERIES)), page_data(plan)

    def as_approved(self, is_approved: pl.Expr) -> pl.Expr:
        """An approved cut stays in force until the next."""
        approved = pl.when(is_approved).then("final").forward_fill().over(SERIES)
        return approved.fill_null(pl.col("current_price"))
