"""Turn clauses on prices into a solver's problem, and its choice back into prices."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np

from shelfprice.demand.base import Response
from shelfprice.rules.candidates import linked, members_of
from shelfprice.rules.clauses import Clause, Sum, Tie, Window
from shelfprice.rules.ladder import padded
from shelfprice.solvers import solve
from shelfprice.solvers.problem import Effort, Limit, Measure, Pair, Problem, Solution
from shelfprice.solvers.structures import Effects, LogAdditive, Structure
from shelfprice.support.arrays import Bools, Floats, Ints

NO_OBJECTIVE = Sum("any prices", np.empty(0, dtype=np.int64))


@dataclass(frozen=True)
class Outcome:
    solution: Solution
    prices: Floats | None


@dataclass(frozen=True)
class Grid:
    """One variable for each set of tied rows, with the prices that all of them have."""

    response: Response
    variable: Ints  # (R,)
    ladders: Floats  # (V, K), filled out with NaN.

    @cached_property
    def rungs(self) -> Floats:
        """(V, K) with the top rung repeated, so that tables are finite everywhere."""
        return np.nan_to_num(np.fmax.accumulate(self.ladders, axis=1), nan=1.0)

    @cached_property
    def structure(self) -> Structure:
        return self.response.tabulate(self.rungs[self.variable])

    def open_rungs(self, clauses: Sequence[Clause]) -> Bools:
        live = np.isfinite(self.ladders)
        for clause in clauses:
            if isinstance(clause, Window):
                owners = self.variable[clause.rows]
                np.logical_and.at(live, owners, clause.misses(self.rungs[owners]) == 0)
        return live

    def nearest(self, prices: Floats) -> Ints:
        wanted = np.empty(len(self.ladders))
        wanted[self.variable] = prices
        return np.abs(self.rungs - wanted[:, None]).argmin(axis=1)

    def prices(self, choice: Ints) -> Floats:
        return self.rungs[self.variable, choice[self.variable]]

    def measure(self, clause: Sum) -> Measure:
        prices = self.rungs[self.variable[clause.rows]]
        tables = [None if each is None else each(prices) for each in (clause.weight, clause.bonus)]
        return Measure(clause.rows, *tables)

    def problem(self, clauses: Sequence[Clause], objective: Sum, start: Floats) -> Problem:
        live, limits, pairs = self.open_rungs(clauses), [], []
        sums = [clause for clause in clauses if isinstance(clause, Sum)]
        for clause in sums:
            limit = Limit(self.measure(clause), clause.low, clause.high)
            owners = self.variable[clause.rows]
            distinct = np.unique(owners)
            if limit.measure.bonus is None or clause.weight is not None or len(distinct) > 2:
                limits.append(limit)
                continue
            # Solvers do far more with a table of allowed options than with a sum.
            parts = [limit.measure.bonus[owners == each].sum(axis=0) for each in distinct]
            if len(parts) == 1:
                live[distinct[0]] &= limit.holds(parts[0])
            else:
                allowed = limit.holds(parts[0][:, None] + parts[1])
                pairs.append(Pair(int(distinct[0]), int(distinct[1]), allowed))
        needs_demand = any(clause.weight is not None for clause in [objective, *sums])
        structure = self.structure if needs_demand else self._no_demand()
        return Problem(
            live,
            self.variable,
            structure,
            self.measure(objective),
            tuple(limits),
            tuple(pairs),
            self.nearest(start),
        )

    def _no_demand(self) -> Structure:
        none = np.empty(0, dtype=np.int64)
        effects = Effects(none, none, np.empty((0, self.ladders.shape[1])))
        return LogAdditive(np.zeros(len(self.variable)), effects)


@dataclass(frozen=True)
class Pricer:
    """Solves one shelf again and again under different clauses, tabulating demand once."""

    response: Response
    candidates: Floats  # (R, K), filled out with NaN.
    current: Floats
    _grids: dict[bytes, Grid] = field(default_factory=dict, init=False)

    def grid(self, clauses: Sequence[Clause]) -> Grid:
        ties = [clause.rows for clause in clauses if isinstance(clause, Tie)]
        variable = linked(len(self.candidates), ties)
        key = variable.tobytes()
        if key not in self._grids:
            ladders = self.candidates
            if ties:
                shared = (reduce(np.intersect1d, ladders[rows]) for rows in members_of(variable))
                ladders = padded([rungs[np.isfinite(rungs)] for rungs in shared])
            self._grids[key] = Grid(self.response, variable, ladders)
        return self._grids[key]

    def best(
        self,
        clauses: Sequence[Clause],
        objective: Sum,
        effort: Effort,
        start: Floats | None = None,
        solver: str = "default",
    ) -> Outcome:
        grid = self.grid(clauses)
        problem = grid.problem(clauses, objective, self.current if start is None else start)
        if not problem.live.any(axis=1).all():
            return Outcome(Solution("infeasible", None, -np.inf, -np.inf), None)
        solution = solve(problem, effort, solver)
        return Outcome(solution, None if solution.choice is None else grid.prices(solution.choice))
