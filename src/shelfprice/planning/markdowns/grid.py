"""From a context and its clauses to the arrays of the path solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from shelfprice.errors import InputError
from shelfprice.planning.markdowns.context import MarkdownContext
from shelfprice.rules.clauses import EPSILON, EqualityGroup, Sum, tied_rows
from shelfprice.rules.markdowns import StepLimits
from shelfprice.rules.paths import PathBounds, PathClause, lowest_of
from shelfprice.solvers.engine.arrays import sort_by_label
from shelfprice.solvers.markdowns.problem import UNLIMITED, Moves, PathProblem, Stocks, make_terms
from shelfprice.support.arrays import Floats, Ints

MOST_OPTIONS = 100_000_000  # Rows, times periods, times rungs.


def ties_of(clauses: Sequence[PathClause]) -> list[EqualityGroup]:
    return [clause for clause in clauses if isinstance(clause, EqualityGroup)]


@dataclass(frozen=True)
class PathGrid:
    """Tied rows as variables, with the rungs that they share and the demand at each."""

    context: MarkdownContext
    ties: Sequence[EqualityGroup]

    @cached_property
    def variable(self) -> Ints:
        return tied_rows(len(self.context.shelf), self.ties)

    @cached_property
    def _rungs(self) -> tuple[Floats, Ints]:
        """(V, K) prices from the lowest one in force down, filled out with the last; and counts."""
        candidates, variable = self.context.policy.candidates, self.variable
        top, sizes = lowest_of(variable, self.context.shelf.current), np.bincount(variable)
        row, place = np.nonzero(candidates < top[variable, None] - EPSILON)
        shared = pl.DataFrame({"variable": variable[row], "price": candidates[row, place]})
        shared = shared.group_by("variable", "price").len()
        shared = shared.filter(shared["len"].to_numpy() == sizes[shared["variable"].to_numpy()])
        shared = shared.sort("variable", "price", descending=[False, True])
        own = shared["variable"].to_numpy()
        counts = np.bincount(own, minlength=len(top)) + 1
        prices = np.tile(top[:, None], counts.max())
        prices[own, np.arange(len(own)) - np.searchsorted(own, own) + 1] = shared["price"]
        return np.minimum.accumulate(prices, axis=1), counts

    @property
    def ladder(self) -> Floats:
        return self._rungs[0]

    def prices(self, paths: Ints) -> Floats:
        """(N, T), from (V, T) paths."""
        return np.take_along_axis(self.ladder, paths, axis=1)[self.variable]

    @cached_property
    def stocks(self) -> Stocks:
        context, prices = self.context, self.ladder[self.variable]
        if (size := context.season.is_live.size * prices.shape[1]) > MOST_OPTIONS:
            raise InputError(
                f"{len(prices):,} rows over {context.horizon} with up to {prices.shape[1]:,} rungs "
                f"make {size:,} prices to weigh; the limit is {MOST_OPTIONS:,}. Use a shorter "
                "ladder, sum days with --period weekly, or plan a part of the stock at a time."
            )
        return Stocks(
            *sort_by_label(self.variable, len(self.ladder)),
            context.column("stock"),
            context.demand.shape,
            context.demand.rates(prices),
            context.unit_value(prices),
        )

    def moves(self, clauses: Sequence[PathClause]) -> Moves:
        (ladder, counts), variable, season = self._rungs, self.variable, self.context.season
        is_rung = np.arange(ladder.shape[1]) < counts[:, None]
        is_open = np.repeat(is_rung[:, None], len(season.dates), axis=1)
        smallest, spacing = np.zeros(len(variable)), np.zeros(len(variable))
        largest, most = np.full(len(variable), np.inf), np.full(len(variable), float(UNLIMITED))
        for clause in clauses:
            rows = clause.rows
            if isinstance(clause, PathBounds):
                misses = clause.misses(ladder[variable[rows]])[:, None]
                is_barred = misses > np.asarray(clause.slack)[..., None] + EPSILON
                row, period, rung = np.nonzero(is_barred & clause.applies[:, :, None])
                is_open[variable[rows[row]], period, rung] = False
            elif isinstance(clause, StepLimits):
                smallest[rows] = np.maximum(smallest[rows], clause.smallest)
                largest[rows] = np.minimum(largest[rows], clause.largest)
                most[rows] = np.minimum(most[rows], clause.most)
                spacing[rows] = np.maximum(spacing[rows], clause.spacing)
        # Tied rows may start from different prices, so the first period is a step for only some.
        fall = season.shelf.current[:, None] - ladder[variable]
        is_step, due = fall > EPSILON, (spacing - self.context.column("since"))[:, None]
        is_barred = (fall < smallest[:, None]) | (fall > largest[:, None]) | (due > 0)
        left = np.where(is_step & is_barred, -1, most[:, None] - is_step)
        wait = np.maximum(np.where(is_step, spacing[:, None], due) - 1, 0)

        def highest(values: Floats) -> Floats:
            return -lowest_of(variable, -values)

        return Moves(
            ladder,
            is_open,
            highest(season.is_live.sum(axis=1).astype(float)).astype(np.int64),
            highest(smallest),
            lowest_of(variable, largest),
            highest(spacing).clip(1).astype(np.int64),
            lowest_of(variable, left).astype(np.int64),
            highest(wait).astype(np.int64),
        )

    def problem(self, clauses: Sequence[PathClause]) -> PathProblem:
        """Its sums are those among the clauses, in their order."""
        sums = [clause for clause in clauses if isinstance(clause, Sum)]
        sizes = np.array([len(each.rows) for each in sums], dtype=np.int64)
        cells = np.concatenate([sizes[:0], *(each.rows for each in sums)])
        periods, shape = len(self.context.season.dates), (len(cells), self.ladder.shape[1])
        weight, separable = np.zeros(shape), np.zeros(shape)
        for each, end in zip(sums, sizes.cumsum().tolist(), strict=True):
            prices = self.ladder[self.variable[each.rows // periods]]
            for table, function in ((weight, each.weight), (separable, each.separable)):
                if function is not None:
                    table[end - len(prices) : end] = function(prices)
        labels = np.repeat(np.arange(len(sums)), sizes)
        return PathProblem(
            self.moves(clauses),
            self.stocks,
            make_terms(self.stocks, cells, labels, weight, separable),
            np.array([each.low for each in sums], dtype=float),
            np.array([each.high for each in sums], dtype=float),
            np.zeros(len(sums)),
            float(self.context.column("salvage") @ self.context.column("stock")),
        )
