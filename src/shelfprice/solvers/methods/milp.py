"""The linearised programme on HiGHS, with each of its verdicts checked outside it."""

from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.branching import branch, seek
from shelfprice.solvers.engine.schedule import Method, solve_in_parts
from shelfprice.solvers.engine.search import Incumbent, Search, StoppingRule
from shelfprice.solvers.methods.milp_model import MilpModel
from shelfprice.solvers.methods.verified import solve_verified
from shelfprice.solvers.problem import Problem, Solution, SolverLimits
from shelfprice.solvers.structures import Additive, LogAdditive


def solve(problem: Problem, limits: SolverLimits) -> Solution | None:
    if not isinstance(problem.structure, Additive | LogAdditive):
        return None
    return solve_in_parts(problem, limits, Method(_solve_block))


def _solve_block(block: Block, stopping: StoppingRule, known: Incumbent) -> Incumbent:
    search = Search(block, stopping, known)
    if not search.settled:
        search.prepare()
    if search.settled or stopping.late:
        return search.outcome
    model = MilpModel(block, search.root.reference if search.choice is None else search.choice)
    solve_verified(search, model)
    if search.choice is None and not search.settled and not stopping.late:
        seek(search)
    if search.choice is not None and not search.settled and not stopping.late:
        branch(search)
    return search.outcome
