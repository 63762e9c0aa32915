"""A calendar's problem by path: the series that share their variable in every period."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from shelfprice.solvers.engine.block import Expressions
from shelfprice.solvers.problem import Problem
from shelfprice.solvers.structures import Promotions
from shelfprice.support.arrays import Bools, Floats, Ints
from shelfprice.support.compiled import njit


@dataclass(frozen=True)
class Paths:
    """C paths over T periods. A choice is (C, T), and a table by option is (C, T, K)."""

    structure: Promotions
    expressions: Expressions
    path: Ints  # (S,) of each series.
    variable: Ints  # (C, T) the problem's own.
    domain: Bools
    limits: Ints  # (C, T, 3): gap, shortest and longest, as in `RunLimits`.

    @classmethod
    def of(cls, problem: Problem) -> Self | None:
        """None for other demand, or where ties differ between periods."""
        structure, runs = problem.structure, problem.runs
        if not isinstance(structure, Promotions) or runs is None or problem.pairs:
            return None
        by_series = problem.variable.reshape(structure.base.shape)
        variable, path = np.unique(by_series, axis=0, return_inverse=True)
        if variable.size != len(problem.domain):
            return None
        path, planned = path.ravel(), runs.rows.shape[1]
        limits = np.ones((*variable.shape, 3), np.int64)
        limits[..., 2] = np.where(np.arange(variable.shape[1]) < planned, planned, 0)
        np.maximum.at(limits[:, :planned, 0], path, runs.gap)
        np.maximum.at(limits[:, :planned, 1], path, runs.shortest)
        np.minimum.at(limits[:, :planned, 2], path, runs.longest)
        domain = problem.domain[variable]
        return cls(structure, Expressions.of(problem), path, variable, domain, limits)

    @cached_property
    def cell(self) -> Ints:
        """Each row's place in a flattened choice."""
        periods = self.variable.shape[1]
        return (self.path[:, None] * periods + np.arange(periods)).ravel()

    @cached_property
    def offers(self) -> Bools:
        """The domain without option 0."""
        return self.domain & (np.arange(self.domain.shape[2]) > 0)

    @cached_property
    def weighted(self) -> Bools:
        """The expressions that depend on quantities."""
        terms = self.expressions
        return np.bincount(terms.expression, terms.weight.any(axis=1), len(terms)) > 0

    @cached_property
    def separable(self) -> sparse.csr_array:
        """(expressions, C · T · K): the terms that do not depend on quantities."""
        terms = self.expressions
        return self._by_option(terms.expression, terms.row, terms.separable)

    def totals(self, choice: Ints) -> Floats:
        terms, options = self.expressions, choice.ravel()[self.cell]
        at = np.arange(len(terms.row)), options[terms.row]
        parts = terms.weight[at] * self.structure.quantities(options)[terms.row]
        return np.bincount(terms.expression, parts + terms.separable[at], len(terms)).astype(float)

    def linearised(self, choice: Ints) -> tuple[sparse.csr_array, Floats]:
        """Each expression as a matrix by option, and a constant. It is exact at the choice."""
        terms, options = self.expressions, choice.ravel()[self.cell]
        changes = single_offers(self.structure, options, terms.expression, terms.row, terms.weight)
        matrix = self.separable + sum(self._by_option(*each) for each in changes)
        return matrix, self.totals(choice) - matrix @ self.indicator(choice)

    def indicator(self, choice: Ints) -> Floats:
        taken = np.zeros(self.domain.size)
        taken[np.arange(choice.size) * self.domain.shape[2] + choice.ravel()] = 1
        return taken

    def best(self, table: Floats) -> tuple[Ints, float]:
        """The best of each path alone, and their sum. That is −inf if some path is impossible."""
        choice = np.zeros(self.variable.shape, np.int64)
        table = np.where(self.domain, table.reshape(self.domain.shape), -np.inf)
        return choice, _best_paths(table, self.limits, choice)

    def _by_option(self, expression: Ints, row: Ints, table: Floats) -> sparse.csr_array:
        term, option = np.nonzero(table)
        places = expression[term], self.cell[row[term]] * table.shape[1] + option
        shape = len(self.expressions), self.domain.size
        return sparse.csr_array((table[term, option], places), shape)


def single_offers(
    structure: Promotions, options: Ints, expression: Ints, row: Ints, weight: Floats
) -> list[tuple[Ints, Ints, Floats]]:
    """What each row's options add to sums of weight · quantity, over no offer in that row.

    The other rows keep their `options`. There are three lists of (expression, row, table by
    option): for the row itself, for other series, and for later periods. The last two are exact
    for a row without an offer, and otherwise right to first order.
    """
    (count, periods), width = structure.base.shape, weight.shape[1]
    kept = weight.any(axis=1)
    expression, row, weight = expression[kept], row[kept], weight[kept]
    (series, period), now = np.divmod(row, periods), (np.arange(len(row)), options[row])
    level, _, dip = (each[row, None] for each in structure.factors(options))
    earned = weight * level * (np.exp(structure.own)[series] + dip - 1)
    exposed = (weight * level * dip)[now]

    lines, line = np.unique(expression * periods + period, return_inverse=True)
    by_line = sparse.csr_array((earned[now], (line, series)), (len(lines), count))
    reached = sparse.coo_array(by_line @ structure.cross_matrix.expm1())
    source, option = np.divmod(reached.col, width)
    cells, cell = np.unique(reached.row.astype(np.int64) * count + source, return_inverse=True)
    across = np.zeros((len(cells), width))
    across[cell, option] = reached.data
    owner, when = np.divmod(lines[cells // count], periods)

    term, lag = np.nonzero((period[:, None] > np.arange(structure.lags)) & (exposed != 0)[:, None])
    later = exposed[term, None] * np.expm1(structure.dips)[series[term], lag]
    return [
        (expression, row, earned - earned[:, :1]),
        (owner, cells % count * periods + when, across),
        (expression[term], row[term] - lag - 1, later),
    ]


@njit()
def _best_paths(table: Floats, limits: Ints, choice: Ints) -> float:
    """A longest path, whose arcs are a period without an offer, or an offer with its gap."""
    count, periods, width = table.shape
    best, totals = np.empty(periods + 1), np.empty(count)
    # The last arc into each period: where its gap starts, where its offer starts, and its option.
    arcs = np.zeros((periods + 1, 3), np.int64)
    for path in range(count):
        best[0], best[1:] = 0.0, -np.inf
        for start in range(periods):
            value = best[start] + table[path, start, 0]
            if value >= best[start + 1]:
                best[start + 1] = value
                arcs[start + 1, 0], arcs[start + 1, 1], arcs[start + 1, 2] = start, start, 0
            origin = max(start - limits[path, start, 0], 0)
            before = best[origin]
            for period in range(origin, start):
                before += table[path, period, 0]
            for option in range(1, width):
                value = before
                for end in range(start + 1, min(start + limits[path, start, 2], periods) + 1):
                    value += table[path, end - 1, option]
                    if end - start >= limits[path, start, 1] and value > best[end]:
                        best[end] = value
                        arcs[end, 0], arcs[end, 1], arcs[end, 2] = origin, start, option
        totals[path] = best[periods]
        end = periods if best[periods] > -np.inf else 0
        while end:
            choice[path, arcs[end, 1] : end] = arcs[end, 2]
            end = arcs[end, 0]
    return totals.sum()
