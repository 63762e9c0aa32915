"""Small random problems, within reach of brute force, for the property tests of any solver."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from shelfprice.solvers import SolverLimits, solve
from shelfprice.solvers.problem import Constraint, Expression, Pair, Problem
from shelfprice.solvers.structures import Additive, Effects, LogAdditive


def check(problem, limits, solver="default"):
    """What must hold of any answer, however early it stopped. Returns the truth and the answer."""
    truth, found = solve(problem, SolverLimits(), "enumerate"), solve(problem, limits, solver)
    assert found.bound >= truth.value - 1e-9 * max(1, abs(truth.value))
    if found.choice is not None:
        assert problem.feasible(found.choice)
        assert found.value == pytest.approx(problem.value(found.choice), abs=1e-9)
    if found.status == "optimal":
        assert found.gap <= max(limits.gap, 1e-9)
    return truth, found


def every_choice(problem):
    return np.array(list(product(*map(np.flatnonzero, problem.domain))))


def in_whole_units(problem):
    """Rounded additive demand: it has ties, and quantities that land exactly on zero."""
    effects = problem.structure.effects
    effects = replace(effects, table=effects.table.round())
    return replace(problem, structure=Additive((problem.structure.base / 3).round(), effects))


def frustrated(seed, count=8, width=3):
    """Strong effects of both signs between all rows, so that local search often fails."""
    rng, rows = np.random.default_rng(seed), np.arange(count)
    target, source = np.divmod(np.arange(count**2), count)
    effects = Effects(target, source, rng.normal(size=(count**2, width)))
    structure = Additive(np.full((1, count), 4.0 * count), effects)
    margin = rng.normal(size=(count, width))
    objective = Expression(rows, margin, 1 - 4.0 * count * margin)
    return Problem(np.ones((count, width), bool), rows, structure, objective)


def random_problem(seed, kind=None, constraints=None):
    """Shared variables, dead options, complements, negative margins, pairs and limits."""
    rng = np.random.default_rng(seed)
    count, width = rng.integers(1, 8), rng.integers(2, 5)
    variable = np.concatenate([np.arange(count), rng.integers(count, size=rng.integers(3))])
    rows = len(variable)
    domain = rng.random((count, width)) < 0.85
    domain[np.arange(count), rng.integers(width, size=count)] = True
    price = np.sort(rng.uniform(0.7, 1.3, (rows, width)), axis=1)
    margin = price - rng.uniform(0.3, 1.1, (rows, 1))
    style = rng.choice(["profit", "bonus", "both", "nothing"], p=[0.6, 0.1, 0.2, 0.1])
    objective = Expression(
        np.arange(rows),
        margin if style in ("profit", "both") else None,
        rng.normal(size=price.shape) if style in ("bonus", "both") else None,
    )
    pairs = tuple(
        Pair(*map(int, rng.choice(count, 2, replace=False)), rng.random((width, width)) < 0.7)
        for _ in range(rng.integers(4) if count > 1 and rng.random() < 0.5 else 0)
    )
    start = rng.integers(width, size=count) if rng.random() < 0.7 else None
    structure = random_structure(rng, price, kind or (Additive, LogAdditive)[rng.integers(2)])
    problem = Problem(domain, variable, structure, objective, (), pairs, start)
    number = rng.integers(4) if constraints is None else constraints
    return replace(
        problem, constraints=tuple(random_constraint(rng, problem) for _ in range(number))
    )


def random_structure(rng, price, kind):
    rows = len(price)
    zone = rng.integers(rng.integers(1, 4), size=rows)
    linked = (rng.random((rows, rows)) < rng.choice([0.2, 1.0])) & (zone[:, None] == zone)
    target, source = np.nonzero(linked | np.eye(rows, dtype=bool))
    cross = rng.normal(0.3, 1, len(target)) * rng.choice([0.1, 0.5, 2.0])
    slope = np.where(target == source, -rng.uniform(0.5, 4, len(target)), cross)[:, None]
    if kind is LogAdditive:
        base = rng.uniform(0, 10, rows) * (rng.random(rows) < 0.95)
        return LogAdditive(base, Effects(target, source, slope * np.log(price[source])))
    base = rng.uniform(-1, 10, (rng.integers(1, 3), rows))
    return Additive(base, Effects(target, source, 5 * slope * (price[source] - 1)))


def random_constraint(rng, problem):
    """A floor, cap, band or equality, set at the value of some choice so that it may bind."""
    count, width = problem.domain.shape
    size = len(problem.variable)
    rows = np.sort(rng.choice(size, rng.integers(1, size + 1), replace=False))
    shape = (len(rows), width)
    expression = [
        Expression(rows, np.ones(shape)),
        Expression(rows, rng.normal(size=shape), rng.normal(size=shape)),
        Expression(rows, None, (rng.random(shape) < 0.6).astype(float)),
        Expression(rows, None, np.sort(rng.random(shape), axis=1)),
    ][rng.integers(4)]
    options = rng.integers(width, size=(2, count))[:, problem.variable]
    low, high = np.sort(expression.value(options, problem.structure.quantities(options)))
    sides = [(high, np.inf), (-np.inf, low), (low, high), (low, low)]
    return Constraint(expression, *map(float, sides[rng.choice(4, p=[0.35, 0.35, 0.2, 0.1])]))
