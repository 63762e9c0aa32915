"""Scenarios of regular prices."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from shelfprice import RuleConflict, optimize
from shelfprice.api.frontend import page_data
from shelfprice.api.review import Mend, PriceCheck, Review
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

DRAFT_SECONDS, DRAFTED_A_SECOND = 5.0, 2_500  # A draft's time limit grows with its prices.
MOST_EXPLAINED = 20_000  # Prices. With more, a plan skips the further solves, such as the frontier.


@dataclass(frozen=True)
class RegularPricing(Pricing):
    title = "Regular prices"

    @cached_property
    def review(self) -> Review:
        return Review(self.model, self.rules)

    @cached_property
    def shelf(self) -> pl.DataFrame:
        return with_key(self.review.shelf, SERIES)

    def draft(self, locks: Locks, seconds: float) -> pl.DataFrame | None:
        if self.rules.risk or self.rules.continuous:
            return None
        seconds = min(seconds, DRAFT_SECONDS + self.shelf.height / DRAFTED_A_SECOND)
        prices = self.review.draft(self._locked(locks), time_limit=seconds).prices["price"]
        return self._rows(prices, pl.repeat("", len(prices), eager=True), None)

    def solve(self, locks: Locks, seconds: float, out: Path) -> tuple[pl.DataFrame, dict[str, Any]]:
        search: dict[str, Any] = {
            "time_limit": seconds,
            "explain": self.shelf.height <= MOST_EXPLAINED,
        }
        if (locked := self._locked(locks)).is_not_null().any():
            plan = self.review.optimize(locked, **search)
        else:
            plan = optimize(self.model, self.rules, scratch=out.parent / "work", **search)
        raise_any_conflict(plan)
        plan.save(out)
        found = self.shelf.select(SERIES).join(plan.prices, SERIES, "left", maintain_order="left")
        left_out = "Unchanged. Its category could not be priced: see what to distrust."
        prices = found["price"].fill_null(self.shelf["current_price"])
        rows = self._rows(prices, found["reason"].fill_null(left_out), found["caution"])
        return rows, page_data(plan)

    def check(self, rows: pl.DataFrame, prices: pl.Series) -> PriceCheck:
        return self.review.check(prices)

    def mends(self, conflict: RuleConflict, locks: Locks) -> list[Mend]:
        return self.review.mends(conflict, self._locked(locks), time_limit=MEND_SECONDS)

    def forecast(self, rows: pl.DataFrame, prices: pl.Series) -> pl.DataFrame:
        return with_key(self.review.forecast(prices), SERIES)

    def _locked(self, locks: Locks) -> pl.Series:
        return pl.Series([locks.get(key) for key in self.shelf[KEY]], dtype=pl.Float64)

    def _rows(
        self, prices: pl.Series, reason: pl.Series, caution: pl.Series | None
    ) -> pl.DataFrame:
        today = self.review.check(prices).prices.select("current_units", "current_profit")
        said = pl.lit("") if caution is None else caution.fill_null("")
        return rename_clashes(self.shelf).with_columns(
            *today, price=prices, reason=reason, caution=said
        )
