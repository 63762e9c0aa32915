from dataclasses import replace

import numpy as np
import pytest

from shelfprice.solvers import Effort, solve
from tests.solvers.cases import random_problem


def check(problem, effort):
    truth, found = solve(problem, Effort(), "enumerate"), solve(problem, effort)
    assert found.bound >= truth.value - 1e-9 * max(1, abs(truth.value))
    if found.choice is not None:
        assert problem.feasible(found.choice)
        assert found.value == pytest.approx(problem.value(found.choice), abs=1e-9)
    if found.status == "optimal":
        assert found.gap <= max(effort.gap, 1e-9)
    return truth, found


@pytest.mark.parametrize("seed", range(200))
def test_equals_brute_force(seed):
    truth, found = check(random_problem(seed), Effort(gap=0))
    assert found.status == truth.status
    assert found.value == pytest.approx(truth.value, abs=1e-8)


@pytest.mark.parametrize("effort", [Effort(gap=0.02), Effort(gap=0.5), Effort(seconds=0)])
def test_bound_holds_when_stopped_early(effort):
    for seed in range(200, 270):
        truth, found = check(random_problem(seed), effort)
        assert found.status == truth.status or effort.seconds == 0


def test_a_further_limit_never_raises_the_optimum():
    for seed in range(300, 330):
        problem = random_problem(seed, limits=2)
        fewer = replace(problem, limits=problem.limits[:1])
        assert solve(problem, Effort(gap=0)).value <= solve(fewer, Effort(gap=0)).value + 1e-9


def test_same_problem_same_choice():
    for seed in range(400, 420):
        assert np.array_equal(*(solve(random_problem(seed)).choice for _ in range(2)))
