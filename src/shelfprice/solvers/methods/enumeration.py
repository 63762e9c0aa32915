"""Brute force: the yardstick for every other solver."""

import math
import time

import numpy as np

from shelfprice.solvers.problem import Effort, Problem, Solution

BATCH = 4096


def solve(problem: Problem, effort: Effort = Effort()) -> Solution:  # noqa: B008
    """Try every live choice. If time runs out first, there is no bound."""
    deadline = time.monotonic() + effort.seconds
    options = [np.flatnonzero(live) for live in problem.live]
    total = math.prod(map(len, options))
    best, value = None, -np.inf
    if problem.start is not None and problem.feasible(problem.start):
        best, value = problem.start, float(problem.value(problem.start))
    for first in range(0, total, BATCH):
        if first and time.monotonic() > deadline:
            return Solution("unknown" if best is None else "feasible", best, value, np.inf)
        numbers = np.arange(first, min(first + BATCH, total))
        choices = np.empty((len(numbers), len(options)), np.int64)
        for variable, live in enumerate(options):
            numbers, digit = np.divmod(numbers, len(live))
            choices[:, variable] = live[digit]
        values = np.where(problem.feasible(choices), problem.value(choices), -np.inf)
        if values.max() > value:
            best, value = choices[values.argmax()], float(values.max())
    return Solution("infeasible" if best is None else "optimal", best, value, value)
