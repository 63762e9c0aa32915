"""The default solver: split the problem, and share out time and gap among the parts."""

import time

import numpy as np

from shelfprice.solvers.block import Block
from shelfprice.solvers.problem import Effort, Problem, Solution, relative_gap
from shelfprice.solvers.search import Goal, Outcome, Search
from shelfprice.solvers.split import Parts

INFEASIBLE = Solution("infeasible", None, -np.inf, -np.inf)


def solve(problem: Problem, effort: Effort = Effort()) -> Solution:  # noqa: B008
    """The best choice found within `effort`, and a bound on every feasible choice."""
    if not problem.live.any(axis=1).all():
        return INFEASIBLE
    if any(not len(lim.measure.rows) and not lim.holds(np.zeros(())) for lim in problem.limits):
        return INFEASIBLE
    if not len(problem.live):
        return Solution("optimal", np.zeros(0, np.int64), 0.0, 0.0)
    deadline = time.monotonic() + effort.seconds
    parts = Parts(Block.of(problem))
    choice = np.zeros(len(problem.live), np.int64)
    outcomes = [Outcome()] * parts.count
    goal = Goal(0.999 * effort.gap, 0.0, deadline, 50)
    for _ in range(2):
        for index in range(parts.count):
            part = parts[index]
            outcome = outcomes[index] = Search(part.block, goal, outcomes[index]).run()
            if outcome.bound == -np.inf:
                return INFEASIBLE
            if outcome.choice is not None:
                choice[part.variables] = part.outward(outcome.choice)
        value, bound = sum(o.value for o in outcomes), sum(o.bound for o in outcomes)
        if relative_gap(value, bound) <= max(effort.gap, 1e-9):
            return Solution("optimal", choice, value, bound)
        allowance = 0.999 * effort.gap * abs(value) / parts.count if np.isfinite(value) else 0.0
        goal = Goal(0.0, allowance, deadline)
    if value == -np.inf:
        return Solution("unknown", None, value, bound)
    return Solution("feasible", choice, value, bound)
