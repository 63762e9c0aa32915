from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from shelfprice.solvers import SolverLimits
from shelfprice.solvers.engine import entry
from shelfprice.solvers.engine.evaluators import evaluator_of
from shelfprice.solvers.methods import enumeration
from tests.solvers.share_cases import agrees, share_problem

KINDS = ["plain", "nested", "blend"]


@pytest.mark.parametrize("kind", KINDS)
def test_engine_equals_brute_force(kind):
    for seed in range(20):
        problem = share_problem(seed, kind)
        agrees(problem, entry.solve(problem, SolverLimits(gap=0)), enumeration.solve(problem))


@pytest.mark.parametrize("kind", KINDS)
def test_form_matches_its_structure_and_its_majorant_lies_above(kind):
    for seed in range(100, 140):
        problem, rng = share_problem(seed, kind), np.random.default_rng(seed)
        domain, variable, rows = problem.domain, problem.variable, np.arange(len(problem.variable))
        evaluator = evaluator_of(problem.structure, variable, domain)
        links, choices = evaluator.links, np.array(list(product(*map(np.flatnonzero, domain))))
        options = choices[:, variable]
        truth = problem.structure.quantities(options)
        assert np.allclose(evaluator.quantities(choices), truth, atol=1e-9)

        reference, weight = rng.choice(choices), rng.normal(0.5, 1, domain[variable].shape)
        own, cross = evaluator.moved(reference)
        for index in np.flatnonzero((choices != reference).sum(axis=1) == 1):
            mover = (choices[index] != reference).argmax()
            option, reached = choices[index, mover], links.source == mover
            moving = variable == mover  # The steepest attractions cost digits.
            assert np.allclose(own[moving, option], truth[index, moving], atol=1e-5)
            assert np.allclose(cross[reached, option], truth[index, links.row[reached]], atol=1e-5)

        worth = (weight[rows, options] * truth).sum(axis=1)
        totals, at_reference = (
            evaluator.moved_totals(reference, weight),
            (choices == reference).all(1),
        )
        for index in np.flatnonzero((choices != reference).sum(axis=1) == 1):
            mover = (choices[index] != reference).argmax()
            change = totals[mover, choices[index, mover]] - totals[mover, reference[mover]]
            assert np.allclose(change, worth[index] - worth[at_reference], atol=1e-4)
        assert (
            height(evaluator, evaluator.majorant(weight, domain, reference), choices)
            >= worth - 1e-9
        ).all()
        alone = evaluator.majorant(
            weight, np.eye(domain.shape[1], dtype=bool)[reference], reference
        )
        there = worth[(choices == reference).all(axis=1)]
        assert np.allclose(height(evaluator, alone, reference[None]), there)


def height(evaluator, majorant, choices):
    links = evaluator.links
    left = majorant.left[:, links.row, choices[:, links.owner]]
    right = majorant.right[:, np.arange(len(links.row)), choices[:, links.source]]
    single = majorant.single[np.arange(len(links.variable)), choices[:, links.variable]]
    return single.sum(axis=1) + (left * right).sum(axis=(0, 2))


@pytest.mark.parametrize("kind", ["plain", "nested"])
def test_majorant_errs_only_at_the_third_order(kind):
    problem, rng = share_problem(3, kind), np.random.default_rng(0)
    variable, domain = problem.variable, np.ones_like(problem.domain)
    choices, errors = rng.integers(domain.shape[1], size=(50, len(domain))), []
    swing = rng.normal(size=problem.structure.attraction.shape)
    margin = rng.normal(size=swing.shape[1:])
    for step in (0.02, 0.002):
        shares, weight = replace(problem.structure, attraction=1 + step * swing), 1 + step * margin
        evaluator, options = evaluator_of(shares, variable, domain), choices[:, variable]
        worth = (weight[np.arange(len(variable)), options] * shares.quantities(options)).sum(axis=1)
        errors.append(
            (
                height(evaluator, evaluator.majorant(weight, domain, choices[0]), choices) - worth
            ).max()
        )
    assert 0 < errors[1] < errors[0] / 500
