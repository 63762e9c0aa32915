"""A plan's figures in words, the same on the page, in the workbook and in the terminal."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import polars as pl

from shelfprice.errors import plural
from shelfprice.planning.result import PlanResult, Totals

UNKNOWN = "–"
CLEARANCE_GOAL = "revenue plus salvage"
NO_RANGE = "There is no range, because the model carries no measure of its own error."


class PricesWithTotals(Protocol):
    """A plan, or the quick check of edited prices."""

    @property
    def prices(self) -> pl.DataFrame: ...

    @property
    def baseline(self) -> Totals: ...

    @property
    def plan(self) -> Totals: ...


@dataclass(frozen=True)
class Gain:
    """A gain as a fraction of the baseline, and as an amount of the goal."""

    fraction: float
    amount: float


@dataclass(frozen=True)
class TotalChange:
    """One total at current prices and at the plan's."""

    label: str
    baseline: float
    plan: float

    @property
    def change(self) -> float | None:
        return (self.plan - self.baseline) / abs(self.baseline) if self.baseline else None


def known(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def amount(value: float | None, signed: bool = False) -> str:
    """Money or units, with no currency sign and with decimals only where they matter."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    return _number(value, 0 if abs(value) >= 100 or value == 0 else 2, signed)


def percent(fraction: float | None, signed: bool = True) -> str:
    if fraction is None or not math.isfinite(fraction):
        return UNKNOWN
    return _number(100 * fraction, 2 if 0 < abs(fraction) < 0.001 else 1, signed) + "%"


def _number(value: float, decimals: int, signed: bool) -> str:
    sign = "+" if signed and round(value, decimals) else ""
    return f"{value:{sign}z,.{decimals}f}"


def gain(plan: PlanResult, fraction: float) -> Gain:
    return Gain(fraction, fraction * abs(getattr(plan.baseline, plan.goal) or 0.0))


def gain_range(plan: PlanResult) -> tuple[Gain, Gain] | None:
    low, high = known(plan.lift.low), known(plan.lift.high)
    return None if low is None or high is None else (gain(plan, low), gain(plan, high))


def comparisons(plan: PricesWithTotals) -> list[TotalChange]:
    totals = (
        (name, getattr(plan.baseline, name), getattr(plan.plan, name))
        for name in ("profit", "revenue", "units")
    )
    return [
        TotalChange(name.capitalize(), before, after)
        for name, before, after in totals
        if known(before) is not None and known(after) is not None
    ]


def count_moves(plan: PricesWithTotals) -> tuple[int, int]:
    """How many prices rise, and how many fall."""
    steps = plan.prices["price"] - plan.prices["current_price"]
    return int((steps > 1e-9).sum()), int((steps < -1e-9).sum())


def moves(plan: PricesWithTotals) -> str:
    rises, cuts = count_moves(plan)
    prices = plural(plan.prices.height, "price")
    if not rises + cuts:
        return f"No change to the {prices}."
    verb = "changes" if rises + cuts == 1 else "change"
    return f"{rises + cuts:,} of {prices} {verb}: {rises:,} up, {cuts:,} down."


def headline(plan: PlanResult) -> str:
    expected = gain(plan, plan.lift.expected)
    return (
        f"Expected change in {plan.goal}: {percent(expected.fraction)} "
        f"({amount(expected.amount, signed=True)}) over {plan.horizon}."
    )


def uncertainty(plan: PlanResult) -> str:
    if not any(count_moves(plan)):
        return ""
    if (ends := gain_range(plan)) is None:
        return NO_RANGE
    low, high = ends
    loss = " A loss is possible." if low.fraction < 0 <= plan.lift.expected else ""
    return (
        f"80% range: {percent(low.fraction)} to {percent(high.fraction)} "
        f"({amount(low.amount, signed=True)} to {amount(high.amount, signed=True)}).{loss}"
    )


def adjustment(plan: PlanResult) -> str:
    """Why the best plan loses, or why the totals and the headline differ."""
    if plan.status == "optimal" and plan.lift.model < -1e-3 and "risk" not in plan.details:
        return "The rules do not allow current prices, and this loss is the cost of obeying them."
    if percent(plan.lift.model) == percent(plan.lift.expected):
        return ""
    return (
        f"The totals are the model's own forecast ({percent(plan.lift.model)} {plan.goal}). "
        "The expected change also allows for error in the model's estimates."
    )


def strategies(plan: PlanResult) -> list[list[str]]:
    """The three plans as a table of text: a row of names, then a row for each figure."""
    plans = plan.details.get("strategies", [])
    if not plans:
        return []
    columns = [_strategy(each, plan.goal) for each in plans]
    labels = max(columns, key=len)
    return [
        ["", *(each["plan"].capitalize() for each in plans)],
        *([label, *(column.get(label, UNKNOWN) for column in columns)] for label in labels),
    ]


def _strategy(figures: dict[str, Any], goal: str) -> dict[str, str]:
    """Only the figures that are known."""
    expected = f"Expected {goal}"
    if figures["lift_expected"] is None:
        return {
            expected: "Against the rules" if figures["status"] == "infeasible" else "Out of time"
        }
    low, high, index = figures["lift_low"], figures["lift_high"], figures["price_index"]
    cells = {
        expected: percent(figures["lift_expected"]),
        "80% range": low is not None and f"{percent(low)} to {percent(high)}",
        "Profit, by the model": figures["profit"] is not None and percent(figures["profit_change"]),
        "Units": percent(figures["units_change"]),
        "Price index": index is not None and f"{index:.3f}",
        "Prices": f"{figures['prices_up']:,} up, {figures['prices_down']:,} down",
    }
    return {label: text for label, text in cells.items() if text}


def strategy_advice(plan: PlanResult) -> str:
    """Which of the three plans this is, how to get another, and which are not proven."""
    plans = plan.details.get("strategies", [])
    shown = " and ".join(f"'{each['plan']}'" for each in plans if each["this_plan"])
    rough = " and ".join(f"'{each['plan']}'" for each in plans if each["status"] == "feasible")
    others = any(not each["this_plan"] for each in plans)
    sentences = [
        f"This plan is {shown}." if shown else "",
        "Choose with --hold volume or --hold index." if others else "",
        f"Not proven best: {rough}." if rough else "",
    ]
    return " ".join(filter(None, sentences))


def verdict(plan: PlanResult) -> str:
    """The status in a few words."""
    if plan.status == "evaluated":
        return "Your own prices"
    return "Proven best" if plan.status == "optimal" else "Not proven best"


def proof(plan: PlanResult) -> str:
    """What has been proved about the prices, and no more."""
    if plan.status == "evaluated":
        return "They were forecast as given, not optimised."
    gap = None if known(plan.bound) is None else known(plan.gap)
    if gap is None and plan.status != "optimal":
        return "These are the best prices found. There is no bound on how far others may beat them."
    if gap is None or gap < 1e-9:
        return "Under this model, no allowed prices do better."
    # Rounded up, so that the sentence never claims more than the bound does.
    ceiling = math.ceil(round(gap * 1e4, 6)) / 100
    return f"Under this model, no allowed prices do more than {max(ceiling, 0.01):,.2f}% better."
