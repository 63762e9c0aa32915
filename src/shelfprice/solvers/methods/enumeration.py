"""Brute force: the yardstick for every other solver."""

import math

import numpy as np

from shelfprice.solvers.problem import DEFAULT_LIMITS, Problem, Solution, SolverLimits
from shelfprice.support import clock

BATCH = 4096


def solve(problem: Problem, limits: SolverLimits = DEFAULT_LIMITS) -> Solution:
    """Try every choice in the domain. If time runs out first, there is no bound."""
    deadline = clock.now() + limits.seconds
    options = [np.flatnonzero(domain) for domain in problem.domain]
    total = math.prod(map(len, options))
    best, value = None, -np.inf
    if problem.start is not None and problem.feasible(problem.start):
        best, value = problem.start, float(problem.value(problem.start))
    for first in range(0, total, BATCH):
        if first and clock.now() > deadline:
            return Solution("unknown" if best is None else "feasible", best, value, np.inf)
        numbers = np.arange(first, min(first + BATCH, total))
        choices = np.empty((len(numbers), len(options)), np.int64)
        for variable, domain in enumerate(options):
            numbers, digit = np.divmod(numbers, len(domain))
            choices[:, variable] = domain[digit]
        values = np.where(problem.feasible(choices), problem.value(choices), -np.inf)
        if values.max() > value:
            best, value = choices[values.argmax()], float(values.max())
    return Solution("infeasible" if best is None else "optimal", best, value, value)
