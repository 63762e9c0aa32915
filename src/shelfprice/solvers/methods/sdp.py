"""Ito and Fujimaki's method: a semidefinite relaxation for the bound, and its two roundings."""

from dataclasses import replace
from functools import partial

import numpy as np

from shelfprice.errors import InputError
from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.bounds.semidefinite import rounding
from shelfprice.solvers.engine.bounds.semidefinite.bounding import LARGEST, WIDEST, suits, tighten
from shelfprice.solvers.engine.schedule import Method, solve_in_parts
from shelfprice.solvers.engine.search import Incumbent, StoppingRule
from shelfprice.solvers.engine.stages import begin
from shelfprice.solvers.problem import Problem, Solution, SolverLimits
from shelfprice.solvers.structures import Additive, LogAdditive


def solve(problem: Problem, limits: SolverLimits) -> Solution | None:
    if not isinstance(problem.structure, Additive | LogAdditive):
        return None
    method = Method(partial(_solve_block, np.random.default_rng(limits.seed)), repeats=False)
    solution = solve_in_parts(problem, limits, method)
    if not 0 < solution.value <= solution.bound < np.inf:
        return solution
    ratio = solution.value / solution.bound  # Equation 48.
    return replace(solution, details={"approximation_ratio": ratio, **solution.details})


def _solve_block(
    rng: np.random.Generator, block: Block, stopping: StoppingRule, known: Incumbent
) -> Incumbent:
    if not suits(block):
        raise InputError(
            f"The solver 'sdp' takes up to {WIDEST} prices an item, and {LARGEST:,} among the "
            "items that affect each other. Use a coarser ladder, or leave out --solver."
        )
    search = begin(block, stopping, known)
    if search.choice is None:
        return search.outcome
    shares, details = tighten(search, stopping.deadline, exclusive=False), {}
    for name, choice in {
        "deterministic_rounding": rounding.deterministic(block, shares),
        "randomised_rounding": rounding.randomised(block, shares, rng, stopping),
    }.items():
        if np.isfinite(value := float(block.values(choice[None])[0])):
            details[name] = value
        search.repair(replace(search.root, reference=choice))
    return replace(search.outcome, details=details)
