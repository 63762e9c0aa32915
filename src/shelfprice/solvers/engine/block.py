"""A problem as flat arrays, which is how the search reads it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shelfprice.solvers.engine.arrays import add_lines
from shelfprice.solvers.engine.evaluators import evaluator_of
from shelfprice.solvers.engine.evaluators.base import Evaluator, Links, Piece
from shelfprice.solvers.problem import TOLERANCE, Problem, dual_constant
from shelfprice.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Expressions:
    """M expressions as one list of terms.

    Expression 0 is the objective; the others are constrained.
    """

    expression: Ints  # (N,) Ascending.
    row: Ints  # (N,)
    weight: Floats  # (N, K)
    separable: Floats  # (N, K)
    low: Floats  # (M,) The tolerance is already in these.
    high: Floats  # (M,)

    @classmethod
    def of(cls, problem: Problem) -> "Expressions":
        expressions = [
            problem.objective,
            *(constraint.expression for constraint in problem.constraints),
        ]
        sizes = [len(expression.rows) for expression in expressions]

        def stacked(tables: list[Floats | None]) -> Floats:
            shapes = [(size, problem.domain.shape[1]) for size in sizes]
            filled = [np.zeros(s) if t is None else t for t, s in zip(tables, shapes, strict=True)]
            return np.ascontiguousarray(np.concatenate(filled), dtype=float)

        low = np.array([-np.inf, *(constraint.low for constraint in problem.constraints)])
        high = np.array([np.inf, *(constraint.high for constraint in problem.constraints)])
        return cls(
            np.repeat(np.arange(len(expressions)), sizes),
            np.concatenate([expression.rows for expression in expressions]).astype(np.int64),
            stacked([expression.weight for expression in expressions]),
            stacked([expression.separable for expression in expressions]),
            low - TOLERANCE * np.maximum(1, np.abs(np.nan_to_num(low))),
            high + TOLERANCE * np.maximum(1, np.abs(np.nan_to_num(high))),
        )

    def __len__(self) -> int:
        return len(self.low)

    @cached_property
    def whole(self) -> bool:
        """Whether the objective takes whole numbers only."""
        terms = self.expression == 0
        return not self.weight[terms].any() and not (self.separable[terms] % 1).any()

    @property
    def is_zero(self) -> bool:
        """Whether the objective is zero everywhere."""
        return self.whole and not self.separable[self.expression == 0].any()

    def priced(self, multipliers: Floats, which: Bools) -> "Expressions":
        """The Lagrangian relaxation of the constraints in `which`: they join the objective."""
        factor = np.where(which, multipliers, 1.0)[self.expression, None]
        expression = np.where(which, 0, np.cumsum(~which))[self.expression]
        order, kept = np.argsort(expression, kind="stable"), np.append(0, np.flatnonzero(~which))
        weight, separable = (factor * self.weight)[order], (factor * self.separable)[order]
        return Expressions(
            expression[order], self.row[order], weight, separable, self.low[kept], self.high[kept]
        )

    def excess(self, totals: Floats) -> Floats:
        """How far each total is outside its constraint."""
        return np.maximum(np.maximum(self.low - totals, totals - self.high), 0)

    def dual_constant(self, multipliers: Floats) -> float:
        return dual_constant(multipliers[1:], self.low[1:], self.high[1:])


@dataclass(frozen=True)
class Block:
    """A problem, or an independent part of one, ready to be searched."""

    domain: Bools  # (V, K)
    evaluator: Evaluator
    expressions: Expressions
    ends: Ints  # (P, 2) The variables of each pair.
    allowed: Bools  # (P, K, K)
    start: Ints  # (V,) −1 where there is no remaining first guess.

    @classmethod
    def of(cls, problem: Problem) -> "Block":
        domain = np.array(problem.domain, dtype=bool, order="C")
        count, width = domain.shape
        start = np.full(count, -1) if problem.start is None else problem.start.astype(np.int64)
        evaluator = evaluator_of(problem.structure, problem.variable.astype(np.int64), domain)
        expressions, links = Expressions.of(problem), evaluator.links
        counted = np.zeros(len(links.variable), bool)
        counted[expressions.row[expressions.weight.any(axis=1)]] = True
        if len(kept := np.flatnonzero(counted[links.row])) < len(links.row):
            # A quantity that no expression weighs ties nothing together.
            fewer = Links(links.variable, links.row[kept], links.source[kept])
            options = np.tile(np.arange(width), (count, 1))
            evaluator = evaluator.take(Piece(np.arange(len(counted)), kept, fewer, options))
        return cls(
            domain,
            evaluator,
            expressions,
            np.array([(p.first, p.second) for p in problem.pairs], np.int64).reshape(-1, 2),
            np.array([p.allowed for p in problem.pairs], bool).reshape(-1, width, width),
            np.where(domain[np.arange(count), start], start, -1),
        )

    @cached_property
    def each(self) -> Ints:
        return np.arange(len(self.domain))

    @cached_property
    def term_variable(self) -> Ints:
        return self.evaluator.links.variable[self.expressions.row]

    @cached_property
    def _offsets(self) -> Ints:
        return np.arange(len(self.expressions.row)) * self.domain.shape[1]

    def terms(self, choice: Ints) -> Floats:
        expressions, at = self.expressions, self._offsets + choice[..., self.term_variable]
        quantities = self.evaluator.quantities(choice)[..., expressions.row]
        return expressions.weight.take(at) * quantities + expressions.separable.take(at)

    def totals(self, choice: Ints) -> Floats:
        """The value of every expression."""
        totals = np.bincount(self.expressions.expression, self.terms(choice), len(self.expressions))
        return totals.astype(float, copy=False)

    def broken(self, choice: Ints) -> Bools:
        """Which pairs are broken, for choices of shape (..., V)."""
        first, second = choice[..., self.ends[:, 0]], choice[..., self.ends[:, 1]]
        return ~self.allowed[np.arange(len(self.ends)), first, second]

    def values(self, choices: Ints) -> Floats:
        """The objective of many choices: −inf for those that are infeasible."""
        expressions, terms = self.expressions, self.terms(choices)
        present, first = np.unique(expressions.expression, return_index=True)
        totals = np.zeros((len(choices), len(expressions)))
        totals[:, present] = np.add.reduceat(terms, first, axis=1)
        failed = expressions.excess(totals).any(axis=1) | self.broken(choices).any(axis=1)
        return np.where(failed, -np.inf, totals[:, 0])

    def blend(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """The weight of each row and the separable term of each variable in Σ multiplier ·
        expression.
        """
        expressions, factor = self.expressions, multipliers[self.expressions.expression]
        weight = np.zeros((len(self.evaluator.links.variable), self.domain.shape[1]))
        separable = np.zeros(self.domain.shape)
        add_lines(weight, expressions.row, expressions.weight, factor)
        add_lines(separable, self.term_variable, expressions.separable, factor)
        return weight, separable

    def nearest(self, choice: Ints, domain: Bools) -> Ints:
        """The remaining choice with the closest option numbers."""
        distance = np.abs(np.arange(domain.shape[1]) - choice[:, None])
        return np.where(domain, distance, 2 * domain.shape[1]).argmin(axis=1)
