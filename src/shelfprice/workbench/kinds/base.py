"""The few questions that every kind of scenario answers: solve, check, mend, forecast."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import polars as pl

from shelfprice import Model, Plan, RuleConflict
from shelfprice.api.review import Mend, PriceCheck
from shelfprice.rules import Rules

KEY = "_key"  # The column that names a row in the database. No attribute starts with _.
SEPARATOR = "\x1f"
SERIES = ["item", "zone", "channel"]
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
    allows_rises: ClassVar[bool] = True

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

    def as_approved(self, is_approved: pl.Expr) -> pl.Expr:
        """The price that each row would have. One that is not approved stays as it is today."""
        return pl.when(is_approved).then("final").otherwise("current_price")


# The columns that the grid adds to a row. An attribute of the same name gets "your_" in front.
_GRID_COLUMNS = """price recommended final change units revenue profit gain current_units
    current_profit reason caution breaks status note locked_price decision decided_price
    decided_model row"""


def rename_clashes(shelf: pl.DataFrame) -> pl.DataFrame:
    return shelf.rename(
        {name: f"your_{name}" for name in _GRID_COLUMNS.split() if name in shelf.columns}
    )


_NAME_COLUMNS = {
    "item": ("description", "item_name", "product_name", "name"),
    "zone": ("store_name",),
}


def name_column(rows: pl.DataFrame, key: str) -> str | None:
    """The attribute that says in words what the ids of a column stand for, if there is one."""
    return next((name for name in _NAME_COLUMNS.get(key, ()) if name in rows.columns), None)


def with_key(rows: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    return rows.with_columns(pl.concat_str(columns, separator=SEPARATOR).alias(KEY))


def raise_any_conflict(plan: Plan) -> None:
    """A chain's plan leaves out a category whose rules conflict. Raise it, to offer mends."""
    for failure in plan.failures:
        if isinstance(failure.error, RuleConflict):
            raise failure.error
