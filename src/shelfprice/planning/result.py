"""What planning hands to the report."""

from dataclasses import dataclass, field

import polars as pl

from shelfprice.support.exhibits import Exhibit


@dataclass(frozen=True)
class Totals:
    units: float
    revenue: float
    profit: float | None  # None where costs are unknown.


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


@dataclass(frozen=True)
class PlanResult:
    """Prices with their forecast, proof and explanation.

    `prices` has item, zone, channel, category, current_price, price, change, cost, units, revenue,
    profit, current_units, current_profit, lowest_seen, highest_seen, reason, caution (empty text
    where there is none), then the user's attributes. Cost, profit and the seen range may be null.
    """

    prices: pl.DataFrame
    status: str  # optimal, feasible, or evaluated for prices that the user chose.
    goal: str  # profit, revenue or units.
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
    details: dict[str, object] = field(default_factory=dict)  # Further keys of summary.json.
