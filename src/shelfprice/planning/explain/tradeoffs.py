"""What the rules cost, and what volume would cost. Both solve the plan again with a change."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import polars as pl

from shelfprice.planning.builder import PricedSolution
from shelfprice.planning.context import PlanningContext
from shelfprice.rules.clauses import Clause, Sum
from shelfprice.rules.policy import ONE_ONLINE_PRICE
from shelfprice.solvers.problem import Solution, SolverLimits
from shelfprice.support.arrays import Floats
from shelfprice.support.exhibits import Chart, Exhibit
from shelfprice.support.progress import track

RULE_COSTS = pl.Schema(
    {"rule": pl.String, "binds": pl.Boolean}
    | dict.fromkeys(["cost", "share", "cost_at_most"], pl.Float64)
)
FRONTIER_POINTS = 7
FRONTIER_GAP = 1e-3  # Finer than a chart shows.


@dataclass(frozen=True)
class Solved:
    """A plan as the solver left it."""

    context: PlanningContext
    clauses: list[Clause]
    solution: Solution
    prices: Floats

    def again(self, clauses: list[Clause], objective: Sum, limits: SolverLimits) -> PricedSolution:
        return self.context.builder.best(clauses, objective, limits, self.prices)


def tradeoffs(solved: Solved, prices: Floats, limits: SolverLimits) -> list[Exhibit]:
    """`prices` are the plan's final ones. `limits.seconds` is for all the solves together."""
    limits = replace(limits, gap=min(max(limits.gap, solved.solution.gap), 0.05))
    rules = [
        name
        for name in dict.fromkeys(clause.rule for clause in solved.clauses)
        if name != ONE_ONLINE_PRICE
    ]
    each = replace(limits, seconds=limits.seconds / (len(rules) + FRONTIER_POINTS))
    exhibits = [_rule_costs(solved, rules, each)] if rules else []
    if np.isfinite(solved.context.shelf.cost).all():
        exhibits.append(_frontier(solved, replace(each, gap=max(each.gap, FRONTIER_GAP))))
    if np.array_equal(prices, solved.prices):
        return exhibits
    aside = " Here, the plan means the best prices on the ladders at risk = 0."
    return [replace(each, text=each.text + aside) for each in exhibits]


def _rule_costs(solved: Solved, rules: list[str], limits: SolverLimits) -> Exhibit:
    context, plan = solved.context, solved.solution
    value, baseline = context.earnings(np.stack([solved.prices, context.shelf.current])).sum(axis=1)
    rows: list[tuple[object, ...]] = []
    for name in track(rules, "Costing the rules"):
        if not limits.seconds_left:
            rows.append((name, None, None, None, None))
            continue
        others = [clause for clause in solved.clauses if clause.rule != name]
        freed = solved.again(others, context.objective, limits).solution
        cost = max(freed.value - value, 0.0)
        binds = freed.value > plan.bound + 1e-9 * abs(value)
        rows.append((name, binds, cost, cost / abs(baseline or 1), max(freed.bound - value, cost)))
    table = pl.DataFrame(rows, RULE_COSTS, orient="row")
    goal = context.rule_set.objective
    return Exhibit(
        "rule_costs",
        "What the rules cost",
        f"The {goal} gained by dropping one rule and choosing prices again on the same ladders, "
        "and its share of the baseline. A rule binds where that gain is proven. Rules overlap, so "
        "their costs do not add up. A rule is blank if the time limit came first.",
        table.sort("cost", descending=True, maintain_order=True, nulls_last=True),
        formats={"cost": "money", "share": "percent", "cost_at_most": "money"},
    )


def _frontier(solved: Solved, limits: SolverLimits) -> Exhibit:
    """Corners of the frontier: put a price on each unit sold, and maximise as usual."""
    context, shelf = solved.context, solved.context.shelf
    clauses = [
        clause
        for clause in solved.clauses
        if not (isinstance(clause, Sum) and clause.of == "units" and len(clause.rows) == len(shelf))
    ]

    def point(prices: Floats) -> tuple[float, float]:
        units = context.response.units(prices)
        return float(units.sum()), float(shelf.unit_value("profit", context.rows, prices) @ units)

    def corner(per_unit: float, per_profit: float) -> tuple[float, float]:
        def unit_value(prices: Floats) -> Floats:
            return per_unit + per_profit * shelf.unit_value("profit", context.rows, prices)

        found = solved.again(
            clauses, Sum("frontier", context.rows, weight=unit_value), limits
        ).prices
        return point(solved.prices if found is None else found)

    points, tried = {corner(0, 1), corner(1, 0), point(solved.prices)}, set()
    for _ in track(range(FRONTIER_POINTS - 2), "Tracing the frontier"):
        edges = [edge for edge in pairwise(_efficient(points)) if edge not in tried]
        if not edges or not limits.seconds_left:
            break
        left, right = edge = max(edges, key=lambda e: (e[1][0] - e[0][0]) * (e[0][1] - e[1][1]))
        tried.add(edge)
        points.add(corner((left[1] - right[1]) / (right[0] - left[0]), 1))
    (units, profit), chosen = point(shelf.current), point(solved.prices)
    table = pl.DataFrame(_efficient(points), ["units", "profit"], orient="row").with_columns(
        units_change=pl.col("units") / (units or 1) - 1,
        profit_change=(pl.col("profit") - profit) / abs(profit or 1),
        this_plan=(pl.col("units") == chosen[0]) & (pl.col("profit") == chosen[1]),
    )
    return Exhibit(
        "frontier",
        "Profit against units",
        "The most profit found at each volume, under every rule but a goal for all units. Changes "
        "are from current prices, by the model's own figures. The marker is this plan.",
        table,
        Chart("line", "units_change", ("profit_change",), mark=chosen[0] / (units or 1) - 1),
        {
            "units": "integer",
            "profit": "money",
            "units_change": "percent",
            "profit_change": "percent",
        },
    )


def _efficient(points: set[tuple[float, float]]) -> list[tuple[float, float]]:
    """Those that no other beats on both counts, by rising units."""
    kept: list[tuple[float, float]] = []
    for units, profit in sorted(points, reverse=True):
        if not kept or profit > kept[-1][1]:
            kept.append((units, profit))
    return kept[::-1]
