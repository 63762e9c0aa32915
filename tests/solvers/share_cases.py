"""The small random problems of `cases`, under attraction demand and blends."""

from dataclasses import replace

import numpy as np
import pytest

from shelfprice.solvers.problem import Expression
from shelfprice.solvers.structures import Additive, Blend, BlendPart, LogAdditive, Shares
from tests.solvers.cases import random_constraint, random_problem, random_structure


def share_problem(seed, kind, constraints=None):
    """Some have rows whose quantity nothing weighs."""
    problem, rng = random_problem(seed, constraints=0), np.random.default_rng([seed, 1])
    price = np.sort(rng.uniform(0.7, 1.3, problem.domain[problem.variable].shape), axis=1)
    problem = replace(problem, structure=any_structure(rng, price, kind))
    if (objective := problem.objective).weight is not None and rng.random() < 0.3:
        weight = objective.weight * (rng.random((len(price), 1)) < 0.6)
        problem = replace(
            problem, objective=Expression(objective.rows, weight, objective.separable)
        )
    number = rng.integers(4) if constraints is None else constraints
    return replace(
        problem, constraints=tuple(random_constraint(rng, problem) for _ in range(number))
    )


def any_structure(rng, price, kind):
    if kind in (Additive, LogAdditive):
        return random_structure(rng, price, kind)
    if kind != "blend":
        return random_shares(rng, price, kind == "nested")
    parts, kinds = [], [Additive, LogAdditive, LogAdditive, "plain", "plain", "nested", "blend"]
    for _ in range(rng.integers(1, 4)):
        rows = rng.permutation(len(price))[: rng.integers(1, 2 * len(price))]
        structure = any_structure(rng, price[rows], kinds[rng.integers(len(kinds))])
        parts.append(BlendPart(rows, rng.choice([-0.5, 0, 0.3, 1, 1]), structure))
    return Blend(tuple(parts))


def random_shares(rng, price, nested, market=None):
    """From gentle to very steep, with zero attractions and empty markets."""
    rows, periods = len(price), rng.integers(1, 4)
    market = rng.integers(rng.integers(1, 4), size=rows) if market is None else market
    markets = market.max() + 1
    slope = rng.uniform(0.5, 2, (rows, 1)) * rng.choice([1, 3, 8, 16])
    attraction = np.exp(rng.normal(0, 1.5, (periods, rows, 1)) - slope * (price - 1))
    if rng.random() < 0.3:
        attraction *= (rng.random(attraction.shape) < 0.8) & (rng.random((rows, 1)) < 0.9)
    if rng.random() < 0.2:
        attraction[:] = attraction[0]
    size = rng.uniform(0, 30, (periods, markets)) * (rng.random((periods, markets)) < 0.95)
    if not nested:
        return Shares(market, size, attraction)
    dissimilarity = rng.uniform(0.1, 1.2, 2 * markets).clip(max=1)
    return Shares(market, size, attraction, 2 * market + rng.integers(2, size=rows), dissimilarity)


def agrees(problem, found, truth, tolerance=1e-7):
    assert found.status == truth.status
    assert found.value == pytest.approx(truth.value, abs=tolerance, rel=tolerance)
    assert found.bound >= truth.value - 1e-9 * max(1, abs(truth.value))
    if found.choice is not None:
        assert problem.feasible(found.choice)
        assert found.value == pytest.approx(problem.value(found.choice), abs=1e-9)
