"""The default solver: every structure, under every limit and pair."""

from shelfprice.solvers.problem import Effort, Problem, Solution
from shelfprice.solvers.schedule import Method, solve_in_parts
from shelfprice.solvers.stages import solve_block


def solve(problem: Problem, effort: Effort) -> Solution:
    return solve_in_parts(problem, effort, Method(solve_block, glances=True))
