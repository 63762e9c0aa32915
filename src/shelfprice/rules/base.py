"""What all rules share. A new kind is one subclass and one entry in `kinds.py`."""

from abc import abstractmethod
from datetime import date
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from shelfprice.errors import InputError
from shelfprice.rules.clauses import Bounds, Clause
from shelfprice.rules.shelf import TIME_COLUMNS, Job, Shelf, Value
from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.checked import Checked, Many

_ORDER = {"of": -1, "column": -1, "than": 1, "per": 2, "where": 3}  # Of fields, in a label.


class Rule(Checked):
    """`where` picks rows. With a `priority` the rule may bend, and 1 bends last."""

    kind: ClassVar[str]
    jobs: ClassVar[tuple[Job, ...]] = ("optimize", "promote", "markdown")  # Where it has a meaning.

    name: str | None = None
    where: dict[str, Value | list[Value]] = Field(default_factory=dict)
    priority: int | None = Field(default=None, ge=1)

    @field_validator("where", "than", mode="before", check_fields=False)
    @classmethod
    def _dates_as_text(cls, where: object) -> object:
        """TOML reads 2025-03-03 without quotes as a date."""

        def text(value: object) -> object:
            if isinstance(value, list | tuple):
                return [text(each) for each in value]
            return value.isoformat() if isinstance(value, date) else value

        return {k: text(v) for k, v in where.items()} if isinstance(where, dict) else where

    def check_job(self, job: Job) -> None:
        if job not in self.jobs:
            raise InputError(
                f"the kind '{self.kind}' is for {' and '.join(self.jobs)}, and means nothing to "
                f"{job}. Move it to a rules file of its own."
            )

    @abstractmethod
    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        """What the rule demands of the rows that its `where` picked."""

    def coupling(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        """The clauses that may join categories. Only their rows and limits are read."""
        return [each for each in self.clauses(shelf, rows) if not isinstance(each, Bounds)]

    @property
    def largest_rise(self) -> float:
        """The highest fraction that it allows a price to rise by, if it names one."""
        return 0

    @property
    def counts_offers(self) -> bool:
        """With a ladder of cuts, such a rule makes a plan a discount plan."""
        return False

    def undated(self) -> Self:
        """The rule over all periods at once. It joins the same categories."""
        changes: dict[str, object] = {}
        for name, value in self:
            if name in ("where", "than"):
                changes[name] = {
                    key: each for key, each in value.items() if key.lower() not in TIME_COLUMNS
                }
            elif name == "per":
                changes[name] = tuple(key for key in value if key.lower() not in TIME_COLUMNS)
        return self.model_copy(update=changes | {"name": self.label})

    def skipped(self, shelf: Shelf, rows: Ints) -> Ints:
        """The picked rows that the rule cannot bind, for lack of something to compare with."""
        return rows[:0]

    @property
    def label(self) -> str:
        """Its name, or else what it says."""
        if self.name:
            return self.name
        shown = [
            f"{name} {_show(value)}"
            for name, value in sorted(self, key=lambda each: _ORDER.get(each[0], 0))
            if name in self.model_fields_set and name != "priority" and value not in (None, {}, ())
        ]
        return " ".join([self.kind, ", ".join(shown)]).strip()

    def bounds(self, rows: Ints, low: Floats | float, high: Floats | float) -> Bounds:
        return Bounds(self.label, rows, np.zeros(len(rows)) + low, np.zeros(len(rows)) + high)


def _show(value: object) -> str:
    if isinstance(value, dict):
        return " ".join(f"{name}={_show(each)}" for name, each in value.items())
    if isinstance(value, list | tuple):
        shown = [_show(each) for each in value]
        return "/".join(shown) if len(shown) <= 3 else f"{shown[0]} to {shown[-1]}"
    if callable(value):
        return getattr(value, "__name__", "function")
    return f"{value:g}" if isinstance(value, float) else str(value)


class Ranged(Rule):
    """A rule with a `min`, a `max` or both."""

    min: float | None = None
    max: float | None = None

    @property
    def low(self) -> float:
        return -np.inf if self.min is None else self.min

    @property
    def high(self) -> float:
        return np.inf if self.max is None else self.max

    @property
    def says_something(self) -> bool:
        return self.min is not None or self.max is not None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.says_something:
            raise ValueError("it sets no limit. Give min, max or both.")
        if self.low > self.high:
            raise ValueError(f"min {self.min:g} is above max {self.max:g}. Swap them.")
        return self


class Grouped(Rule):
    """A rule that holds within each group of rows that agree on the `per` columns."""

    per: Many[str] = ()

    @field_validator("per", mode="before")
    @classmethod
    def _listed(cls, per: object) -> object:
        return (per,) if isinstance(per, str) else per

    def stays_within_category(self, shelf: Shelf) -> bool:
        return bool({"category", "item"} & set(map(shelf.column, self.per)))

    def coupling(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        return [] if self.stays_within_category(shelf) else super().coupling(shelf, rows)
