from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from shelfprice.solvers import SolverLimits, solve
from shelfprice.solvers.engine import branching, stages
from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.bounds import relaxation
from shelfprice.solvers.engine.bounds.graph import connected
from shelfprice.solvers.engine.bounds.relaxation import Node, Relaxation
from shelfprice.solvers.structures import Additive
from tests.solvers.cases import check, every_choice, frustrated, in_whole_units, random_problem


@pytest.mark.parametrize("seed", range(120))
def test_equals_brute_force(seed):
    truth, found = check(random_problem(seed), SolverLimits(gap=0))
    assert found.status == truth.status
    assert found.value == pytest.approx(truth.value, abs=1e-8)


@pytest.mark.parametrize(
    "limits", [SolverLimits(gap=0.02), SolverLimits(gap=0.5), SolverLimits(seconds=0)]
)
def test_bound_holds_when_stopped_early(limits):
    for seed in range(200, 230):
        truth, found = check(random_problem(seed), limits)
        assert found.status == truth.status or limits.seconds == 0


def test_a_further_constraint_never_raises_the_optimum():
    for seed in range(300, 320):
        problem = random_problem(seed, constraints=2)
        fewer = replace(problem, constraints=problem.constraints[:1])
        assert (
            solve(problem, SolverLimits(gap=0)).value
            <= solve(fewer, SolverLimits(gap=0)).value + 1e-9
        )


def test_same_problem_same_choice():
    for seed in range(400, 410):
        assert np.array_equal(*(solve(random_problem(seed)).choice for _ in range(2)))


@pytest.mark.parametrize("cells", [relaxation.CELLS, -1], ids=["tables", "no tables"])
def test_the_relaxation_covers_every_choice_from_any_reference(cells, monkeypatch):
    monkeypatch.setattr(relaxation, "CELLS", cells)
    for seed in range(60):
        whole = in_whole_units(random_problem(seed, Additive, constraints=0))
        for problem in (random_problem(seed, constraints=0), whole):
            choices = every_choice(problem)
            values = np.where(problem.feasible(choices), problem.value(choices), -np.inf)
            block = Block.of(problem)
            for reference in choices[[values.argmin(), seed % len(choices)]]:
                relaxed = Relaxation(block)(Node(block.domain, reference, np.ones(1)), 0.0, np.inf)
                reach = relaxed.bound - relaxed.loss[block.each, choices].max(axis=1)
                assert (reach >= values - 1e-9).all()


@pytest.mark.parametrize(
    "settings",
    [
        [(branching, "MEMORY", 2000), (relaxation, "LISTING", 1)],
        [(relaxation, "CELLS", 20)],
        [(stages, "FEW", 0)],
        [(stages, "FEW", 0), (stages, "DENSE", 4)],
    ],
    ids=["depth first", "no tables", "multipliers", "semidefinite"],
)
def test_the_ways_of_large_problems_equal_brute_force(settings, monkeypatch):
    for setting in settings:
        monkeypatch.setattr(*setting)
    for problem in [frustrated(0, 7), frustrated(1, 7), *map(random_problem, range(500, 520))]:
        truth, found = check(problem, SolverLimits(gap=0))
        assert found.status == truth.status


def test_connected_agrees_with_scipy():
    for seed in range(30):
        first, second = np.random.default_rng(seed).integers(40, size=(2, 2 * seed))
        graph = sparse.coo_array((np.ones(len(first)), (first, second)), (40, 40))
        assert np.array_equal(connected(first, second, 40), connected_components(graph, False)[1])
