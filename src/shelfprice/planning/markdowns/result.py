"""What a markdown hands to the report."""

from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from shelfprice.planning.result import Lift, Totals


@dataclass(frozen=True)
class SeasonTotals(Totals):
    """Expected over the periods left. Profit takes off the cost of all the stock."""

    salvage: float
    value: float  # Revenue plus salvage.
    stock_left: float
    sell_through: float
    discounts: float  # Given away, from the regular prices.


@dataclass(frozen=True)
class MarkdownResult:
    """Price paths with their forecast, proof and explanation.

    `objective` is the expected revenue plus salvage if the paths are kept whatever sells. `bound`
    is above that of any other such paths under the rules. Planning again can earn more than both.
    """

    # period, date, item, zone, channel, price, units, stock_left, stock_low, stock_high, discount,
    # revenue. Each row's low and high hold its stock with a chance of 80%.
    markdowns: pl.DataFrame
    # One row a path: item, zone, channel, category, regular_price, current_price, price (in the
    # first period), last_price, next_step, stock, stock_left, stock_low, stock_high, sell_through,
    # value, gain, reason, caution.
    items: pl.DataFrame
    # Sums by period: period, date, discount, units, revenue, stock_left, stock_low, stock_high,
    # stock_if_held.
    periods: pl.DataFrame
    status: Literal["optimal", "feasible", "evaluated"]
    objective: float
    bound: float | None
    gap: float | None
    baseline: SeasonTotals  # At the prices in force.
    plan: SeasonTotals
    lift: Lift
    horizon: str
    period_name: str
    rule_costs: pl.DataFrame  # rule, cost, rows.
    violations: pl.DataFrame  # Of soft rules that bent, or of any by the user's own prices.
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    seconds: dict[str, float] = field(default_factory=dict)
