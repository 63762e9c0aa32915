"""Close a component's duality gap, by reduced-cost fixing.

A path that falls short of its variable's Lagrangian bound by more than the gap is in no better
plan. The others are listed, and choosing among them is a multiple-choice knapsack problem, which
the default solver takes.
"""

from dataclasses import replace

import numpy as np

from shelfprice.solvers import solve
from shelfprice.solvers.markdowns.columns import Columns
from shelfprice.solvers.markdowns.dual import PathDual
from shelfprice.solvers.markdowns.search import list_paths
from shelfprice.solvers.problem import Constraint, Expression, Problem, Solution, SolverLimits
from shelfprice.solvers.structures import Effects, LogAdditive
from shelfprice.support.arrays import Floats, Ints, members_of

MOST_LISTED, MOST_PATHS = 20_000, 400_000  # Of one variable, and of a component.
MOST_OPTIONS = 300  # Of one variable, in a knapsack.


class PathKnapsack:
    """One component. `paths` are the best so far, and obey the sums if `value` is finite."""

    def __init__(
        self, dual: PathDual, variables: Ints, sums: Ints, paths: Ints, value: float
    ) -> None:
        self.dual, self.variables, self.sums = dual, variables, sums
        self.paths, self.value = paths, value
        self.lagrangian = self.bound = float(dual.bound[dual.component[variables[0]]])
        self.low, self.high = dual.problem.low[sums], dual.problem.high[sums]

    def close(self, least: float, allowance: float, limits: SolverLimits) -> None:
        """Search the paths within a growing `reach` of the bound, until the gap is closed.

        A short reach comes first, as good paths narrow the gap. No paths are worth under `least`.
        """
        # Large multipliers make large worths, and a shorter reach would be lost in their rounding.
        shortest = 1e-7 * float(np.abs(self.dual.own_bound[self.variables]).max())
        reach = max(allowance, 1e-4 * abs(self.bound), shortest, 1e-9)
        while self.bound > self.value + allowance and self.bound >= least and limits.seconds_left:
            needed = self.lagrangian - max(self.value + 0.9 * allowance, least - 1e-3 * reach)
            reach = needed if len(self.variables) == 1 and self.value > least else reach
            before, is_whole = self.value, self._search(min(reach, needed), allowance, limits)
            if (not is_whole or reach >= needed) and self.value == before:
                return
            reach *= 4 if is_whole else 1

    def _search(self, reach: float, allowance: float, limits: SolverLimits) -> bool:
        """False if some paths within reach had to be left out."""
        dual, problem = self.dual, self.dual.problem
        arrays = problem.moves, problem.stocks, problem.terms, problem.reward + dual.multipliers
        most = min(MOST_LISTED, MOST_PATHS // len(self.variables))
        lists, shortfall = [], np.inf  # The least by which a path that is left out falls short.
        for variable, path in zip(self.variables.tolist(), self.paths, strict=True):
            top = dual.own_bound[variable]
            found, rest = list_paths(*arrays, variable, path, top - reach, most)
            lists.append(np.vstack([path, found]))
            shortfall = min(shortfall, top - rest)
        owner = np.repeat(np.arange(len(lists)), list(map(len, lists)))
        pool = Columns.of(problem, self.variables[owner], np.vstack(lists))
        usage, options = pool.usage[:, self.sums], []
        reduced = pool.value + pool.usage @ dual.multipliers
        for variable, own in zip(self.variables, members_of(owner), strict=True):
            kept = own[self._undominated(pool.value[own], usage[own].toarray())]
            kept = kept[np.argsort(-reduced[kept], kind="stable")]
            if len(kept) > MOST_OPTIONS and len(lists) > 1:
                shortfall = min(shortfall, dual.own_bound[variable] - reduced[kept[MOST_OPTIONS]])
                kept = kept[:MOST_OPTIONS]
            options.append(np.append(own[0], kept))
        width = max(map(len, options))
        table = np.array([np.pad(each, (0, width - len(each)), "edge") for each in options])
        domain = np.arange(width) < np.array([[len(each)] for each in options])
        gap = 0.9 * allowance / max(abs(self.bound), 1e-9)
        best = self._choose(pool, table, domain, replace(limits, gap=gap).share(1 / 2))
        if best.choice is not None and best.value > self.value:
            chosen = table[np.arange(len(table)), best.choice]
            self.paths, self.value = pool.paths[chosen], best.value
        among = -np.inf if best.status == "infeasible" else best.bound
        self.bound = min(self.bound, max(among, self.lagrangian - shortfall, self.value))
        return shortfall >= 0.99 * reach and best.status in ("optimal", "infeasible")

    def _undominated(self, value: Floats, usage: Floats) -> Ints:
        """Of paths that use the sums alike, the best. With one limit, those on the frontier."""
        order = np.lexsort((-value, *usage.T))
        is_first = np.append(True, np.diff(usage[order], axis=0).any(axis=1))
        order = order[is_first]
        if len(self.sums) > 1 or np.isfinite([self.low, self.high]).all():
            return order
        order = order if np.isinf(self.low[0]) else order[::-1]
        return order[value[order] > np.maximum.accumulate(np.append(-np.inf, value[order]))[:-1]]

    def _choose(
        self, pool: Columns, table: Ints, domain: np.ndarray, limits: SolverLimits
    ) -> Solution:
        rows, constraints = np.arange(len(table)), []
        by_sum = pool.usage[table.ravel()][:, self.sums].tocsc()
        for at, (low, high) in enumerate(zip(self.low, self.high, strict=True)):
            own = slice(by_sum.indptr[at], by_sum.indptr[at + 1])
            row, option = np.divmod(by_sum.indices[own], table.shape[1])
            used, place = np.unique(row, return_inverse=True)
            terms = np.zeros((len(used), table.shape[1]))
            terms[place, option] = by_sum.data[own]
            constraints.append(
                Constraint(Expression(used.astype(np.int64), None, terms), low, high)
            )
        no_effects = Effects(rows[:0], rows[:0], np.zeros((0, table.shape[1])))
        problem = Problem(
            domain,
            rows,
            LogAdditive(np.ones(len(rows)), no_effects),
            Expression(rows, None, pool.value[table]),
            tuple(constraints),
            start=np.zeros_like(rows),
        )
        if len(rows) > 1:
            return solve(problem, limits)
        choices = np.arange(table.shape[1])[:, None]  # One variable: try each path.
        fits = np.ones(len(choices), dtype=bool)
        for constraint in constraints:
            fits &= constraint.holds(constraint.expression.value(choices, np.ones(choices.shape)))
        if not fits.any():
            return Solution("infeasible", None, -np.inf, -np.inf)
        best = np.where(fits, pool.value[table[0]], -np.inf).argmax()
        value = float(pool.value[table[0, best]])
        return Solution("optimal", choices[best], value, value)
