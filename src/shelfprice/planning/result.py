"""What planning hands to the report."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal, Self

import polars as pl

from shelfprice.errors import Failure
from shelfprice.rules.shelf import Goal
from shelfprice.solvers.problem import relative_gap
from shelfprice.support.arrays import Floats
from shelfprice.support.exhibits import Exhibit


@dataclass(frozen=True)
class Totals:
    """Units, revenue and profit over the horizon, by the model's own forecast."""

    units: float
    revenue: float
    profit: float | None  # None where costs are unknown.

    @classmethod
    def of(cls, amounts: Mapping[str, Floats]) -> Self:
        """From `PlanningContext.amounts`."""
        units, revenue, profit = (float(amounts[each.name].sum()) for each in fields(Totals))
        return cls(units, revenue, None if math.isnan(profit) else profit)


@dataclass(frozen=True)
class Lift:
    """The gain, as fractions of the baseline objective. `low` to `high` is an 80% interval."""

    expected: float
    low: float | None  # None where the model carries no uncertainty.
    high: float | None
    model: float  # The raw figure of the model that was optimised.


@dataclass(frozen=True)
class PlanEvidence:
    """What the report draws to let a reader judge the prices."""

    # row (its number in `prices`), price, gain (in the objective, over the plan, when only this
    # price moves), allowed. Sorted by row and price.
    curves: pl.DataFrame
    # category, item, price_of, elasticity, low, high: means over zones. May be sparse.
    elasticities: pl.DataFrame
    # category, item, date, actual, forecast, held_out: sums over zones. Empty for imported models.
    history: pl.DataFrame


NO_EVIDENCE = PlanEvidence(pl.DataFrame(), pl.DataFrame(), pl.DataFrame())


@dataclass(frozen=True)
class PlanResult:
    """Prices with their forecast, proof and explanation.

    `prices` has item, zone, channel, category, current_price, price, change, cost, units, revenue,
    profit, current_units, current_profit, lowest_seen, highest_seen, reason, caution (empty text
    where there is none), then the user's attributes. Cost, profit and the seen range may be null.
    """

    prices: pl.DataFrame
    status: Literal["optimal", "feasible", "evaluated"]  # The last is for the user's own prices.
    goal: Goal
    objective: float
    bound: float | None  # None where no bound is claimed.
    gap: float | None
    baseline: Totals
    plan: Totals
    lift: Lift
    horizon: str  # "4 weeks from 2012-01-11"
    evidence: PlanEvidence
    warnings: tuple[str, ...] = ()  # What to distrust, the gravest first.
    notes: tuple[str, ...] = ()  # What was read and assumed; credits.
    exhibits: tuple[Exhibit, ...] = ()
    seconds: dict[str, float] = field(default_factory=dict)  # read, fit, solve.
    details: dict[str, Any] = field(default_factory=dict)  # Further keys of summary.json.
    failures: tuple[Failure, ...] = ()  # Categories that could not be priced.
    chapters: "tuple[Chapter, ...]" = ()  # A chain's evidence is in these.


@dataclass(frozen=True)
class Chapter:
    """The plan of one group of a chain, and the folder of its outputs."""

    plan: PlanResult  # Without its evidence.
    folder: Path
    owner: object = None  # Whatever must live for the folder to stay.

    @property
    def names(self) -> list[str]:
        """Of its categories."""
        return list(self.plan.details["models"])


EVALUATED: dict[str, Any] = {"status": "evaluated", "bound": None, "gap": None}


def proven(objective: float, bound: float, is_optimal: bool) -> dict[str, Any]:
    """A result's status, bound and gap."""
    is_bounded = math.isfinite(bound)
    return {
        "status": "optimal" if is_optimal else "feasible",
        "bound": max(float(bound), objective) if is_bounded else None,
        "gap": relative_gap(objective, bound) if is_bounded else None,
    }
