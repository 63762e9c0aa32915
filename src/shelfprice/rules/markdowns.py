"""Rules on the steps of a markdown, and on how much of the stock it sells."""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from shelfprice.rules.base import Ranged, Rule
from shelfprice.rules.clauses import Affine, Clause, Sum
from shelfprice.rules.offers import Spacing
from shelfprice.rules.shelf import Shelf
from shelfprice.rules.totals import SumRule
from shelfprice.support.arrays import Floats, Ints


class Step(Ranged):
    """The size of each step down, as a fraction of the regular price."""

    kind = "step"
    jobs = ("markdown",)

    min: float | None = Field(default=None, ge=0, lt=1)
    max: float | None = Field(default=None, gt=0, le=1)

    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        return []  # It holds along a path: see `step_limits`.


class Steps(Rule):
    """The most steps down in a series' season, counting those already taken."""

    kind = "steps"
    jobs = ("markdown",)

    max: int = Field(ge=0)

    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        return []


class SellThrough(SumRule):
    """The expected share of the stock that sells, or of the units received if those are given."""

    kind = "sell_through"
    jobs = ("markdown",)

    min: float | None = Field(default=None, ge=0, le=1)
    max: float | None = Field(default=None, ge=0, le=1)

    def summed(self, shelf: Shelf, rows: Ints) -> Sum:
        self.check_job(shelf.job)  # A chain asks what joins its categories before any other check.
        firsts = np.unique(rows // shelf.periods) * shelf.periods
        received, stock = (
            shelf.frame[name][firsts].to_numpy().sum() for name in ("received", "stock")
        )
        low, high = (share * received - (received - stock) for share in (self.low, self.high))
        share = self.ratio_to(received, rows)  # So that a miss is told as a share too.
        return replace(share, low=low, high=high, weight=Affine(0.0, 1.0), of="units")


@dataclass(frozen=True, eq=False)
class StepLimits:
    """What one rule asks of the steps that these series have yet to take."""

    rule: str
    rows: Ints
    smallest: Floats  # Of the fall in price.
    largest: Floats
    most: Floats  # Steps.
    spacing: Floats  # Periods from one step to the next.


def step_limits(rule: Rule, shelf: Shelf, rows: Ints) -> StepLimits | None:
    """None for a rule of another kind. The shelf has the columns regular_price and steps."""
    none = np.zeros(len(rows))
    smallest, largest, most, spacing = none, none + np.inf, none + np.inf, none
    if isinstance(rule, Step):
        # Both ends of a step were rounded to a tick.
        regular, tick = shelf.numbers("regular_price", rows), shelf.tick[rows] * (1 + 1e-6)
        smallest, largest = np.maximum(rule.low * regular - tick, 0), rule.high * regular + tick
    elif isinstance(rule, Steps):
        most = np.maximum(rule.max - shelf.numbers("steps", rows), 0)
    elif isinstance(rule, Spacing):
        spacing = none + rule.min
    else:
        return None
    return StepLimits(rule.label, rows, smallest, largest, most, spacing)
