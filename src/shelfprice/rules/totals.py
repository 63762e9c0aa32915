"""Rules on a sum over many rows."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from shelfprice.errors import InputError
from shelfprice.rules.base import Grouped, Ranged
from shelfprice.rules.clauses import EPSILON, Clause, Sum
from shelfprice.rules.shelf import Goal, Shelf
from shelfprice.support.arrays import Floats, Ints


class SumRule(Grouped, Ranged):
    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        return [
            replace(self.summed(shelf, members), group=name)
            for name, members in shelf.groups(rows, self.per).items()
        ]

    @abstractmethod
    def summed(self, shelf: Shelf, rows: Ints) -> Sum:
        """The clause of one group."""

    def ratio_to(self, baseline: float, rows: Ints) -> Sum:
        """Above 1 is better than the baseline, even where the baseline is a loss."""
        scale = abs(baseline) or EPSILON
        low, high = (baseline + (ratio - 1) * scale for ratio in (self.low, self.high))
        return Sum(self.label, rows, low, high, unit="ratio", scale=scale)


class Count(SumRule):
    """The number of rows that change, or that are priced below their current price."""

    kind = "count"

    of: Literal["changes", "discounts"] = "changes"
    min: int | None = Field(default=None, ge=0)
    max: int | None = Field(default=None, ge=0)

    def summed(self, shelf: Shelf, rows: Ints) -> Sum:
        current = shelf.current[rows, None]

        def counts(prices: Floats) -> Floats:
            cut = current - prices
            return ((np.abs(cut) if self.of == "changes" else cut) > EPSILON).astype(float)

        return Sum(self.label, rows, self.low, self.high, separable=counts, unit="rows")


class Total(SumRule):
    """Units, revenue or profit, as a ratio to the baseline."""

    kind = "total"

    of: Goal

    def summed(self, shelf: Shelf, rows: Ints) -> Sum:
        if self.of == "profit":
            shelf.require_cost(rows)
        worth = partial(shelf.worth, self.of, rows)
        baseline = float(worth(shelf.current[rows]) @ shelf.units[rows])
        return replace(self.ratio_to(baseline, rows), weight=worth)


class AveragePrice(SumRule):
    """The mean price of the rows over their mean current price."""

    kind = "average_price"

    def summed(self, shelf: Shelf, rows: Ints) -> Sum:
        return replace(
            self.ratio_to(shelf.current[rows].sum(), rows), separable=lambda prices: prices
        )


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
        attributes = shelf.frame[rows].to_dicts() if self.score else []

        def separable(prices: Floats) -> Floats:
            if (score := self.score) is None:
                return on_price * prices
            ladders = zip(attributes, prices.tolist(), strict=True)
            scores = np.array([[score(row, p) for p in rungs] for row, rungs in ladders], float)
            if not np.isfinite(scores).all():
                raise InputError(f"rule '{self.label}': score must return a finite number.")
            return on_price * prices + scores

        weight = None if self.units is None else lambda prices: on_units * np.ones_like(prices)
        return Sum(self.label, rows, self.low, self.high, weight, separable)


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
