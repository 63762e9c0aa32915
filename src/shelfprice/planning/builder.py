"""Turn clauses on prices into a solver's problem, and its choice back into prices."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import ClassVar

import numpy as np

from shelfprice.demand.base import Response
from shelfprice.rules.clauses import Bounds, Clause, Sum, tied_rows
from shelfprice.solvers import solve
from shelfprice.solvers.problem import Constraint, Expression, Pair, Problem, Solution, SolverLimits
from shelfprice.solvers.structures import Effects, LogAdditive, Structure
from shelfprice.support.arrays import Bools, Floats, Ints, members_of, padded

NO_OBJECTIVE = Sum("any prices", np.empty(0, dtype=np.int64))


@dataclass(frozen=True)
class PricedSolution:
    solution: Solution
    prices: Floats | None


@dataclass(frozen=True)
class PriceGrid:
    """One variable for each set of tied rows, with the prices that all of them have."""

    most_tabled: ClassVar[int] = 2  # A sum over so few variables becomes a table of options.

    response: Response
    variable: Ints  # (R,)
    ladders: Floats  # (V, K), filled out with NaN.

    @cached_property
    def rungs(self) -> Floats:
        """(V, K) with the top rung repeated, so that tables are finite everywhere."""
        return np.nan_to_num(np.fmax.accumulate(self.ladders, axis=1), nan=1.0)

    @cached_property
    def row_rungs(self) -> Floats:
        """(R, K)."""
        return self.rungs[self.variable]

    @cached_property
    def structure(self) -> Structure:
        return self.response.tabulate(self.row_rungs)

    def open_rungs(self, clauses: Sequence[Clause]) -> Bools:
        domain = np.isfinite(self.ladders)
        for clause in clauses:
            if isinstance(clause, Bounds):
                owners = self.variable[clause.rows]
                np.logical_and.at(domain, owners, clause.misses(self.row_rungs[clause.rows]) == 0)
        return domain

    def nearest(self, prices: Floats) -> Ints:
        choice = np.empty(len(self.ladders), np.int64)
        choice[self.variable] = np.abs(self.row_rungs - prices[:, None]).argmin(axis=1)
        return choice

    def prices(self, choice: Ints) -> Floats:
        return self.row_rungs[np.arange(len(self.variable)), choice[self.variable]]

    def expression(self, clause: Sum) -> Expression:
        prices = self.row_rungs[clause.rows]
        tables = [
            None if each is None else each(prices) for each in (clause.weight, clause.separable)
        ]
        return Expression(clause.rows, *tables)

    def problem(self, clauses: Sequence[Clause], objective: Sum, start: Floats) -> Problem:
        domain, constraints, pairs = self.open_rungs(clauses), [], []
        sums = [clause for clause in clauses if isinstance(clause, Sum)]
        for clause in sums:
            constraint = Constraint(self.expression(clause), clause.low, clause.high)
            owners = self.variable[clause.rows]
            distinct = np.unique(owners)
            if (
                constraint.expression.separable is None
                or clause.weight is not None
                or len(distinct) > self.most_tabled
            ):
                constraints.append(constraint)
                continue
            # Solvers do far more with a table of allowed options than with a sum.
            parts = [
                constraint.expression.separable[owners == each].sum(axis=0) for each in distinct
            ]
            if len(parts) == 1:
                domain[distinct[0]] &= constraint.holds(parts[0])
            else:
                allowed = constraint.holds(parts[0][:, None] + parts[1])
                pairs.append(Pair(int(distinct[0]), int(distinct[1]), allowed))
        needs_demand = any(clause.weight is not None for clause in [objective, *sums])
        structure = self.structure if needs_demand else self._no_demand()
        return Problem(
            domain,
            self.variable,
            structure,
            self.expression(objective),
            tuple(constraints),
            tuple(pairs),
            self.nearest(start),
        )

    def _no_demand(self) -> Structure:
        none = np.empty(0, dtype=np.int64)
        effects = Effects(none, none, np.empty((0, self.ladders.shape[1])))
        return LogAdditive(np.zeros(len(self.variable)), effects)


@dataclass(frozen=True)
class ProblemBuilder:
    """Solves one shelf again and again under different clauses, tabulating demand once."""

    response: Response
    candidates: Floats  # (R, K), filled out with NaN.
    current: Floats
    _grids: dict[bytes, PriceGrid] = field(default_factory=dict, init=False)

    def grid(self, clauses: Sequence[Clause]) -> PriceGrid:
        variable = tied_rows(len(self.candidates), clauses)
        key = variable.tobytes()
        if key not in self._grids:
            ladders = self.candidates
            if variable.max(initial=-1) + 1 < len(variable):
                shared = (reduce(np.intersect1d, ladders[rows]) for rows in members_of(variable))
                ladders = padded([rungs[np.isfinite(rungs)] for rungs in shared])
            self._grids[key] = PriceGrid(self.response, variable, ladders)
        return self._grids[key]

    def best(
        self,
        clauses: Sequence[Clause],
        objective: Sum,
        limits: SolverLimits,
        start: Floats | None = None,
        solver: str = "default",
    ) -> PricedSolution:
        grid = self.grid(clauses)
        problem = grid.problem(clauses, objective, self.current if start is None else start)
        if not problem.domain.any(axis=1).all():
            return PricedSolution(Solution("infeasible", None, -np.inf, -np.inf), None)
        solution = solve(problem, limits, solver)
        return PricedSolution(
            solution, None if solution.choice is None else grid.prices(solution.choice)
        )
