"""What would happen if one price, and those tied to it, moved away from the plan."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from shelfprice.demand.elasticities import batch_numbers, influence
from shelfprice.planning.builder import PriceGrid
from shelfprice.planning.context import PlanningContext
from shelfprice.rules.clauses import Bounds, Clause, Sum
from shelfprice.rules.currency import to_tick
from shelfprice.support.arrays import Bools, Floats, Ints, members_of

RUNGS = 11  # Probed on each ladder, besides the neighbours of the plan.
BEYOND = np.array([0.04, 0.10])  # Probed past each end.


@dataclass(frozen=True)
class Sensitivity:
    """Arrays are (variables, probes), sorted by price."""

    variable: Ints  # (R,)
    prices: Floats  # NaN past a variable's last probe.
    on_ladder: Bools
    gain: Floats  # In the whole objective.
    own: Floats  # On the moved rows alone.
    loser: Ints  # The other row that loses most.
    barred_by: Ints  # The first clause that the move breaks, or -1.

    def curves(self) -> pl.DataFrame:
        row, probe = np.nonzero(np.isfinite(self.prices[self.variable]))
        at = (self.variable[row], probe)
        allowed = self.on_ladder & (self.barred_by < 0)
        return pl.DataFrame(
            {"row": row, "price": self.prices[at], "gain": self.gain[at], "allowed": allowed[at]}
        )


def price_sensitivity(
    context: PlanningContext, grid: PriceGrid, clauses: Sequence[Clause], prices: Floats
) -> Sensitivity:
    variable = grid.variable
    first = np.unique(variable, return_index=True)[1]
    own = (each[first] for each in (prices, context.shelf.current, context.shelf.tick))
    points = _points(grid.ladders, *own)
    on_ladder = (points[:, :, None] == grid.ladders[:, None, :]).any(axis=2)
    tried = np.where(np.isfinite(points), points, prices[first, None])[variable]
    found = Sensitivity(
        variable,
        points,
        on_ladder,
        np.zeros(points.shape),
        np.zeros(points.shape),
        np.zeros(points.shape, dtype=np.int64),
        np.full(points.shape, -1),
    )
    units = context.response.units(prices)
    totals = [
        (number, clause, clause.terms(prices, units))
        for number, clause in enumerate(clauses)
        if isinstance(clause, Sum) and clause.weight is not None
    ]
    earned = context.earnings(prices)
    cells, reach = influence(context.response, prices)
    reach = sparse.csr_array((np.ones(len(variable)), (variable, context.rows))) @ reach
    for batch in members_of(batch_numbers(reach)):
        moving = np.isin(variable, batch)
        # Each cell has at most one moving variable, which answers for all that changes in it.
        mover, reached = np.full(reach.shape[1], -1), reach[batch].tocoo()
        mover[reached.col] = reached.row
        owner = mover[cells]
        moved = np.where(moving[:, None], tried, prices[:, None])
        sold = context.response.units(np.ascontiguousarray(moved.T)).T
        change = (
            context.shelf.unit_value(context.rule_set.objective, context.rows, moved) * sold
            - earned[:, None]
        )
        found.gain[batch] = _sum_by(owner, change, len(batch))
        found.own[batch] = _sum_by(np.where(moving, owner, -1), change, len(batch))
        found.loser[batch] = _least_by(owner, np.where(moving[:, None], np.inf, change), len(batch))
        for number, clause, terms in totals:
            shift = _sum_by(
                owner[clause.rows], clause.table(moved, sold) - terms[:, None], len(batch)
            )
            _bar(found, batch, clause.misses(terms.sum() + shift) > 0, number)
    _bar_by_price(found, clauses, tried, prices)
    return found


def _points(ladders: Floats, price: Floats, current: Floats, tick: Floats) -> Floats:
    """Each variable's distinct prices to probe, ascending and filled out with NaN."""
    rungs = np.sort(ladders, axis=1)
    rungs[:, 0] = np.where(np.isnan(rungs[:, 0]), price, rungs[:, 0])
    last = np.isfinite(rungs).sum(axis=1, keepdims=True) - 1
    nearest = np.nanargmin(np.abs(rungs - price[:, None]), axis=1, keepdims=True)
    spread = np.round(np.arange(RUNGS) * np.maximum(last / (RUNGS - 1), 1)).astype(int)
    chosen = np.clip(np.hstack([spread, nearest + np.arange(-1, 2)]), 0, last)
    ends = [rungs[:, :1] * (1 - BEYOND), np.take_along_axis(rungs, last, axis=1) * (1 + BEYOND)]
    beyond = to_tick(np.hstack(ends), tick[:, None])
    parts = [np.take_along_axis(rungs, chosen, axis=1), np.where(beyond > 0, beyond, np.nan)]
    points = np.sort(np.column_stack([*parts, price, current]), axis=1)
    points[:, 1:][points[:, 1:] == points[:, :-1]] = np.nan
    return np.sort(points, axis=1)[:, : np.isfinite(points).sum(axis=1).max()]


def _sum_by(owner: Ints, values: Floats, count: int) -> Floats:
    rows = np.flatnonzero(owner >= 0)
    if count == 1:
        return values[rows].sum(axis=0, keepdims=True)
    owned = sparse.csr_array((np.ones(len(rows)), (owner[rows], rows)), (count, len(owner)))
    return np.asarray(owned @ values)


def _least_by(owner: Ints, values: Floats, count: int) -> Ints:
    """For each owner and column, the row with the least value."""
    order = np.argsort(owner, kind="stable")[np.count_nonzero(owner < 0) :]
    starts = np.searchsorted(owner[order], np.arange(count))
    least = np.minimum.reduceat(values[order], starts)
    return np.maximum.reduceat((values[order] == least[owner[order]]) * order[:, None], starts)


def _bar(found: Sensitivity, variables: Ints, broken: Bools, number: int) -> None:
    row, column = np.nonzero(broken)
    found.barred_by[variables[row], column] = number


def _bar_by_price(
    found: Sensitivity, clauses: Sequence[Clause], tried: Floats, prices: Floats
) -> None:
    """Rules on a price itself come last and so win: they are the plainest reason."""
    for number, clause in enumerate(clauses):
        if isinstance(clause, Sum) and clause.weight is None and clause.separable is not None:
            terms = clause.separable(prices[clause.rows, None])
            variables, owner = np.unique(found.variable[clause.rows], return_inverse=True)
            shift = np.zeros((len(variables), tried.shape[1]))
            np.add.at(shift, owner, clause.separable(tried[clause.rows]) - terms)
            _bar(found, variables, clause.misses(terms.sum() + shift) > 0, number)
    for number, clause in enumerate(clauses):
        if isinstance(clause, Bounds):
            _bar(found, found.variable[clause.rows], clause.misses(tried[clause.rows]) > 0, number)
