from dataclasses import replace

import numpy as np
import pytest

from shelfprice.errors import InputError
from shelfprice.solvers import SolverLimits, solve
from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.search import StoppingRule
from shelfprice.solvers.methods import milp_model
from shelfprice.solvers.methods.milp_model import MilpModel
from shelfprice.solvers.structures import Additive
from tests.solvers.cases import check, frustrated, in_whole_units, random_problem


@pytest.mark.parametrize("seed", range(35))
def test_equals_brute_force(seed):
    truth, found = check(random_problem(seed), SolverLimits(gap=0), "milp")
    assert found.status == truth.status


@pytest.mark.parametrize("seed", range(100, 120))
def test_the_programme_is_exact_for_additive_demand_that_reaches_zero(seed):
    problem = random_problem(seed, Additive)
    problem = in_whole_units(problem) if seed % 2 else problem
    model = MilpModel(Block.of(problem), problem.domain.argmax(axis=1))
    _, bound = model.solve(StoppingRule(0, 0, np.inf))
    assert bound == pytest.approx(solve(problem, SolverLimits(), "enumerate").value, abs=1e-6)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_programme_is_exact_in_any_unit_of_quantity(scale):
    for seed in range(4):
        problem = frustrated(seed, 4)
        effects = problem.structure.effects
        demand = Additive(np.full((2, 4), scale), replace(effects, table=effects.table * scale))
        problem = replace(
            problem, structure=demand, objective=replace(problem.objective, separable=None)
        )
        _, bound = MilpModel(Block.of(problem), np.zeros(4, int)).solve(StoppingRule(0, 0, np.inf))
        assert bound / scale == pytest.approx(
            solve(problem, SolverLimits(), "enumerate").value / scale
        )


@pytest.mark.parametrize("limits", [SolverLimits(gap=0.1), SolverLimits(seconds=0)])
def test_bound_holds_when_stopped_early(limits):
    for seed in range(200, 210):
        check(random_problem(seed), limits, "milp")


@pytest.mark.parametrize("bound", [-np.inf, -1e6])
def test_a_wrong_verdict_of_highs_is_not_passed_on(bound, monkeypatch):
    monkeypatch.setattr(MilpModel, "solve", lambda *_: (None, bound))
    for problem in [frustrated(0, 5), *map(random_problem, range(8))]:
        truth, found = check(problem, SolverLimits(gap=0), "milp")
        assert found.choice is None or found.status == truth.status


def test_too_large_a_programme_is_refused(monkeypatch):
    monkeypatch.setattr(milp_model, "COLUMNS", 100)
    with pytest.raises(InputError, match="252 columns"):
        solve(frustrated(0), SolverLimits(), "milp")
