"""The kinds of scenario, each behind the same few questions: solve, check, mend, forecast."""

import json
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, ClassVar

import polars as pl

from shelfprice import Model, RuleConflict, load, optimize
from shelfprice.api.frontend import page_data
from shelfprice.api.review import Mend, PriceCheck, Review
from shelfprice.api.rule_sets import rules_from_dict
from shelfprice.rules import Rules

KEY = "_key"  # The column that names a row in the database. No attribute starts with _.
SEPARATOR = "\x1f"
SERIES = ["item", "zone", "channel"]
MOST_DRAFTED = 20_000  # Prices. More take too long for a draft to be worth solving twice.
MEND_SECONDS = 10.0

Locks = dict[str, float]  # By key.


@dataclass(frozen=True)
class Pricing(ABC):
    """A model under a scenario's rules.

    Its rows have KEY, item, zone, channel, category, current_price, price, current_units,
    current_profit, reason and caution, and then whatever else describes them.
    """

    title: ClassVar[str]
    table: ClassVar[str | None] = None  # What its own uploaded table holds.
    needs_table: ClassVar[bool] = False

    model: Model
    rules: Rules
    file: Path | None

    def draft(self, locks: Locks, seconds: float) -> pl.DataFrame | None:
        """The rows with prices alone, if those can be had well before the whole plan."""
        return None

    @abstractmethod
    def solve(self, locks: Locks, seconds: float, out: Path) -> tuple[pl.DataFrame, dict[str, Any]]:
        """The rows and the headline of the best plan, which is saved to `out`."""

    @abstractmethod
    def check(self, rows: pl.DataFrame, prices: pl.Series) -> PriceCheck:
        """In the order of the rows."""

    @abstractmethod
    def mends(self, conflict: RuleConflict, locks: Locks) -> list[Mend]: ...

    @abstractmethod
    def forecast(self, rows: pl.DataFrame, prices: pl.Series) -> pl.DataFrame:
        """KEY, date, item, zone, channel, price and units, for each period."""

    def curve(self, prices: pl.Series, row: int) -> pl.DataFrame | None:
        return None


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
        if self.rules.risk or self.rules.continuous or self.model.shelf.height > MOST_DRAFTED:
            return None
        prices = self.review.draft(self._locked(locks), time_limit=seconds).prices["price"]
        return self._rows(prices, pl.repeat("", len(prices), eager=True), None)

    def solve(self, locks: Locks, seconds: float, out: Path) -> tuple[pl.DataFrame, dict[str, Any]]:
        if (locked := self._locked(locks)).is_not_null().any():
            plan = self.review.optimize(locked, time_limit=seconds)
        else:
            plan = optimize(self.model, self.rules, time_limit=seconds, scratch=out.parent / "work")
        for failure in plan.failures:
            if isinstance(failure.error, RuleConflict):  # Offer its mends, as a draft would.
                raise failure.error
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

    def curve(self, prices: pl.Series, row: int) -> pl.DataFrame:
        return self.review.curve(prices, row)

    def _locked(self, locks: Locks) -> pl.Series:
        return pl.Series([locks.get(key) for key in self.shelf[KEY]], dtype=pl.Float64)

    def _rows(
        self, prices: pl.Series, reason: pl.Series, caution: pl.Series | None
    ) -> pl.DataFrame:
        today = self.review.check(prices).prices.select("current_units", "current_profit")
        said = pl.lit("") if caution is None else caution.fill_null("")
        return apart_from_ours(self.shelf).with_columns(
            *today, price=prices, reason=reason, caution=said
        )


KINDS: dict[str, type[Pricing]] = {"optimize": RegularPricing}

# The columns that the grid adds to a row. An attribute of the same name gets "your_" in front.
_OURS = """price recommended final change units revenue profit gain current_units current_profit
    reason caution breaks status note locked_price decision decided_price decided_model row"""


def apart_from_ours(shelf: pl.DataFrame) -> pl.DataFrame:
    return shelf.rename({name: f"your_{name}" for name in _OURS.split() if name in shelf.columns})


def with_key(rows: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    return rows.with_columns(pl.concat_str(columns, separator=SEPARATOR).alias(KEY))


def open_pricing(workspace: Path, request: dict[str, Any]) -> Pricing:
    """`request` has kind, rules, the id of a model, and the place of any table."""
    rules = json.dumps(request["rules"])
    return _pricing(workspace, request["kind"], request["model"], rules, request["table"])


@lru_cache(maxsize=4)
def _pricing(workspace: Path, kind: str, model: int, rules: str, table: str | None) -> Pricing:
    file = None if table is None else workspace / table
    return KINDS[kind](open_model(workspace, model), rules_from_dict(json.loads(rules)), file)


@lru_cache(maxsize=2)
def open_model(workspace: Path, number: int) -> Model:
    return load(workspace / f"models/{number}/saved").in_memory()
