"""The totals and broken rules of edited prices, without the slow estimate of their gain."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from shelfprice.data.sales import KEYS
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.explain.sensitivity import BEYOND
from shelfprice.planning.result import Totals
from shelfprice.rules.clauses import (
    Bounds,
    Clause,
    PairGap,
    Sum,
    breaking_rows,
    tied_rows,
)
from shelfprice.rules.currency import to_tick
from shelfprice.rules.policy import find_violations, violation_warnings
from shelfprice.support.arrays import Floats, Ints

CURVE_RUNGS = 25


@dataclass(frozen=True)
class PriceCheck:
    """What the model forecasts at some prices, and the rules that they break.

    `prices` has item, zone, channel, any date, current_price, price, units, revenue, profit,
    current_units, current_profit and breaks: the broken rules that this very price is part of.
    """

    prices: pl.DataFrame
    baseline: Totals
    plan: Totals
    broken_rules: pl.DataFrame  # rule, where, by, unit.

    @property
    def price_index(self) -> float | None:
        """What the baseline units cost at these prices, over their cost today."""
        new, today = (
            float((self.prices[name] * self.prices["current_units"]).sum())
            for name in ("price", "current_price")
        )
        return new / today if today else None

    @property
    def warnings(self) -> list[str]:
        """A sentence for each broken rule."""
        return violation_warnings(self.broken_rules, "broken")


def check_prices(context: PlanningContext, prices: Floats) -> PriceCheck:
    shelf, units = context.shelf, context.response.units(prices)
    broken = [clause for clause in context.checks if clause.violation(prices, units)]
    before, after = context.amounts(shelf.current, shelf.units), context.amounts(prices, units)
    table = shelf.frame.select(*KEYS, "current_price").with_columns(
        price=prices,
        units=units,
        revenue=after["revenue"],
        profit=after["profit"],
        current_units=shelf.units,
        current_profit=before["profit"],
        breaks=rule_names([(each.rule, _at_fault(each, prices)) for each in broken], len(prices)),
    )
    return PriceCheck(
        table.with_columns(pl.col(pl.Float64).fill_nan(None)),
        Totals.of(before),
        Totals.of(after),
        find_violations(broken, shelf, prices, units),
    )


def _at_fault(clause: Clause, prices: Floats) -> Ints:
    """A sum over many rows is the fault of no single one."""
    is_wide = isinstance(clause, Sum) and not isinstance(clause, PairGap)
    return clause.rows[:0] if is_wide else breaking_rows(clause, prices)


def rule_names(blamed: list[tuple[str, Ints]], count: int) -> pl.Series:
    """For each of `count` rows, the rules that name it, in quotes."""
    by_row: dict[int, dict[str, None]] = {}
    for rule, rows in blamed:
        for row in rows.tolist():
            by_row.setdefault(row, {})[f"'{rule}'"] = None
    names = [""] * count
    for row, rules in by_row.items():
        names[row] = ", ".join(rules)
    return pl.Series(names, dtype=pl.String)


def price_curve(context: PlanningContext, prices: Floats, row: int) -> pl.DataFrame:
    """The change in the objective if this price, and those tied to it, moved from `prices`.

    The columns are price, gain and allowed: on the ladder, and breaking no rule any further.
    """
    clauses = context.policy.clauses
    ties = tied_rows(len(prices), clauses)
    moving = ties == ties[row]
    rungs = context.policy.candidates.prices[row]
    rungs = rungs[np.isfinite(rungs)]
    points = _curve_points(rungs, prices[row], context.shelf.current[row], context.shelf.tick[row])
    units = context.response.units(prices)
    tried, sold = np.where(moving, points[:, None], prices), np.tile(units, (len(points), 1))
    for rows, part in context.categories:  # Prices move sales only within their category.
        if moving[rows].any():
            sold[:, rows] = part.response.units(np.ascontiguousarray(tried[:, rows]))
    unit_value = context.shelf.unit_value(context.rule_set.objective, context.rows, tried.T).T
    earned = (unit_value * sold).sum(axis=1)
    allowed = np.isin(points, rungs)
    reached = moving | (sold != units).any(axis=0)
    for clause in (each for each in clauses if reached[each.rows].any()):
        allowed &= _no_worse(clause, (prices, units), (tried, sold), np.flatnonzero(moving))
    gain = earned - earned[points == prices[row]]
    return pl.DataFrame({"price": points, "gain": gain, "allowed": allowed})


def _curve_points(rungs: Floats, price: float, current: float, tick: float) -> Floats:
    known = np.append(rungs, [price, current])
    spread = np.linspace(0, len(known) - 1, CURVE_RUNGS).round().astype(int)
    ends = np.append(known.min() * (1 - BEYOND), known.max() * (1 + BEYOND))
    # A typed price may lie far from the ladder, and the way there is drawn too.
    way = np.linspace(price, np.clip(price, rungs.min(), rungs.max()), 6)[1:-1]
    off = to_tick(np.append(ends, way[way != price]), tick)
    points = np.concatenate([np.sort(known)[spread], off, [price, current]])
    return np.unique(points[points > 0])


def _no_worse(
    clause: Clause, now: tuple[Floats, Floats], trials: tuple[Floats, Floats], moving: Ints
) -> np.ndarray | bool:
    """`now` and `trials` are prices and units. The trials have one row each."""
    if isinstance(clause, Bounds):
        misses = clause.misses(trials[0].T[clause.rows])[np.isin(clause.rows, moving)]
        return misses.sum(axis=0) == 0
    if not isinstance(clause, Sum):  # Tied prices move together.
        return True
    values = clause.table(trials[0].T, trials[1].T).sum(axis=0)
    return clause.misses(values) <= clause.violation(*now) * (1 + 1e-9)
