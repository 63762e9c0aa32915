"""The calendar solver against brute force, on random demand, ties, limits and sums."""

from dataclasses import replace
from itertools import groupby, product

import numpy as np
import pytest

from shelfprice.solvers import solve
from shelfprice.solvers.methods.calendars import route
from shelfprice.solvers.methods.calendars.majorant import majorant
from shelfprice.solvers.methods.calendars.paths import Paths
from shelfprice.solvers.problem import Constraint, Expression, Problem, RunLimits, SolverLimits
from shelfprice.solvers.runs import written_out
from shelfprice.solvers.structures import Effects, Promotions


def random_calendar(seed):
    """Three series on two or three paths. Effects are large and of either sign."""
    random = np.random.default_rng(seed)
    path = [[0, 1, 1], [0, 1, 2], [0, 0, 1]][seed % 3]
    planned, after, width = (3, 1, 3) if max(path) == 2 else (4 + seed % 2, 2, 3)
    periods, depth = planned + after, np.arange(width) / 2
    target, source = np.nonzero(~np.eye(3, dtype=bool))
    structure = Promotions(
        random.uniform(1, 5, (3, periods)),
        random.uniform(0.5, 1.5, (3, 1)) * depth,
        Effects(target, source, random.uniform(-0.4, 0.1, (6, 1)) * depth),
        random.uniform(-1.0, 0.1, (3, 2, 1)) * depth,
    )
    variable = (np.array(path)[:, None] * periods + np.arange(periods)).ravel()
    domain = random.random((max(path) + 1, periods, width)) < [0.97, 0.9, 0.9]
    domain[:, planned:] = np.arange(width) == 0
    domain[..., 0] |= ~domain.any(axis=2)
    rows = np.arange(3 * periods)
    cells = rows.reshape(3, periods)[:, :planned]
    margin = np.repeat(random.uniform(0.1, 0.7, 3), periods)[:, None] - 0.3 * depth
    offer, ones = np.tile(depth > 0, (len(rows), 1)).astype(float), np.ones(margin.shape)
    total = structure.base.sum()
    pool = [
        [Constraint(Expression(at, separable=offer[at]), high=2) for at in cells.T],
        [Constraint(Expression(rows, separable=offer), *sorted(random.integers(1, 7, 2)))],
        [Constraint(Expression(rows, ones * depth), high=random.uniform(0.1, 0.6) * total)],
        [Constraint(Expression(rows, ones), low=random.uniform(1, 1.15) * total)],
    ]
    shape = cells.shape if seed % 4 == 0 else (1, 1)
    gap, shortest, longest = (
        np.broadcast_to(random.choice(each, shape), cells.shape)
        for each in ([1, 1, 2, 3], [1, 1, 1, 1, 1, 2], [1, 1, 2, 9])
    )
    return Problem(
        domain.reshape(-1, width),
        variable,
        structure,
        Expression(rows, margin, -0.05 * offer),
        tuple(each for some in pool if random.random() < 0.4 for each in some),
        start=np.zeros(variable.max() + 1, np.int64),
        runs=RunLimits(cells, gap, shortest, longest),
    )


def obeys(options, gap, shortest, longest):
    start, ended = 0, None
    for is_offer, run in groupby(options, bool):
        run = list(run)
        if is_offer:
            if len(set(run)) > 1 or not shortest[start] <= len(run) <= longest[start]:
                return False
            if ended is not None and start - ended < gap[start]:
                return False
            ended = start + len(run)
        start += len(run)
    return True


def every_calendar(problem):
    """The choices that obey everything, found without the product's reading of runs."""
    runs, by_series = problem.runs, problem.variable.reshape(3, -1)
    own = [
        [
            options
            for options in product(*map(np.flatnonzero, problem.domain[variables]))
            if all(
                obeys(
                    options[: runs.rows.shape[1]], runs.gap[at], runs.shortest[at], runs.longest[at]
                )
                for at in np.flatnonzero(by_series[:, 0] == variables[0])
            )
        ]
        for variables in np.unique(by_series, axis=0)
    ]
    choices = np.array([np.concatenate(each) for each in product(*own)], dtype=np.int64)
    return choices[problem.feasible(choices)] if len(choices) else choices


@pytest.mark.parametrize("solver", ["default", "milp"])
def test_small_calendars_equal_brute_force(solver):
    outcomes = set()
    for seed in range(24 if solver == "default" else 12):
        problem = random_calendar(seed)
        if solver == "milp":  # It takes no dips.
            flat = replace(problem.structure, dips=0 * problem.structure.dips)
            problem = replace(problem, structure=flat)
        choices, found = every_calendar(problem), solve(problem, SolverLimits(gap=1e-9), solver)
        outcomes.add(found.status)
        if not len(choices):
            assert found.status == "infeasible", seed
            continue
        assert found.status == "optimal", seed
        assert (choices == found.choice).all(axis=1).any(), seed
        assert found.value == pytest.approx(problem.value(choices).max(), rel=1e-8), seed
    assert outcomes == {"optimal", "infeasible"}


def test_annealing_and_its_bound_hold_without_branching(monkeypatch):
    monkeypatch.setattr(route, "FEW", -1)
    reached = []
    for seed in range(100, 130):
        problem = random_calendar(seed)
        if len(choices := every_calendar(problem)):
            found, best = solve(problem), problem.value(choices).max()
            assert (choices == found.choice).all(axis=1).any(), seed
            assert found.bound >= best - 1e-9, seed
            reached.append(found.value >= best - 1e-9)
    assert len(reached) > 15
    assert np.mean(reached) > 0.9


@pytest.mark.parametrize("seconds", [60.0, 0.0])
def test_the_bound_holds_whatever_the_reference_and_the_time(seconds):
    for seed in range(300, 312):
        problem = random_calendar(seed)
        if len(choices := every_calendar(problem)):
            paths = Paths.of(problem)
            reference = choices[seed % len(choices)][paths.variable]
            deadline = route.clock.now() + seconds
            assert route._bound(paths, reference, 1.0, deadline) >= problem.value(choices).max()
            assert route._bound(paths, reference, 0.0, deadline) >= 0


def test_the_majorant_lies_above_every_calendar():
    """Some effects are left out, since the slack in one term could hide an error in another."""
    for seed in range(400, 460):
        problem, random = random_calendar(seed), np.random.default_rng(seed)
        demand, (rows, width) = problem.structure, problem.objective.weight.shape
        cross, dips = random.choice([-1, 0, 0, 1], 2)
        demand = replace(
            demand,
            base=demand.base * (random.random(demand.base.shape) < random.choice([0.2, 1])),
            cross=replace(demand.cross, table=cross * demand.cross.table),
            dips=dips * demand.dips,
        )
        counts = tuple(each for each in problem.constraints if each.expression.weight is None)
        problem = replace(problem, structure=demand, constraints=counts)
        if not len(choices := every_calendar(problem)):
            continue
        paths, options = Paths.of(problem), choices[:, problem.variable]
        quantities, cells = demand.quantities(options), np.arange(choices.shape[1])
        for weight in (problem.objective.weight, random.normal(0, 1, (rows, width))):
            exact = Expression(np.arange(rows), weight).value(options, quantities)
            for priced in (0, 100, -100):  # So some offers get terms for pairs, or all, or none.
                table, constant = majorant(paths, weight, priced * paths.offers.ravel(), np.inf)
                above = table.reshape(-1, width)[cells, choices].sum(axis=1) + constant
                assert (above >= exact - 1e-9).all(), seed


def test_written_out_it_is_the_same_problem():
    for seed in range(30):
        problem = random_calendar(seed)
        every = np.array([*product(*map(np.flatnonzero, problem.domain))])
        plain = written_out(problem)
        allowed = every[plain.feasible(every)]
        assert {*map(tuple, allowed)} == {*map(tuple, every_calendar(problem))}, seed
        assert plain.value(every[::50]) == pytest.approx(problem.value(every[::50]))


def test_ties_between_periods_go_to_the_general_solver():
    problem = replace(random_calendar(1), constraints=())
    merged = np.where(problem.variable == 2, 0, problem.variable)
    kept, variable = np.unique(merged, return_inverse=True)
    problem = replace(problem, variable=variable, domain=problem.domain[kept], start=None)
    assert Paths.of(problem) is None
    assert solve(problem).value == pytest.approx(solve(problem, solver="enumerate").value)
