from dataclasses import replace

import numpy as np
import pytest

from shelfprice.errors import InputError
from shelfprice.solvers import SolverLimits, solve
from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.bounds.bqp import signs
from shelfprice.solvers.engine.bounds.semidefinite import rounding
from shelfprice.solvers.engine.bounds.semidefinite.certificate import certify
from shelfprice.solvers.engine.bounds.semidefinite.low_rank import LowRank
from shelfprice.solvers.engine.bounds.semidefinite.programme import SemidefiniteProgramme
from shelfprice.solvers.engine.search import StoppingRule
from shelfprice.solvers.problem import Constraint, Expression
from shelfprice.solvers.structures import Additive
from tests.solvers.cases import check, every_choice, frustrated, in_whole_units, random_problem


def bounds(problem, exclusive, rounds):
    block = Block.of(problem)
    solver = LowRank(SemidefiniteProgramme(block, problem.domain.argmax(axis=1)), exclusive)
    yield certify(solver, [block.each])
    for _ in range(rounds):
        solver.advance(np.inf)
    yield certify(solver, [block.each])


@pytest.mark.parametrize("seed", range(20))
def test_agrees_with_brute_force(seed):
    truth, found = check(random_problem(seed), SolverLimits(gap=0.01), "sdp")
    assert (found.status == "infeasible") == (truth.status == "infeasible")


@pytest.mark.parametrize("seed", range(100, 120))
def test_the_bound_holds_converged_or_not(seed):
    problem = random_problem(seed)
    best = solve(problem, SolverLimits(), "enumerate").value
    assert min(bounds(problem, exclusive=seed % 2, rounds=3)) >= best


def test_each_side_covers_its_expression_at_every_choice():
    for seed in range(200, 230):
        problem = replace(random_problem(seed), pairs=())
        problem = in_whole_units(problem) if isinstance(problem.structure, Additive) else problem
        block, choices = Block.of(problem), every_choice(problem)
        programme, picks = (
            SemidefiniteProgramme(block, choices[seed % len(choices)]),
            np.array(signs(block)),
        )
        rebates = [block.expressions.dual_constant(pick) for pick in picks]
        for choice in np.random.default_rng(seed).choice(choices, 20):
            sides = programme.values(np.eye(block.domain.shape[1])[choice].reshape(-1, 1))[0]
            assert (sides >= picks @ block.totals(choice) + rebates - 1e-7).all()


def test_exclusive_options_tighten_the_papers_relaxation():
    problem = frustrated(0)
    paper, tighter = (min(bounds(problem, exclusive, 12)) for exclusive in (False, True))
    assert solve(problem, SolverLimits(), "enumerate").value <= tighter < paper


def test_reports_both_roundings_and_the_ratio():
    truth, found = check(frustrated(1), SolverLimits(), "sdp")
    assert found.details["approximation_ratio"] == found.value / found.bound
    assert 0.7 < found.details["approximation_ratio"] <= found.value / truth.value
    for name in ("deterministic_rounding", "randomised_rounding"):
        assert 0 < found.details[name] <= found.value + 1e-9


def test_roundings_leave_the_likeliest_choice_to_keep_a_constraint():
    constraint = Constraint(Expression(np.arange(5), None, np.tile([1.0, 0, 0], (5, 1))), high=2)
    problem = replace(frustrated(2, 5), constraints=(constraint,))
    block, shares = Block.of(problem), np.tile([0.7, 0.3, 0.0], (5, 1))
    assert problem.feasible(rounding.deterministic(block, shares))
    drawn = rounding.randomised(block, shares, np.random.default_rng(0), StoppingRule(0, 0, np.inf))
    assert problem.feasible(drawn)
    assert (drawn != 2).all()


def test_too_fine_a_ladder_is_refused():
    with pytest.raises(InputError, match="coarser ladder"):
        solve(frustrated(0, 2, 51), SolverLimits(), "sdp")
