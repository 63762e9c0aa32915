"""From a context's risk settings to the search that serves them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from shelfprice.planning.builder import PriceGrid
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.risk.alternation import AlternatingSolver
from shelfprice.planning.risk.cuts import CuttingPlaneSolver
from shelfprice.planning.risk.errors import MoveErrors
from shelfprice.planning.risk.matrix_normal import blocks_of
from shelfprice.planning.risk.robust import RobustSolver
from shelfprice.rules.clauses import Clause
from shelfprice.support.arrays import Floats


@dataclass(frozen=True)
class RobustProblem:
    """Everything about a risky problem but its ladders and the level of risk."""

    context: PlanningContext
    clauses: Sequence[Clause]
    solver: str = "default"
    seed: int = 0

    def solver_on(self, grid: PriceGrid, start: Floats) -> RobustSolver:
        """For the grid's response. `start` are prices on the grid that obey the clauses."""
        context, current = self.context, self.context.shelf.current
        problem = grid.problem(self.clauses, context.objective, start)
        robust: RobustSolver
        if context.rule_set.risk_form == "matrix-normal":
            blocks = blocks_of(grid.response, current, self._unit_value(current), self.seed)
            robust = AlternatingSolver(problem, grid.rungs[grid.variable], blocks, self.solver)
        else:
            # Unless risk was asked for, these errors serve only a chart.
            errors = MoveErrors.of(
                grid, current, self._unit_value, self.seed, not context.rule_set.risk
            )
            errors = errors.of_gain() if context.rule_set.risk_form == "gain" else errors
            robust = CuttingPlaneSolver(problem, errors, self.solver)
        robust.offer(grid.nearest(current))
        return robust

    def off_ladders(self) -> Self:
        """The same, without the demand that prices be rungs."""
        context = replace(self.context, is_off_ladders=True)
        return replace(self, context=context, clauses=context.still_asked(self.clauses))

    def _unit_value(self, prices: Floats) -> Floats:
        return self.context.shelf.unit_value(
            self.context.rule_set.objective, self.context.rows, prices
        )
