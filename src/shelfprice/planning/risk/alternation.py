"""The search of Gupte et al. for matrix-normal uncertainty, and a proof of what it finds.

The deviation is a product a · b, which is the minimum over gamma of (gamma · a² + b² / gamma) / 2.
With gamma fixed, both squares are sums over pairs of prices, so the problem is an ordinary one with
some further rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shelfprice.planning.risk.matrix_normal import MatrixNormal
from shelfprice.planning.risk.robust import RobustSolver, SolveBudget
from shelfprice.solvers.engine.open_list import OpenList
from shelfprice.solvers.problem import Expression, Problem
from shelfprice.solvers.stacking import stack
from shelfprice.solvers.structures import Additive, Effects
from shelfprice.support.arrays import Floats, Ints

GAMMAS = (1e-4, 1e4)  # The alternation keeps within these. The proof covers all.
STRIDE = 3.0


@dataclass(frozen=True)
class QuadraticForm:
    """A quadratic form in features of single prices, as one further row for each feature."""

    rows: Ints  # (n,) the row whose price sets each feature.
    features: Floats  # (n, K)
    structure: Additive  # Each feature's row of the matrix times the features, plus `lift`.
    lift: Floats  # (n,) keeps that above zero, where quantities are cut off.

    @classmethod
    def of(cls, rows: Ints, features: Floats, matrix: Floats) -> "QuadraticForm":
        owners, first, owner = np.unique(rows, return_index=True, return_inverse=True)
        table = np.zeros((len(owners), len(rows), features.shape[1]))
        np.add.at(table, owner, matrix.T[..., None] * features[:, None])
        lift = 1e-9 * np.abs(table).sum(axis=(0, 2)) - table.min(axis=2).sum(axis=0)
        source, target = np.nonzero(table.any(axis=2))
        effects = Effects(target, first[source], table[source, target])
        return cls(rows, features, Additive(lift[None], effects), lift)


class AlternatingSolver(RobustSolver):
    """The robust solver for `risk_form = "matrix-normal"`."""

    def __init__(
        self,
        problem: Problem,
        rungs: Floats,
        blocks: Sequence[MatrixNormal],
        solver: str = "default",
    ) -> None:
        """`rungs` are the (R, K) prices. The objective must weigh every row, in order."""
        self.rungs, self.blocks = rungs, blocks
        self.unit_value = np.asarray(problem.objective.weight)
        super().__init__(problem, solver)
        squares = [
            QuadraticForm.of(each.rows, self.unit_value[each.rows], each.covariance)
            for each in blocks
        ]
        for block in blocks:
            design = block.design(rungs[block.rows].T).T
            rows = np.r_[block.rows[0], block.rows.repeat(len(design[1:]) // len(block.rows))]
            squares.append(QuadraticForm.of(rows, design, block.inverse_gram))
        sizes = [len(each.rows) for each in squares]
        further = stack([each.structure for each in squares], sizes)
        rows = np.concatenate([np.arange(len(rungs)), *(each.rows for each in squares)])
        self._wide = replace(
            problem,
            variable=problem.variable[rows],
            structure=stack([problem.structure, further], [len(rungs), sum(sizes)]),
        )
        self._features = np.concatenate([each.features for each in squares])
        self._lift = np.concatenate([each.lift for each in squares])
        self._of_margins = np.arange(sum(sizes)) < sum(sizes[: len(blocks)])

    def factors(self, choice: Ints) -> tuple[float, float]:
        """a and b."""
        at = (np.arange(len(self.rungs)), choice[self.problem.variable])
        unit_value, prices, squares = self.unit_value[at], self.rungs[at], np.zeros(2)
        for block in self.blocks:
            margins, design = unit_value[block.rows], block.design(prices[block.rows])
            squares += margins @ block.covariance @ margins, design @ block.inverse_gram @ design
        margin_factor, design_factor = np.sqrt(np.maximum(squares, 0))
        return float(margin_factor), float(design_factor)

    def deviation(self, choice: Ints) -> float:
        return float(np.prod(self.factors(choice)))

    def improve(self, risk: float, budget: SolveBudget) -> None:
        """Choose prices for the gamma, then the gamma for the prices, until neither moves."""
        last = None
        while (best := self.best(risk)) is not last and not budget.spent:
            last, gamma = best, self._gamma(best.choice)
            self._ceiling(gamma, 1 / gamma, risk, budget)

    def prove(self, risk: float, budget: SolveBudget) -> float:
        """Branch on gamma.

        The best value is convex in the weights of the two squares, and the curve (g, 1 / g)
        between two gammas lies within the triangle of its ends and where their tangents meet.
        """
        self.improve(risk, budget)
        middle = self._gamma(self.best(risk).choice)
        ranges = OpenList[tuple[float, float]]()
        known, low, high = np.inf, 0.0, np.inf
        while True:
            ranges.prune(self._ceiling(middle, 1 / middle, risk, budget))
            for start, stop in ((low, middle), (middle, high)):
                corner = 2 * start / (1 + start / stop), 2 / (start + stop)
                ranges.push(min(self._ceiling(*corner, risk, budget), known), (start, stop))
            is_closed = budget.closes(self.best(risk).value(risk), ranges.best)
            if budget.spent or ranges.best <= ranges.pruned or is_closed:
                return ranges.bound
            known, (low, high) = ranges.pop()
            middle = _between(low, high)

    def _gamma(self, choice: Ints) -> float:
        margin_factor, design_factor = self.factors(choice)
        return float(np.clip(design_factor / (margin_factor or 1e-300), *GAMMAS))

    def _ceiling(
        self, of_margins: float, of_design: float, risk: float, budget: SolveBudget
    ) -> float:
        """A bound on the objective less risk · (of_margins · a² + of_design · b²) / 2."""
        charge = risk / 2 * np.where(self._of_margins, of_margins, of_design)[:, None]
        weight = np.vstack([self.unit_value, -charge * self._features])
        separable = np.vstack([0 * self.unit_value, charge * self._features * self._lift[:, None]])
        objective = Expression(np.arange(len(weight)), weight, separable)
        return self._relaxed(replace(self._wide, objective=objective), risk, budget).bound


def _between(low: float, high: float) -> float:
    if high == np.inf:
        return low * STRIDE
    return float(np.sqrt(low * high)) or high / STRIDE
