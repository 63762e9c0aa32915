"""Maximise the objective less `risk` times the length of the error vector.

For any `stress` no longer than 1, objective - risk · stress · error lies above that function, and
differs from the objective only by a bonus on each price. Cutting planes find the stress with the
lowest maximum, and branching closes what is left.
"""

import heapq
from dataclasses import replace
from itertools import count

import numpy as np
from scipy.optimize import minimize

from shelfprice.planning.risk.errors import MoveErrors
from shelfprice.planning.risk.robust import Budget, Hedge, Point
from shelfprice.solvers.problem import Problem
from shelfprice.support.arrays import Bools, Floats, Ints

CUTS = 30  # The most points behind one stress, and the most solves at one node.
DAMPING = (1.0, 4.0, 16.0, 64.0)


class CuttingHedge(Hedge):
    def __init__(self, problem: Problem, errors: MoveErrors, solver: str = "default") -> None:
        self.errors = errors
        self._first_rows = np.unique(problem.variable, return_index=True)[1]
        super().__init__(problem, solver)

    def deviation(self, choice: Ints) -> float:
        return float(np.linalg.norm(self.errors.at(choice)))

    def improve(self, risk: float, budget: Budget) -> None:
        """Charge each move what it would add to the deviation alone, and more if they overshoot."""
        tries = 0
        while tries < len(DAMPING) and not budget.spent:
            best = self.best(risk)
            error = self.errors.at(best.choice)
            steps = self.errors.moves - self.errors.taken(best.choice)[:, None]
            straight = steps @ error / (best.deviation or 1)
            bend = np.linalg.norm(error + steps, axis=2) - best.deviation - straight
            charge = risk * (straight + DAMPING[tries] * bend)
            found = self.offer(self._relaxed(self._charged(charge), risk, budget).choice)
            if found is best and tries == 0:
                return
            tries += self.best(risk) is best

    def prove(self, risk: float, budget: Budget) -> float:
        order, closed = count(), -np.inf
        nodes = [(-np.inf, next(order), self.problem.live)]
        while nodes and not budget.spent and not self._settled(-nodes[0][0], risk, budget):
            known, _, live = heapq.heappop(nodes)
            bound, rivals = self._bound(live, -known, risk, budget)
            if self._settled(bound, risk, budget) or len(rivals) < 2:
                closed = max(closed, bound)
                continue
            for half in self._split(live, rivals):
                heapq.heappush(nodes, (-bound, next(order), half))
        return max([closed, *(-node[0] for node in nodes)])

    def _settled(self, bound: float, risk: float, budget: Budget) -> bool:
        return budget.closes(self.best(risk).value(risk), bound)

    def _bound(
        self, live: Bools, bound: float, risk: float, budget: Budget
    ) -> tuple[float, list[Point]]:
        """A bound within `live`, and the choices whose mixture keeps it from falling further."""
        variables = np.arange(len(live))
        inside = [each for each in self.points.values() if live[variables, each.choice].all()]
        points = sorted(inside or [self.best(risk)], key=lambda each: each.value(risk))[-CUTS:]
        stress, mixed, points = self._stress(points, risk)
        points = points if inside else []
        for _ in range(CUTS):
            charge = risk * (self.errors.moves @ stress + self.errors.current @ stress / len(live))
            solution = self._relaxed(replace(self._charged(charge), live=live), risk, budget)
            bound, found = min(bound, solution.bound), self.offer(solution.choice)
            stalled = found is None or any(found is each for each in points)
            if found is None or stalled or self._settled(bound, risk, budget):
                break
            stress, mixed, points = self._stress([*points[-CUTS:], found], risk)
            # Once a mixture beats every real choice, only branching can close most of the gap.
            excess = mixed - self.best(risk).value(risk)
            if budget.spent or (not self._settled(mixed, risk, budget) and bound - mixed < excess):
                break
        return bound, points

    def _stress(self, points: list[Point], risk: float) -> tuple[Floats, float, list[Point]]:
        """The stress under which the best of the points is worst, that value, and them by rank."""
        errors = risk * np.array([self.errors.at(each.choice) for each in points])
        expected = np.array([each.expected for each in points])
        basis, loadings = np.linalg.qr(errors.T)
        scale = np.abs(loadings).max() or 1.0
        levels = (expected - expected.max()) / scale
        slopes = np.column_stack([loadings.T / scale, np.ones(len(points))])
        top = np.eye(slopes.shape[1])[-1]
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
        stress = basis @ np.nan_to_num(found.x[:-1])
        stress /= max(float(np.linalg.norm(stress)), 1.0)  # The bound's validity rests on this.
        values = expected - errors @ stress
        return stress, float(values.max()), [points[at] for at in np.argsort(values, kind="stable")]

    def _split(self, live: Bools, rivals: list[Point]) -> tuple[Bools, Bools]:
        """Part the two leading choices where their errors differ most."""
        one, other = (each.choice for each in rivals[-2:])
        apart = np.linalg.norm(self.errors.taken(one) - self.errors.taken(other), axis=1)
        variable = np.where(one != other, apart, -1).argmax()
        middle = (one[variable] + other[variable]) // 2 + 1
        lower, upper = live.copy(), live.copy()
        lower[variable, middle:] = upper[variable, :middle] = False
        return lower, upper

    def _charged(self, charge: Floats) -> Problem:
        """The problem with a (V, K) charge taken off its objective, which covers every row."""
        objective = self.problem.objective
        bonus = np.zeros((len(objective.rows), charge.shape[1]))
        bonus[self._first_rows] = -charge
        return replace(self.problem, objective=replace(objective, bonus=bonus))
