"""A problem in the arrays that the search works on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shelfprice.solvers.engine.arrays import add_lines
from shelfprice.solvers.engine.evaluators import form_of
from shelfprice.solvers.engine.evaluators.base import Form, Links, Piece
from shelfprice.solvers.problem import TOLERANCE, Problem
from shelfprice.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Measures:
    """M measures as one list of terms. Measure 0 is the objective; the others are limited."""

    measure: Ints  # (N,) Ascending.
    row: Ints  # (N,)
    weight: Floats  # (N, K)
    bonus: Floats  # (N, K)
    low: Floats  # (M,) The tolerance is already in these.
    high: Floats  # (M,)

    @classmethod
    def of(cls, problem: Problem) -> "Measures":
        measures = [problem.objective, *(limit.measure for limit in problem.limits)]
        sizes = [len(measure.rows) for measure in measures]

        def stacked(tables: list[Floats | None]) -> Floats:
            shapes = [(size, problem.live.shape[1]) for size in sizes]
            filled = [np.zeros(s) if t is None else t for t, s in zip(tables, shapes, strict=True)]
            return np.ascontiguousarray(np.concatenate(filled), dtype=float)

        low = np.array([-np.inf, *(limit.low for limit in problem.limits)])
        high = np.array([np.inf, *(limit.high for limit in problem.limits)])
        return cls(
            np.repeat(np.arange(len(measures)), sizes),
            np.concatenate([measure.rows for measure in measures]).astype(np.int64),
            stacked([measure.weight for measure in measures]),
            stacked([measure.bonus for measure in measures]),
            low - TOLERANCE * np.maximum(1, np.abs(np.nan_to_num(low))),
            high + TOLERANCE * np.maximum(1, np.abs(np.nan_to_num(high))),
        )

    def __len__(self) -> int:
        return len(self.low)

    @cached_property
    def whole(self) -> bool:
        """Whether the objective takes whole numbers only."""
        terms = self.measure == 0
        return not self.weight[terms].any() and not (self.bonus[terms] % 1).any()

    @property
    def aimless(self) -> bool:
        """Whether the objective is zero everywhere."""
        return self.whole and not self.bonus[self.measure == 0].any()

    def priced(self, multipliers: Floats, which: Bools) -> "Measures":
        """With these measures, the objective among them, blended into one objective."""
        factor = np.where(which, multipliers, 1.0)[self.measure, None]
        measure = np.where(which, 0, np.cumsum(~which))[self.measure]
        order, kept = np.argsort(measure, kind="stable"), np.append(0, np.flatnonzero(~which))
        weight, bonus = (factor * self.weight)[order], (factor * self.bonus)[order]
        return Measures(
            measure[order], self.row[order], weight, bonus, self.low[kept], self.high[kept]
        )

    def excess(self, totals: Floats) -> Floats:
        """How far each total is outside its limit."""
        return np.maximum(np.maximum(self.low - totals, totals - self.high), 0)

    def rebate(self, multipliers: Floats) -> float:
        """What turns Σ multiplier · measure into a bound on the objective within the limits."""
        side = np.where(multipliers > 0, self.low, np.where(multipliers < 0, self.high, 0))
        return -float(multipliers[1:] @ side[1:])


@dataclass(frozen=True)
class Block:
    live: Bools  # (V, K)
    form: Form
    measures: Measures
    ends: Ints  # (P, 2) The variables of each pair.
    allowed: Bools  # (P, K, K)
    start: Ints  # (V,) −1 where there is no live first guess.

    @classmethod
    def of(cls, problem: Problem) -> "Block":
        live = np.array(problem.live, dtype=bool, order="C")
        count, width = live.shape
        start = np.full(count, -1) if problem.start is None else problem.start.astype(np.int64)
        form = form_of(problem.structure, problem.variable.astype(np.int64), live)
        measures, links = Measures.of(problem), form.links
        counted = np.zeros(len(links.variable), bool)
        counted[measures.row[measures.weight.any(axis=1)]] = True
        if len(kept := np.flatnonzero(counted[links.row])) < len(links.row):
            # A quantity that no measure weighs ties nothing together.
            fewer = Links(links.variable, links.row[kept], links.source[kept])
            options = np.tile(np.arange(width), (count, 1))
            form = form.take(Piece(np.arange(len(counted)), kept, fewer, options))
        return cls(
            live,
            form,
            measures,
            np.array([(p.first, p.second) for p in problem.pairs], np.int64).reshape(-1, 2),
            np.array([p.allowed for p in problem.pairs], bool).reshape(-1, width, width),
            np.where(live[np.arange(count), start], start, -1),
        )

    @cached_property
    def each(self) -> Ints:
        return np.arange(len(self.live))

    @cached_property
    def term_variable(self) -> Ints:
        return self.form.links.variable[self.measures.row]

    @cached_property
    def _offsets(self) -> Ints:
        return np.arange(len(self.measures.row)) * self.live.shape[1]

    def terms(self, choice: Ints) -> Floats:
        measures, at = self.measures, self._offsets + choice[..., self.term_variable]
        quantities = self.form.quantities(choice)[..., measures.row]
        return measures.weight.take(at) * quantities + measures.bonus.take(at)

    def totals(self, choice: Ints) -> Floats:
        """The value of every measure."""
        totals = np.bincount(self.measures.measure, self.terms(choice), len(self.measures))
        return totals.astype(float, copy=False)

    def broken(self, choice: Ints) -> Bools:
        """Which pairs are broken, for choices of shape (..., V)."""
        first, second = choice[..., self.ends[:, 0]], choice[..., self.ends[:, 1]]
        return ~self.allowed[np.arange(len(self.ends)), first, second]

    def values(self, choices: Ints) -> Floats:
        """The objective of many choices: −inf for those that are infeasible."""
        measures, terms = self.measures, self.terms(choices)
        present, first = np.unique(measures.measure, return_index=True)
        totals = np.zeros((len(choices), len(measures)))
        totals[:, present] = np.add.reduceat(terms, first, axis=1)
        failed = measures.excess(totals).any(axis=1) | self.broken(choices).any(axis=1)
        return np.where(failed, -np.inf, totals[:, 0])

    def blend(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """The weight of each row and the bonus of each variable in Σ multiplier · measure."""
        measures, factor = self.measures, multipliers[self.measures.measure]
        weight = np.zeros((len(self.form.links.variable), self.live.shape[1]))
        bonus = np.zeros(self.live.shape)
        add_lines(weight, measures.row, measures.weight, factor)
        add_lines(bonus, self.term_variable, measures.bonus, factor)
        return weight, bonus

    def nearest(self, choice: Ints, live: Bools) -> Ints:
        """The live choice with the closest option numbers."""
        distance = np.abs(np.arange(live.shape[1]) - choice[:, None])
        return np.where(live, distance, 2 * live.shape[1]).argmin(axis=1)
