"""Three plans side by side: free, at the same volume, and at the same price index.

They show how much of a gain comes from dearer prices, and how much from better ones. Each is the
plan that `optimize` gives under the user's rules with that one --hold, or with none.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

import numpy as np
import polars as pl

from shelfprice.errors import RuleConflict, ShelfpriceError
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.finish import settle, with_exhibits
from shelfprice.planning.gain.lift import CategoryGain, combined_lift
from shelfprice.planning.optimize import SearchOptions, find_prices
from shelfprice.planning.result import PlanResult
from shelfprice.rules.holds import HOLDS
from shelfprice.support.arrays import Floats
from shelfprice.support.exhibits import Exhibit, Format

NAME = "strategies"  # Of the exhibit, and of its rows in summary.json.
PARTS = "strategy_totals"  # The key of summary.json from which a chain adds them up.
STRATEGIES = {"free": None, "same volume": HOLDS["volume"], "same price index": HOLDS["index"]}
# The further plans are for comparison, and need not be proven as finely as the plan itself.
LEAST_GAP = 5e-4
_STATUSES = ("optimal", "feasible", "unknown", "infeasible")  # A sum has the last of its parts'.
_FRACTIONS = ["lift_expected", "lift_low", "lift_high", "profit_change", "units_change"]
_SCHEMA = pl.Schema(
    {"plan": pl.String, "this_plan": pl.Boolean}
    | dict.fromkeys([*_FRACTIONS, "price_index", "profit", "units"], pl.Float64)
    | {"prices_up": pl.Int64, "prices_down": pl.Int64, "status": pl.String}
)


@dataclass(frozen=True)
class StrategyTotals:
    """One of the three plans, in amounts that add up over a chain's groups."""

    status: str  # Without prices, it is `infeasible`, or `unknown` where time ran out.
    this_plan: bool = False
    gains: Sequence[CategoryGain] = ()
    profit: float | None = None
    units: float = 0.0
    basket: float = 0.0  # What the baseline units cost at its prices.
    prices_up: int = 0
    prices_down: int = 0

    @classmethod
    def of(
        cls,
        context: PlanningContext,
        prices: Floats,
        status: str,
        gains: Sequence[CategoryGain],
        shown: Floats,
    ) -> Self:
        """`shown` are the prices that the user asked for."""
        totals = context.totals(prices)
        change = prices / context.shelf.current - 1
        return cls(
            status,
            np.array_equal(prices, shown),
            gains,
            totals.profit,
            totals.units,
            float(prices @ context.shelf.units),
            int((change > 1e-9).sum()),
            int((change < -1e-9).sum()),
        )

    @classmethod
    def summed(cls, parts: Sequence[dict[str, Any]]) -> Self:
        """`parts` are as summary.json holds them."""
        amounts = {field.name: [part[field.name] for part in parts] for field in fields(cls)}
        return cls(
            max(amounts.pop("status"), key=_STATUSES.index),
            all(amounts.pop("this_plan")),
            [CategoryGain(**gain) for gains in amounts.pop("gains") for gain in gains],
            **{name: None if None in each else sum(each) for name, each in amounts.items()},  # type: ignore[arg-type]
        )


def with_strategies(
    plan: PlanResult, context: PlanningContext, search: SearchOptions
) -> PlanResult:
    """The plan with the comparison. The further solves share `search.limits`."""
    holds = [hold for hold in STRATEGIES.values() if hold]
    held = [hold for hold in holds if hold in context.rule_set.rules]
    own = [rule for rule in context.rule_set.rules if rule not in holds]
    # The plan's holds may be shared with other groups. The further plans hold within this one.
    labels = [hold.label for hold in holds]
    allocation = {key: at for key, at in context.rest.allocation.items() if key[0] not in labels}
    context = replace(context, rest=replace(context.rest, allocation=allocation))
    limits = replace(search.limits, gap=max(search.limits.gap, LEAST_GAP))
    totals: dict[str, StrategyTotals] = {}
    shown = plan.prices["price"].to_numpy()
    for at, (name, hold) in enumerate(STRATEGIES.items()):
        wanted = [hold] if hold else []
        if wanted == held:
            gains = [CategoryGain(**gain) for gain in plan.details["category_gains"]]
            totals[name] = StrategyTotals.of(context, shown, plan.status, gains, shown)
        elif hold and _already_holds(totals["free"], name, plan):
            totals[name] = totals["free"]
        else:
            further = replace(search, limits=limits.share(1 / (len(STRATEGIES) - at)))
            totals[name] = _solved(context.under([*own, *wanted]), further, shown)
    return _with_table(plan, totals, "")


def with_chain_strategies(chain: PlanResult) -> PlanResult:
    """A chain's plan with the sums of its chapters' comparisons, if they have them."""
    parts = [chapter.plan.details.get(PARTS, {}) for chapter in chain.chapters]
    if not all(parts):
        return chain
    totals = {name: StrategyTotals.summed([part[name] for part in parts]) for name in STRATEGIES}
    aside = (
        " Except in this plan, each category holds its volume or index by itself. Holding it "
        "over the whole chain may earn more."
    )
    return _with_table(chain, totals, aside)


def _already_holds(free: StrategyTotals, name: str, plan: PlanResult) -> bool:
    if not free.gains:
        return False
    if name == "same volume":
        return free.units >= plan.baseline.units
    return free.basket <= _todays_basket(plan)


def _solved(context: PlanningContext, search: SearchOptions, shown: Floats) -> StrategyTotals:
    """A plan for comparison, which needs no reasons."""
    if not search.limits.seconds_left:
        return StrategyTotals("unknown")
    try:
        found = find_prices(context, search.solver, search.limits)
        risky, limits = found.problem, search.limits.share(1 / 2)
        end = settle(risky.context, found.choice.prices, risky.clauses, found.proof, limits)
    except ShelfpriceError as error:
        return StrategyTotals("infeasible" if isinstance(error, RuleConflict) else "unknown")
    status = "optimal" if end.proof and end.proof.is_optimal else "feasible"
    return StrategyTotals.of(context, end.prices, status, end.gains, shown)


def _todays_basket(plan: PlanResult) -> float:
    return float(plan.prices["current_price"].to_numpy() @ plan.prices["current_units"].to_numpy())


def _with_table(plan: PlanResult, totals: dict[str, StrategyTotals], aside: str) -> PlanResult:
    rows = [{"plan": name, **_figures(each, plan)} for name, each in totals.items()]
    table = pl.DataFrame(rows, _SCHEMA)
    text = (
        "The best prices under your rules: free, selling no fewer units, and with today's basket "
        "costing no more. What the last one earns comes from better prices, not dearer ones. "
        "Lift is the expected gain, with its 80% range. The other figures are the model's own."
    )
    formats: dict[str, Format] = dict.fromkeys(_FRACTIONS, "percent")
    formats |= {"profit": "money", "units": "integer"}
    details = {NAME: table.to_dicts(), PARTS: {name: asdict(each) for name, each in totals.items()}}
    exhibit = Exhibit(NAME, "Three plans", text + aside, table, formats=formats)
    plan = replace(plan, details=plan.details | details)
    if plan.chapters:  # A chain's page starts with its failures and its categories.
        return replace(plan, exhibits=(*plan.exhibits[:1], exhibit, *plan.exhibits[1:]))
    return with_exhibits(plan, [exhibit])


def _figures(totals: StrategyTotals, plan: PlanResult) -> dict[str, Any]:
    if totals.status in ("unknown", "infeasible"):
        return {"this_plan": False, "status": totals.status}
    lift, today = combined_lift(totals.gains), _todays_basket(plan)
    return {
        **{f"lift_{name}": getattr(lift, name) for name in ("expected", "low", "high")},
        "profit_change": _change(totals.profit, plan.baseline.profit),
        "units_change": _change(totals.units, plan.baseline.units),
        "price_index": totals.basket / today if today else None,
        **{name: value for name, value in vars(totals).items() if name in _SCHEMA},
    }


def _change(after: float | None, before: float | None) -> float | None:
    return (after - before) / abs(before) if before and after is not None else None
