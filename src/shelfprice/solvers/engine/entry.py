"""The default solver: every structure, under every limit and pair."""

from shelfprice.solvers.engine.schedule import Method, solve_in_parts
from shelfprice.solvers.engine.stages import solve_block
from shelfprice.solvers.problem import Effort, Problem, Solution


def solve(problem: Problem, effort: Effort) -> Solution:
    return solve_in_parts(problem, effort, Method(solve_block, glances=True))
