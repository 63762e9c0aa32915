"""The path solver, against sums of probabilities and against trying every path."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import nbinom, poisson

from shelfprice.planning.markdowns.demand import units_sold
from shelfprice.solvers.markdowns import dual
from shelfprice.solvers.markdowns.columns import Columns
from shelfprice.solvers.markdowns.entry import solve_paths
from shelfprice.solvers.markdowns.moves import highest_paths
from shelfprice.solvers.markdowns.problem import UNLIMITED, Moves, PathProblem, Stocks, make_terms
from shelfprice.solvers.markdowns.sales import expected_sales
from shelfprice.solvers.markdowns.search import improve_paths
from shelfprice.solvers.problem import SolverLimits


def test_expected_sales_are_exact_and_lie_under_their_tangents():
    rng = np.random.default_rng(0)
    for _ in range(200):
        mean, stock = rng.lognormal(2, 2), rng.choice([0, 0.3, 1, 2, 5.5, 30, 400, 5000])
        shape = rng.choice([np.inf, 0.7, 3, 50, 1e4])
        demand = poisson(mean) if shape == np.inf else nbinom(shape, shape / (shape + mean))
        units = np.arange(int(stock) + 1)
        exact = pytest.approx(demand.sf(units) @ np.minimum(stock - units, 1), rel=1e-9, abs=1e-9)
        sales, slope = expected_sales(mean, stock, shape)
        assert sales == exact
        assert units_sold(np.array([[mean]]), np.array([stock]), np.array([shape]))[0, 0] == exact
        for other in mean * np.array([0.3, 0.99, 1.01, 4]):
            assert expected_sales(other, stock, shape)[0] <= sales + slope * (other - mean) + 1e-8


def random_problem(rng, variables, tied, periods, rungs):
    """Demand need not even rise as prices fall, and the one sum has weights of either sign."""
    count, ones = variables * tied, np.ones(variables, dtype=int)
    price = np.tile(np.linspace(10, 3, rungs), (variables, 1))
    is_open = rng.random((variables, periods, rungs)) < 0.9
    is_open[:, :, 1] = True
    free = np.full(price.shape, UNLIMITED), np.zeros(price.shape, dtype=int)
    moves = Moves(price, is_open, periods * ones, 0.0 * ones, np.inf * ones, ones, *free)
    stock = np.ceil(rng.lognormal(3, 1.5, count))
    rate = (stock / periods)[:, None, None] * rng.lognormal(-1, 0.3, (count, periods, rungs))
    stocks = Stocks(
        np.arange(count),
        np.arange(variables + 1) * tied,
        stock,
        rng.choice([np.inf, 2, 20], count),
        rate * (price[0] / 10) ** -2.2,
        price[0] - rng.uniform(0, 5, (count, 1)),
    )
    cells = np.arange(count * periods)
    weight = 10 - price[0] + rng.normal(0, 1, (len(cells), rungs))
    terms = make_terms(stocks, cells, 0 * cells, weight, rng.normal(0, 1, weight.shape))
    return PathProblem(
        moves, stocks, terms, np.array([-np.inf]), np.array([stock.sum()]), np.zeros(1)
    )


def every_path(problem, variable):
    _, periods, rungs = problem.moves.is_open.shape
    paths = np.array(list(itertools.combinations_with_replacement(range(rungs), periods)))
    paths = paths[problem.moves.is_open[variable, np.arange(periods), paths].all(axis=1)]
    return Columns.of(problem, np.full(len(paths), variable), paths)


@pytest.mark.parametrize("nodes", [0, 5, 100_000])
def test_a_bound_holds_however_early_the_search_stops(nodes):
    rng, loose = np.random.default_rng(nodes), 0
    for _ in range(30):
        problem, price = random_problem(rng, 1, rng.integers(1, 4), 7, 5), rng.normal(0, 1, 1)
        columns, paths = every_path(problem, 0), highest_paths(problem.moves)
        best = (columns.value + columns.usage @ price).max()
        arrays = problem.moves, problem.stocks, problem.terms, price
        (bound,) = improve_paths(*arrays, np.zeros(1, dtype=int), paths, 1e-9, nodes)
        assert bound >= best - 1e-9 * abs(best)
        loose += bound > best + 1e-6 * abs(best)
    assert (loose == 0) == (nodes == 100_000)


def test_two_variables_under_a_sum_equal_brute_force():
    rng, binding = np.random.default_rng(1), 0
    for _ in range(15):
        problem = random_problem(rng, 2, 2, 5, 4)
        first, second = every_path(problem, 0), every_path(problem, 1)
        value = first.value[:, None] + second.value
        fits = first.usage.toarray() + second.usage.toarray().T <= problem.high
        found = solve_paths(problem, SolverLimits(gap=1e-9))
        assert found.status == ("optimal" if fits.any() else "infeasible")
        assert found.value == pytest.approx(value[fits].max(initial=-np.inf))
        binding += not fits.flat[value.argmax()]
    assert binding > 5


@pytest.mark.filterwarnings("error")
def test_a_sum_may_have_a_reward_and_no_limit(monkeypatch):
    for name in ("ROUGH_NODES", "MOST_NODES"):  # So that a gap is left for the knapsack.
        monkeypatch.setattr(dual, name, 0)
    problem = random_problem(np.random.default_rng(3), 1, 2, 7, 5)
    problem = replace(problem, high=np.array([np.inf]), reward=np.ones(1))
    found = solve_paths(problem, SolverLimits(gap=1e-9))
    assert found.status == "optimal"
    assert found.value == pytest.approx(every_path(problem, 0).value.max())


def test_paths_are_found_under_a_huge_multiplier():
    """Nearly all the stock must sell, and only a price that loses money sells the last of it."""
    problem = random_problem(np.random.default_rng(0), 1, 1, 1, 2)
    unsold, cell, ones = np.array([[[1.07e-5, 9e-7]]]), np.zeros(1, dtype=int), np.ones((1, 2))
    stocks = problem.stocks._replace(
        stock=np.ones(1), shape=np.full(1, np.inf), rate=-np.log(unsold), worth=ones * [10, -3]
    )
    terms, low = make_terms(stocks, cell, cell, ones, 0 * ones), np.array([1 - 1e-6])
    problem = replace(problem, stocks=stocks, terms=terms, low=low, high=np.array([np.inf]))
    found = solve_paths(problem, SolverLimits(gap=1e-9))
    assert (found.status, found.paths.tolist()) == ("optimal", [[1]])


def test_thousands_of_variables_share_a_sum():
    problem = random_problem(np.random.default_rng(2), 3000, 1, 4, 4)
    found = solve_paths(problem, SolverLimits(gap=1e-3))
    chosen = Columns.of(problem, np.arange(3000), found.paths)
    assert 0.99 * problem.high[0] < chosen.totals[0] <= problem.high[0]
    assert found.value == pytest.approx(chosen.value.sum())
    assert found.value <= found.bound < 1.002 * found.value
