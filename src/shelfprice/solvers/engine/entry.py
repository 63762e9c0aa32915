"""The default solver: every structure, under every constraint and pair."""

from shelfprice.solvers.engine.schedule import Method, solve_in_parts
from shelfprice.solvers.engine.stages import begin, solve_block
from shelfprice.solvers.problem import Problem, Solution, SolverLimits

# With more variables, the first heuristic comes close to the best, and the bound is the main cost.
MANY = 500


def solve(problem: Problem, limits: SolverLimits) -> Solution:
    if not limits.needs_bound and len(problem.domain) > MANY and not problem.pairs:
        first = Method(lambda *given: begin(*given).outcome, repeats=False)
        return solve_in_parts(problem, limits, first)
    return solve_in_parts(problem, limits, Method(solve_block, has_node_limit=True))
