"""The default solver: every structure, under every constraint and pair."""

from shelfprice.solvers.engine.schedule import Method, solve_in_parts
from shelfprice.solvers.engine.stages import solve_block
from shelfprice.solvers.problem import Problem, Solution, SolverLimits


def solve(problem: Problem, limits: SolverLimits) -> Solution:
    return solve_in_parts(problem, limits, Method(solve_block, has_node_limit=True))
