"""From a brief's risk settings to the search that serves them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from shelfprice.planning.builder import Grid
from shelfprice.planning.context import Brief
from shelfprice.planning.risk.alternation import AlternatingHedge
from shelfprice.planning.risk.cuts import CuttingHedge
from shelfprice.planning.risk.errors import MoveErrors
from shelfprice.planning.risk.matrix_normal import blocks_of
from shelfprice.planning.risk.robust import Hedge
from shelfprice.rules.clauses import Clause
from shelfprice.rules.ladder import Ladder
from shelfprice.support.arrays import Floats


@dataclass(frozen=True)
class Setting:
    """Everything about a risky problem but its ladders and the level of risk."""

    brief: Brief
    clauses: Sequence[Clause]
    solver: str = "default"
    seed: int = 0

    def hedge(self, grid: Grid, start: Floats) -> Hedge:
        """For the grid's response. `start` are prices on the grid that obey the clauses."""
        brief, current = self.brief, self.brief.shelf.current
        problem = grid.problem(self.clauses, brief.objective, start)
        hedge: Hedge
        if brief.book.risk_form == "matrix-normal":
            blocks = blocks_of(grid.response, current, self._worth(current), self.seed)
            hedge = AlternatingHedge(problem, grid.rungs[grid.variable], blocks, self.solver)
        else:
            errors = MoveErrors.of(grid, current, self._worth, self.seed)
            errors = errors.of_gain() if brief.book.risk_form == "gain" else errors
            hedge = CuttingHedge(problem, errors, self.solver)
        hedge.offer(grid.nearest(current))
        return hedge

    def off_ladders(self) -> Self:
        """The same, without the demand that prices be rungs."""
        book, policy = self.brief.book, self.brief.policy
        ladders = {rule.label for rule in policy.rules if isinstance(rule, Ladder)}
        others = tuple(rule for rule in policy.rules if not isinstance(rule, Ladder))
        return replace(
            self,
            brief=replace(self.brief, book=book.model_copy(update={"rules": others})),
            clauses=[clause for clause in self.clauses if clause.rule not in ladders],
        )

    def _worth(self, prices: Floats) -> Floats:
        return self.brief.shelf.worth(self.brief.book.objective, self.brief.rows, prices)
