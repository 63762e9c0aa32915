"""Plans over regressors, held to brute force."""

from dataclasses import replace

import numpy as np
import pytest

from shelfprice.demand.families.tournament.exporting import Tree, join
from shelfprice.demand.families.tournament.regressors import LinearRegressor, Neighbours
from shelfprice.solvers import SolverLimits, solve
from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.search import Search
from shelfprice.solvers.methods.trees.ceilings import ceilings
from shelfprice.solvers.methods.trees.sweep import Sweep
from shelfprice.solvers.problem import Expression, Problem
from shelfprice.solvers.regressions import Regression, Regressions, Regressor, Scaled
from shelfprice.solvers.structures import Additive, Blend, BlendPart, LogAdditive, Shares
from tests.solvers.cases import (
    check,
    every_choice,
    random_constraint,
    random_problem,
    random_structure,
)


class Wave(Regressor):
    def predict(self, features):
        return np.sin(3 * features.sum(axis=1))


def random_trees(rng, width):
    nodes = np.arange(15)
    left = np.where(nodes < 7, 2 * nodes + 1, -1)
    trees = [
        Tree(rng.integers(width, size=15), rng.normal(0, 0.5, 15), left, left + 1, left < 0, values)
        for values in rng.normal(0, 0.4, (4, 15))
    ]
    return join([tree._replace(right=np.maximum(tree.right, 0)) for tree in trees], 0.3)


def random_regressor(rng, width):
    kind = rng.choice(4, p=[0.55, 0.15, 0.15, 0.15])
    if kind == 1:
        return LinearRegressor(0.2, rng.normal(0, 0.6, width))
    if kind == 2:
        points = np.repeat(rng.normal(0, 0.5, (10, width)), 2, axis=0)  # Distances tie.
        return Neighbours.of(points, rng.normal(size=20), np.ones(width), 3)
    return Wave() if kind else random_trees(rng, width)


def regression(rng, rows, size, width, regressor=None):
    rivals, count = min(size - 1, 4), len(rows)
    return Regression(
        regressor or random_regressor(rng, rivals + 3),
        (-1.5, 1.5),
        rows,
        np.column_stack([rows, rng.integers(size, size=(count, rivals))]),
        rng.normal(0, 0.5, (count, width, 2, 2)),
        rng.uniform(1, 3, (count, width, 2)),
        rng.normal(0, 0.5, (count, rivals, width)),
        rng.uniform(0.5, 1.5, (count, rivals + 1, width)),
        rng.uniform(0.5, 1.5, (count, width)) * (rivals + 1),
    )


def mixed_problem(seed):
    """Regressors for some rows, and a family of ours for the rest."""
    rng, problem = np.random.default_rng(seed), random_problem(seed, constraints=0)
    size, width = len(problem.variable), problem.domain.shape[1]
    winner, rows = np.append(0, rng.integers(4, size=size - 1)), np.arange(size)
    parts = [regression(rng, rows[winner == n], size, width) for n in np.unique(winner) if n < 3]
    price = np.sort(rng.uniform(0.7, 1.3, (size, width)), axis=1)
    shares = Shares(rows % 2 * (size > 1), np.full((2, 2), 9.0), rng.random((2, size, width)))
    family = [
        random_structure(rng, price, Additive),
        random_structure(rng, price, LogAdditive),
        shares,
        replace(shares, nest=shares.market, dissimilarity=np.array([0.4, 0.8])),
    ][seed % 4]
    structures = Regressions(tuple(parts)), Scaled(family, 1.5 * (winner == 3))
    problem = replace(problem, structure=Blend(tuple(BlendPart(rows, 1.0, s) for s in structures)))
    return replace(
        problem, constraints=tuple(random_constraint(rng, problem) for _ in range(seed % 3))
    )


@pytest.mark.parametrize("seed", range(30))
def test_the_plan_is_that_of_brute_force(seed):
    truth, found = check(mixed_problem(seed), SolverLimits(gap=0))
    assert found.status == truth.status
    assert found.value == pytest.approx(truth.value, abs=1e-8)


@pytest.mark.parametrize("seed", range(40, 70))
def test_the_sweep_needs_no_help_from_local_search(seed, monkeypatch):
    monkeypatch.setattr("shelfprice.solvers.methods.trees.route.begin", Search)
    monkeypatch.setattr("shelfprice.solvers.methods.trees.sweep.LARGEST_BATCH", 8)
    truth, found = check(mixed_problem(seed), SolverLimits(gap=0))
    assert found.status == truth.status
    assert found.value == pytest.approx(truth.value, abs=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_an_early_stop_keeps_a_valid_bound(seed):
    check(mixed_problem(seed), SolverLimits(seconds=1e-9))
    check(mixed_problem(seed), SolverLimits(gap=0.3))


@pytest.mark.parametrize("seed", range(24))
def test_ceilings_cover_every_choice_of_a_node(seed):
    rng, problem = np.random.default_rng(seed), mixed_problem(seed)
    rows, width = len(problem.variable), problem.domain.shape[1]
    weight = rng.normal(size=(rows, width))
    evaluator = Block.of(replace(problem, objective=Expression(np.arange(rows), weight))).evaluator
    choices = every_choice(problem)
    taken = np.eye(width, dtype=bool)[choices[rng.integers(len(choices), size=30)]]
    nodes = taken | (problem.domain & (rng.random(taken.shape) < np.arange(30)[:, None, None] / 30))
    at = np.arange(rows), taken.argmax(axis=2)[:, problem.variable]
    earned = (weight[at] * problem.structure.quantities(at[1])).sum(axis=1)
    for bound in (ceilings.dispatch(object), ceilings):
        most = bound(evaluator, weight, nodes.transpose(1, 2, 0))[*at, np.arange(30)[:, None]].sum(
            axis=1
        )
        assert (most >= earned - 1e-9).all()
    assert most[0] == pytest.approx(earned[0])  # That node holds one choice.


@pytest.mark.parametrize("seed", range(20))
def test_the_sweep_lists_each_allowed_choice_once(seed):
    problem = random_problem(seed, constraints=4)
    plain = tuple(each for each in problem.constraints if each.expression.weight is None)
    problem = replace(problem, constraints=plain)
    choices = every_choice(problem)
    listed = np.concatenate(list(Sweep(Block.of(problem)).choices()))
    assert sorted(listed.tolist()) == choices[problem.feasible(choices)].tolist()


def test_a_black_box_past_enumeration_claims_no_bound():
    rng, rows = np.random.default_rng(0), np.arange(45)
    structure = Regressions((regression(rng, rows, 45, 4, Wave()),))
    problem = Problem(
        np.ones((45, 4), bool), rows, structure, Expression(rows, rng.random((45, 4)))
    )
    found = solve(problem)
    assert (found.status, found.bound) == ("feasible", np.inf)
    assert found.value > problem.value(rng.integers(4, size=(200, 45))).max()
