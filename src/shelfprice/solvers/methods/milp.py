"""The linearised programme on HiGHS, with each of its verdicts checked outside it."""

import numpy as np

from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.branching import branch, seek
from shelfprice.solvers.engine.schedule import Method, solve_in_parts
from shelfprice.solvers.engine.search import Incumbent, Search, StoppingRule
from shelfprice.solvers.methods.milp_model import MilpModel
from shelfprice.solvers.problem import Problem, Solution, SolverLimits
from shelfprice.solvers.structures import Additive, LogAdditive

ROUNDS = 8  # Refinements of a relaxed programme. Later ones gain little but a choice cut off.
SLIP = 1e-6  # HiGHS's bound may fall this share below its own choice, by its tolerances.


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
    trusted = search.bound
    tried: set[bytes] = set()  # These are cut off, so the model's bound covers only the rest.
    while not search.settled and not stopping.late:
        choice, bound = model.solve(0.9 * stopping.gap, 0.9 * stopping.allowance, stopping.deadline)
        if choice is not None:
            search.offer(choice)
        if search.choice is None and bound == -np.inf:
            _finish(search)  # Only the search's own proof counts as infeasible.
            break
        untried = search.choice is not None and search.choice.tobytes() not in tried
        if untried and bound < search.value - SLIP * abs(search.value):
            # A choice that HiGHS could have taken refutes its bound, and so its earlier ones too.
            search.bound = trusted
            _finish(search)
            break
        search.bound = min(search.bound, max(bound, search.value))
        if choice is None:
            break
        if len(tried) == ROUNDS:
            _finish(search)
            break
        tried.add(choice.tobytes())
        model.refine(choice)
    return search.outcome


def _finish(search: Search) -> None:
    if search.choice is None:
        seek(search)
    if search.choice is not None and not search.settled:
        branch(search)
