"""Candidate paths with their exact worth and sums, and a choice among them by local search."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from shelfprice.solvers.markdowns.problem import PathProblem, Stocks, Terms
from shelfprice.solvers.markdowns.sales import expected_sales
from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.compiled import njit

_SWEEPS = 20


@dataclass(frozen=True)
class Columns:
    """C paths. Those of one variable store the same entries of `usage`, zeros too."""

    variable: Ints  # (C,)
    paths: Ints  # (C, T)
    value: Floats  # (C,)
    usage: sparse.csr_array  # (C, J) what each adds to each sum.

    @classmethod
    def of(cls, problem: PathProblem, variable: Ints, paths: Ints) -> Self:
        starts = problem.terms.sum_starts
        ends = np.append(0, np.cumsum(starts[variable + 1] - starts[variable]))
        value, entries, sums = _measure(problem.stocks, problem.terms, variable, paths, ends)
        usage = sparse.csr_array((entries, sums, ends), (len(variable), len(problem.low)))
        return cls(variable, paths, value + usage @ problem.reward, usage)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(
            np.concatenate([part.variable for part in parts]),
            np.concatenate([part.paths for part in parts]),
            np.concatenate([part.value for part in parts]),
            sparse.csr_array(sparse.vstack([part.usage for part in parts], format="csr")),
        )

    def __getitem__(self, kept: Ints) -> Self:
        return type(self)(self.variable[kept], self.paths[kept], self.value[kept], self.usage[kept])

    @property
    def totals(self) -> Floats:
        return np.ones(len(self.value)) @ self.usage


@njit()
def _measure(
    stocks: Stocks, terms: Terms, variables: Ints, paths: Ints, ends: Ints
) -> tuple[Floats, Floats, Ints]:
    value, entries = np.zeros(len(paths)), np.zeros(ends[-1])
    sums = np.empty(ends[-1], dtype=np.int64)
    for column, variable in enumerate(variables):
        path, first = paths[column], stocks.starts[variable]
        sales = np.empty((stocks.starts[variable + 1] - first, len(path)))
        for member in range(len(sales)):
            series, mean, before = stocks.members[first + member], 0.0, 0.0
            for t, rung in enumerate(path):
                mean += stocks.rate[series, t, rung]
                sold = expected_sales(mean, stocks.stock[series], stocks.shape[series])[0]
                sales[member, t], before = sold - before, sold
                value[column] += stocks.worth[series, rung] * sales[member, t]
        for entry in range(ends[column + 1] - ends[column]):
            sums[ends[column] + entry] = terms.sums[terms.sum_starts[variable] + entry]
        for term in terms.order[terms.starts[variable] : terms.starts[variable + 1]]:
            t = terms.period[term]
            weighted = terms.weight[term, path[t]] * sales[terms.member[term], t]
            entries[ends[column] + terms.entry[term]] += weighted + terms.separable[term, path[t]]
    return value, entries, sums


def choose_columns(problem: PathProblem, pool: Columns, multipliers: Floats, scale: Floats) -> Ints:
    """A column for each variable: the best at the multipliers, then exchanged to fit the sums.

    Exchanges are tried in order of what they lose for each unit that they move the sums.
    """
    reduced = pool.value + pool.usage @ multipliers
    ranked = np.lexsort((-reduced, pool.variable))
    chosen = ranked[np.flatnonzero(np.diff(pool.variable[ranked], prepend=-1))]
    own = chosen[pool.variable]
    moved = abs(pool.usage - pool.usage[own]) @ (1 / scale)
    order = np.argsort((reduced[own] - reduced) / (moved + 1e-300), kind="stable")
    usage, totals = pool.usage, pool[chosen].totals
    entries = usage.indptr.astype(np.int64), usage.indices.astype(np.int64), usage.data
    limits = np.array([problem.low, problem.high, scale])
    _exchange(pool.variable, pool.value, *entries, order, chosen, totals, limits)
    return chosen


@njit()
def _exchange(
    variable: Ints,
    value: Floats,
    starts: Ints,
    sums: Ints,
    entries: Floats,
    order: Ints,
    chosen: Ints,
    totals: Floats,
    limits: Floats,
) -> None:
    """Take each exchange that lessens the violation, or that gains and does not add to it."""
    for _ in range(_SWEEPS):
        has_changed = False
        for new in order:
            old, worsening = chosen[variable[new]], 0.0
            shift = starts[old] - starts[new]
            for at in range(starts[new], starts[new + 1]):
                row = sums[at]
                low, high, now = limits[0, row], limits[1, row], totals[row]
                then = now + (entries[at] - entries[at + shift])
                change = max(low - then, then - high, 0.0) - max(low - now, now - high, 0.0)
                worsening += change / limits[2, row]
            if worsening < -1e-12 or (worsening <= 0 and value[new] > value[old]):
                for at in range(starts[new], starts[new + 1]):
                    totals[sums[at]] += entries[at] - entries[at + shift]
                chosen[variable[new]], has_changed = new, True
        if not has_changed:
            break
