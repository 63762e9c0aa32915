"""What the rules cost, and what volume would cost. Both solve the plan again with a change."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import polars as pl

from shelfprice.planning.builder import PricedSolution, ProblemBuilder
from shelfprice.planning.context import PlanningContext
from shelfprice.rules.clauses import Clause, Sum
from shelfprice.rules.policy import ONE_ONLINE_PRICE
from shelfprice.rules.totals import Total
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Floats
from shelfprice.support.exhibits import Chart, Exhibit
from shelfprice.support.progress import track

FRONTIER_POINTS = 7
FRONTIER_GAP = 1e-3  # Finer than a chart shows.


@dataclass(frozen=True)
class Solved:
    """A plan as the solver left it."""

    context: PlanningContext
    builder: ProblemBuilder
    clauses: list[Clause]
    outcome: PricedSolution
    prices: Floats

    def again(self, clauses: list[Clause], objective: Sum, limits: SolverLimits) -> PricedSolution:
        return self.builder.best(clauses, objective, limits, self.prices)


def tradeoffs(solved: Solved, limits: SolverLimits) -> list[Exhibit]:
    """`limits.seconds` is for all the solves together."""
    rules = [
        name
        for name in dict.fromkeys(clause.rule for clause in solved.clauses)
        if name != ONE_ONLINE_PRICE
    ]
    each = replace(limits, seconds=limits.seconds / (len(rules) + FRONTIER_POINTS))
    exhibits = [_rule_costs(solved, rules, each)] if rules else []
    if np.isfinite(solved.context.shelf.cost).all():
        exhibits.append(_frontier(solved, replace(each, gap=max(each.gap, FRONTIER_GAP))))
    return exhibits


def _rule_costs(solved: Solved, rules: list[str], limits: SolverLimits) -> Exhibit:
    context, plan = solved.context, solved.outcome.solution
    value, baseline = context.earnings(np.stack([solved.prices, context.shelf.current])).sum(axis=1)
    rows = []
    for name in track(rules, "Costing the rules"):
        others = [clause for clause in solved.clauses if clause.rule != name]
        freed = solved.again(others, context.objective, limits).solution
        cost = max(freed.value - value, 0.0)
        binds = freed.value > plan.bound + 1e-9 * abs(value)
        rows.append((name, binds, cost, cost / abs(baseline or 1), max(freed.bound - value, cost)))
    table = pl.DataFrame(rows, ["rule", "binds", "cost", "share", "cost_at_most"], orient="row")
    goal = context.rule_set.objective
    return Exhibit(
        "rule_costs",
        "What the rules cost",
        f"The {goal} gained by dropping one rule and choosing prices again on the same ladders, "
        "and its share of the baseline. A rule binds where that gain is proven. Rules overlap, so "
        "their costs do not add up.",
        table.sort("cost", descending=True, maintain_order=True),
        formats={"cost": "money", "share": "percent", "cost_at_most": "money"},
    )


def _frontier(solved: Solved, limits: SolverLimits) -> Exhibit:
    """Corners of the frontier: put a price on each unit sold, and maximise as usual."""
    context, shelf = solved.context, solved.context.shelf
    volume_goals = {
        rule.label
        for rule in context.policy.rules
        if isinstance(rule, Total) and rule.of == "units" and not rule.per and not rule.where
    }
    clauses = [clause for clause in solved.clauses if clause.rule not in volume_goals]

    def point(prices: Floats) -> tuple[float, float]:
        units = context.response.units(prices)
        return float(units.sum()), float(shelf.worth("profit", context.rows, prices) @ units)

    def corner(per_unit: float, per_profit: float) -> tuple[float, float]:
        def worth(prices: Floats) -> Floats:
            return per_unit + per_profit * shelf.worth("profit", context.rows, prices)

        found = solved.again(clauses, Sum("frontier", context.rows, weight=worth), limits).prices
        return point(solved.prices if found is None else found)

    points, tried = {corner(0, 1), corner(1, 0), point(solved.prices)}, set()
    for _ in track(range(FRONTIER_POINTS - 2), "Tracing the frontier"):
        if not (edges := [edge for edge in pairwise(_efficient(points)) if edge not in tried]):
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
