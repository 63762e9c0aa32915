"""Robust solvers maximise the objective less `risk` standard deviations of its error.

Each has the ordinary solver maximise upper bounds of that function. So every rule holds in every
choice that they find, and every bound of the solver is a bound for them.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from shelfprice.solvers import solve
from shelfprice.solvers.problem import Problem, Solution, SolverLimits, Status, relative_gap
from shelfprice.support import clock
from shelfprice.support.arrays import Ints

FINEST_GAP = 1e-8
SMALL = 1_000_000  # With no more choices than this, only the time limit ends a proof.
ROW_SOLVES = 4_000  # Otherwise it may take this many solves divided by the rows,
FEWEST_SOLVES = 12  # and at least this many.


@dataclass(frozen=True)
class ScoredChoice:
    """Prices that obey the rules."""

    choice: Ints
    expected: float
    deviation: float

    def value(self, risk: float) -> float:
        return self.expected - risk * self.deviation


class SolveBudget:
    """Counting solves, where seconds would do, keeps the result the same on every machine."""

    def __init__(self, limits: SolverLimits, solves: float = math.inf) -> None:
        self.limits, self.solves = replace(limits, gap=max(limits.gap, FINEST_GAP)), solves
        self.deadline = clock.now() + limits.seconds_left

    @property
    def spent(self) -> bool:
        return self.solves <= 0 or clock.now() > self.deadline

    def take(self) -> SolverLimits:
        """For one solve, which leaves most of the gap and of the time to the others."""
        self.solves -= 1
        left = max(self.deadline - clock.now(), 0.01)
        return replace(self.limits, gap=self.limits.gap / 3, seconds=left / 4)

    def closes(self, value: float, bound: float) -> bool:
        return bound == -np.inf or relative_gap(value, bound) <= self.limits.gap


class RobustSolver(ABC):
    """One problem at any level of risk. What is found at one level serves the others."""

    def __init__(self, problem: Problem, solver: str = "default") -> None:
        """The problem's start must obey its rules."""
        self.problem, self.solver = problem, solver
        self.points: dict[bytes, ScoredChoice] = {}
        self.offer(problem.start)

    @abstractmethod
    def deviation(self, choice: Ints) -> float: ...

    @abstractmethod
    def improve(self, risk: float, budget: SolveBudget) -> None:
        """Look for better choices near the best one known."""

    @abstractmethod
    def prove(self, risk: float, budget: SolveBudget) -> float:
        """A bound on every choice, found by a search that may meet better ones."""

    def offer(self, choice: Ints | None) -> ScoredChoice | None:
        if choice is None:
            return None
        key = choice.astype(np.int64).tobytes()
        if key not in self.points and self.problem.feasible(choice):
            expected = float(self.problem.value(choice))
            self.points[key] = ScoredChoice(choice, expected, self.deviation(choice))
        return self.points.get(key)

    def best(self, risk: float) -> ScoredChoice:
        return max(self.points.values(), key=lambda point: point.value(risk))

    def solve(self, risk: float, limits: SolverLimits, ceiling: float = np.inf) -> Solution:
        """`ceiling` is any bound on the objective without risk."""
        choices = np.log(self.problem.domain.sum(axis=1)).sum()
        solves = max(ROW_SOLVES // len(self.problem.variable), FEWEST_SOLVES)
        budget = SolveBudget(limits, math.inf if choices <= np.log(SMALL) else solves)
        bound = min(self.prove(risk, budget), ceiling)
        if not budget.closes(self.best(risk).value(risk), bound):
            budget.solves = FEWEST_SOLVES
            self.improve(risk, budget)
        best = self.best(risk)
        value = best.value(risk)
        bound = max(bound, value)
        status: Status = "optimal" if budget.closes(value, bound) else "feasible"
        return Solution(status, best.choice, value, bound)

    def _relaxed(self, problem: Problem, risk: float, budget: SolveBudget) -> Solution:
        solution = solve(replace(problem, start=self.best(risk).choice), budget.take(), self.solver)
        self.offer(solution.choice)
        return solution
