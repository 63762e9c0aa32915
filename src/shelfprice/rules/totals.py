"""Rules on a sum over many rows."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from shelfprice.errors import InputError
from shelfprice.rules.base import Grouped, Ranged
from shelfprice.rules.clauses import Affine, ByPrice, ChangeIndicator, Clause, Sum
from shelfprice.rules.shelf import Goal, Shelf
from shelfprice.support.arrays import Floats, Ints

LIKELY_POINTS = 20  # An index this high was written with 100 for no change.


class SumRule(Grouped, Ranged):
    """A rule that limits one sum in each of its groups."""

    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        return [
            replace(self.summed(shelf, members), group=name)
            for name, members in shelf.groups(rows, self.per).items()
        ]

    @abstractmethod
    def summed(self, shelf: Shelf, rows: Ints) -> Sum:
        """The clause of one group."""

    def coupling(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        # No row's figures are read here, so that a missing one fails only its own category.
        empty = self.summed(shelf, rows[:0])
        groups = {} if self.stays_within_category(shelf) else shelf.groups(rows, self.per)
        return [replace(empty, rows=members, group=name) for name, members in groups.items()]

    def ratio_to(self, baseline: float, rows: Ints) -> Sum:
        relative = Sum(self.label, rows, unit="ratio", relative=(self.low, self.high))
        return relative.at_baseline(baseline)


class Count(SumRule):
    """The number of rows that change, or that are priced below their current price."""

    kind = "count"

    of: Literal["changes", "discounts"] = "changes"
    min: int | None = Field(default=None, ge=0)
    max: int | None = Field(default=None, ge=0)

    @property
    def counts_offers(self) -> bool:
        return self.of == "discounts"

    def summed(self, shelf: Shelf, rows: Ints) -> Sum:
        moved = ChangeIndicator(shelf.current[rows, None], cuts_only=self.of == "discounts")
        return Sum(self.label, rows, self.low, self.high, separable=moved, unit="rows", of=self.of)


class Total(SumRule):
    """Units, revenue or profit, as a ratio to the baseline."""

    kind = "total"

    of: Goal

    def summed(self, shelf: Shelf, rows: Ints) -> Sum:
        if self.of == "profit":
            shelf.require_cost(rows)
        total = shelf.total(self.of, rows)
        ratio = self.ratio_to(float(total.terms(shelf.current, shelf.units).sum()), total.rows)
        return replace(ratio, weight=total.weight, separable=total.separable, of=self.of)


class Budget(SumRule):
    """The money given away in discounts: Σ (current price − price) · units."""

    kind = "budget"
    jobs = ("promote", "markdown")

    min: float | None = Field(default=None, ge=0)
    max: float | None = Field(default=None, ge=0)

    def summed(self, shelf: Shelf, rows: Ints) -> Sum:
        discount = Affine(-1.0, shelf.current[rows, None])
        return Sum(self.label, rows, self.low, self.high, weight=discount, of="discounts")


class AveragePrice(SumRule):
    """The mean price of the rows over their mean current price."""

    kind = "average_price"

    def summed(self, shelf: Shelf, rows: Ints) -> Sum:
        return replace(self.ratio_to(shelf.current[rows].sum(), rows), separable=Affine(1.0))


class PriceIndex(SumRule):
    """A Laspeyres index: what the baseline units cost at the new prices, over their cost today.

    With `column`, it is over their cost at that competitor's prices, on the rows that have one.
    """

    kind = "price_index"

    column: str | None = None
    min: float | None = Field(default=None, gt=0)
    max: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _is_ratio(self) -> Self:
        if (largest := max(self.min or 0, self.max or 0)) >= LIKELY_POINTS:
            raise ValueError(f"the index is a ratio. For {largest:g}, write {largest / 100:g}.")
        return self

    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        return super().clauses(shelf, np.setdiff1d(rows, self.skipped(shelf, rows)))

    def coupling(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        return super().coupling(shelf, np.setdiff1d(rows, self.skipped(shelf, rows)))

    def skipped(self, shelf: Shelf, rows: Ints) -> Ints:
        return rows[~(self._reference(shelf, rows) > 0)]

    def summed(self, shelf: Shelf, rows: Ints) -> Sum:
        basket = shelf.units[rows]
        baseline = float(self._reference(shelf, rows) @ basket)
        return replace(self.ratio_to(baseline, rows), separable=Affine(basket[:, None]))

    def _reference(self, shelf: Shelf, rows: Ints) -> Floats:
        return shelf.current[rows] if self.column is None else shelf.numbers(self.column, rows)


Coefficient = float | str | dict[str, float]


class Linear(SumRule):
    """min ≤ Σ over rows of `price` · price + `units` · units + score(row, price) ≤ max.

    A coefficient is a number, a column's name, or a number for each item (others get 0). `score`
    takes a row's attributes as a dict, so it can give any coefficient to any rung of any ladder.
    """

    kind = "linear"

    price: Coefficient | None = None
    units: Coefficient | None = None
    score: Callable[[dict[str, Any], float], float] | None = None

    @model_validator(mode="after")
    def _has_terms(self) -> Self:
        if self.price is None and self.units is None and self.score is None:
            raise ValueError("it sums nothing. Give price, units or score.")
        return self

    def summed(self, shelf: Shelf, rows: Ints) -> Sum:
        on_price, on_units = (_coefficients(each, shelf, rows) for each in (self.price, self.units))
        separable: ByPrice = Affine(on_price)
        if self.score:
            separable = Scored(self.label, separable, self.score, shelf.frame[rows].to_dicts())
        weight = None if self.units is None else Affine(0.0, on_units)
        return Sum(self.label, rows, self.low, self.high, weight, separable)


@dataclass(frozen=True, eq=False)
class Scored:
    """`base`, plus the user's own function of each row's attributes and price."""

    rule: str
    base: ByPrice
    score: Callable[[dict[str, Any], float], float]
    attributes: list[dict[str, Any]]

    def __call__(self, prices: Floats) -> Floats:
        ladders = zip(self.attributes, prices.tolist(), strict=True)
        scores = np.array([[self.score(row, p) for p in rungs] for row, rungs in ladders], float)
        if not np.isfinite(scores).all():
            raise InputError(f"rule '{self.rule}': score must return a finite number.")
        return self.base(prices) + scores


def _coefficients(given: Coefficient | None, shelf: Shelf, rows: Ints) -> Floats:
    if isinstance(given, str):
        return shelf.require(given, rows, "Fill it in, or narrow `where`.")[:, None]
    values = np.zeros(len(shelf))
    if isinstance(given, dict):
        for item, value in given.items():
            values[shelf.select({"item": item})] = value
    else:
        values += given or 0.0
    return values[rows, None]
