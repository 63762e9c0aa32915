"""Maximise the objective less `risk` times the norm of the error vector, by cutting planes.

A norm is the maximum of u · error over the unit ball. So for any direction u there, the objective
less risk · u · error is an upper bound, and an ordinary problem: it only adds a separable term.
Cutting planes find the worst-case direction, and branching closes the gap that is left.
"""

from dataclasses import replace

import numpy as np

from shelfprice.planning.risk.errors import MoveErrors
from shelfprice.planning.risk.robust import RobustSolver, ScoredChoice, SolveBudget
from shelfprice.solvers.engine.open_list import OpenList
from shelfprice.solvers.problem import Problem
from shelfprice.support.arrays import Bools, Floats, Ints

CUTS = 30  # The most points behind one worst-case direction, and the most solves at one node.
DAMPING = (1.0, 4.0, 16.0, 64.0)


class CuttingPlaneSolver(RobustSolver):
    """The robust solver for the error of the gain, or of the total."""

    def __init__(self, problem: Problem, errors: MoveErrors, solver: str = "default") -> None:
        self.errors = errors
        self._first_rows = np.unique(problem.variable, return_index=True)[1]
        super().__init__(problem, solver)

    def deviation(self, choice: Ints) -> float:
        return float(np.linalg.norm(self.errors.at(choice)))

    def improve(self, risk: float, budget: SolveBudget) -> None:
        """Charge each move what it would add to the deviation alone, and more if they overshoot."""
        tries = 0
        while tries < len(DAMPING) and not budget.spent:
            best = self.best(risk)
            error = self.errors.at(best.choice)
            steps = self.errors.moves - self.errors.taken(best.choice)[:, None]
            straight = steps @ error / (best.deviation or 1)
            curvature = np.linalg.norm(error + steps, axis=2) - best.deviation - straight
            charge = risk * (straight + DAMPING[tries] * curvature)
            found = self.offer(self._relaxed(self._charged(charge), risk, budget).choice)
            if found is best and tries == 0:
                return
            tries += self.best(risk) is best

    def prove(self, risk: float, budget: SolveBudget) -> float:
        nodes = OpenList[Bools]()
        nodes.push(np.inf, self.problem.domain)
        while nodes and not budget.spent and not self._settled(nodes.best, risk, budget):
            known, domain = nodes.pop()
            bound, leaders = self._bound(domain, known, risk, budget)
            if self._settled(bound, risk, budget) or len(leaders) < 2:
                nodes.prune(bound)
                continue
            for half in self._split(domain, leaders):
                nodes.push(bound, half)
        return nodes.bound

    def _settled(self, bound: float, risk: float, budget: SolveBudget) -> bool:
        return budget.closes(self.best(risk).value(risk), bound)

    def _bound(
        self, domain: Bools, bound: float, risk: float, budget: SolveBudget
    ) -> tuple[float, list[ScoredChoice]]:
        """A bound within `domain`, and the choices whose mixture keeps it from falling further."""
        variables = np.arange(len(domain))
        inside = [each for each in self.points.values() if domain[variables, each.choice].all()]
        points = sorted(inside or [self.best(risk)], key=lambda each: each.value(risk))[-CUTS:]
        worst_case, mixed, points = self._worst_case(points, risk)
        points = points if inside else []
        for _ in range(CUTS):
            charge = risk * (
                self.errors.moves @ worst_case + self.errors.current @ worst_case / len(domain)
            )
            solution = self._relaxed(replace(self._charged(charge), domain=domain), risk, budget)
            bound, found = min(bound, solution.bound), self.offer(solution.choice)
            stalled = found is None or any(found is each for each in points)
            if found is None or stalled or self._settled(bound, risk, budget):
                break
            worst_case, mixed, points = self._worst_case([*points[-CUTS:], found], risk)
            # Once a mixture beats every real choice, only branching can close most of the gap.
            excess = mixed - self.best(risk).value(risk)
            if budget.spent or (not self._settled(mixed, risk, budget) and bound - mixed < excess):
                break
        return bound, points

    def _worst_case(
        self, points: list[ScoredChoice], risk: float
    ) -> tuple[Floats, float, list[ScoredChoice]]:
        """The minimax direction over the unit ball for these points, found by SLSQP.

        Returns the direction, the best value under it, and the points from worst to best.
        """
        errors = risk * np.array([self.errors.at(each.choice) for each in points])
        expected = np.array([each.expected for each in points])
        basis, loadings = np.linalg.qr(errors.T)
        scale = np.abs(loadings).max() or 1.0
        levels = (expected - expected.max()) / scale
        slopes = np.column_stack([loadings.T / scale, np.ones(len(points))])
        top = np.eye(slopes.shape[1])[-1]
        from scipy.optimize import minimize  # Slow to import.

        found = minimize(
            lambda x: (x[-1], top),
            np.zeros(len(top)),
            jac=True,
            method="SLSQP",
            constraints=[
                {"type": "ineq", "fun": lambda x: slopes @ x - levels, "jac": lambda _: slopes},
                {
                    "type": "ineq",
                    "fun": lambda x: 1 - x[:-1] @ x[:-1],
                    "jac": lambda x: np.append(-2 * x[:-1], 0),
                },
            ],
            options={"ftol": 1e-11},
        )
        worst_case = basis @ np.nan_to_num(found.x[:-1])
        # The bound is valid only within the unit ball, which SLSQP may overstep.
        worst_case /= max(float(np.linalg.norm(worst_case)), 1.0)
        values = expected - errors @ worst_case
        return (
            worst_case,
            float(values.max()),
            [points[at] for at in np.argsort(values, kind="stable")],
        )

    def _split(self, domain: Bools, leaders: list[ScoredChoice]) -> tuple[Bools, Bools]:
        """Part the two leading choices where their errors differ most."""
        one, other = (each.choice for each in leaders[-2:])
        apart = np.linalg.norm(self.errors.taken(one) - self.errors.taken(other), axis=1)
        variable = np.where(one != other, apart, -1).argmax()
        middle = (one[variable] + other[variable]) // 2 + 1
        lower, upper = domain.copy(), domain.copy()
        lower[variable, middle:] = upper[variable, :middle] = False
        return lower, upper

    def _charged(self, charge: Floats) -> Problem:
        """The problem with a (V, K) charge taken off its objective, which covers every row."""
        objective = self.problem.objective
        separable = np.zeros((len(objective.rows), charge.shape[1]))
        separable[self._first_rows] = -charge
        return replace(self.problem, objective=replace(objective, separable=separable))
