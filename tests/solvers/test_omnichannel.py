from dataclasses import replace

import numpy as np
import pytest

from shelfprice.solvers import SolverLimits, solve
from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.methods import dinkelbach, enumeration
from shelfprice.solvers.methods.omnichannel import branching, decomposition, mip, tables
from shelfprice.solvers.problem import Constraint, Expression, Problem
from shelfprice.solvers.structures import Shares
from tests.solvers.omnichannel_cases import random_chain
from tests.solvers.share_cases import agrees, share_problem

EXACT = SolverLimits(gap=0)
ROUTES = ["default", "milp", "decomposition"]


def logit(appeal, slope, cost, shoppers, ladders):
    """Arrays are (zones, channels), and channel 0 is online."""
    zones, channels = np.shape(appeal)
    zone, channel = np.indices((zones, channels)).reshape(2, -1)
    variable = np.unique(channel * (zone + 1), return_inverse=True)[1]
    price = np.tile(ladders, (len(zone), 1))
    attraction = np.exp(np.ravel(appeal)[:, None] - np.ravel(slope)[:, None] * price)
    shares = Shares(zone, np.array([shoppers], float), attraction[None])
    profit = Expression(np.arange(len(zone)), price - np.ravel(cost)[:, None])
    return Problem(np.ones((variable.max() + 1, len(ladders)), bool), variable, shares, profit)


def forbid(monkeypatch, module, name):
    monkeypatch.setattr(module, name, lambda *_: pytest.fail("The route gave up."))


def test_the_three_routes_equal_brute_force():
    for seed in range(12):
        problem = random_chain(seed)
        truth = enumeration.solve(problem)
        for route in (tables, mip, decomposition):
            agrees(problem, route.solve(problem, EXACT), truth)


@pytest.mark.parametrize("steps", [0, 30, branching.STEPS])
def test_tables_need_no_help_however_short_the_swaps_fall(monkeypatch, steps):
    forbid(monkeypatch, tables, "solve_block")
    monkeypatch.setattr(branching, "STEPS", steps)
    monkeypatch.setattr(branching, "NODES", 10_000)
    for seed in range(15):
        kind, shape = ["plain", "nested", "blend"][seed % 3], (1, 5, 1, 1, 4)
        problem = random_chain(100 + steps + seed, kind, 2, shape)
        agrees(problem, tables.solve(problem, EXACT), enumeration.solve(problem))


def test_highs_finishes_a_search_that_is_cut_short(monkeypatch):
    monkeypatch.setattr(branching, "STEPS", 0)
    monkeypatch.setattr(branching, "NODES", -1)
    for seed in range(12):
        problem = random_chain(seed, constraints=2, shape=(1, 4, 1, 1, 4))
        agrees(problem, tables.solve(problem, EXACT), enumeration.solve(problem))


@pytest.mark.parametrize("limits", [SolverLimits(gap=0.03), SolverLimits(seconds=0)])
def test_bounds_hold_when_stopped_early(limits):
    for seed in range(200, 210):
        problem = random_chain(seed, shape=(1, 4, 1, 1, 4))
        truth = enumeration.solve(problem)
        for route in ROUTES:
            found = solve(problem, limits, route)
            assert found.bound >= truth.value - 1e-8
            assert found.choice is None or problem.feasible(found.choice)


def test_root_finding_equals_brute_force(monkeypatch):
    forbid(monkeypatch, decomposition, "by_tables")
    for seed in range(0, 90, 3):
        problem = random_chain(seed + seed % 2, constraints=0, shape=(1, 2, 1, 1, 12))
        problem = replace(problem, pairs=tuple(p for p in problem.pairs if not p.first * p.second))
        agrees(problem, decomposition.solve(problem, EXACT), enumeration.solve(problem))


def test_root_finding_leaves_one_rung_to_try():
    ones = np.ones((3, 2))
    problem = logit(3 * ones, ones, ones, [1, 2, 3], np.linspace(1, 6, 40))
    zones = decomposition.ZoneDecomposition.of(Block.of(problem))
    first, last = zones.brackets(np.ones((40, 4, 40), bool))
    assert np.array_equal(first[:, 1:], last[:, 1:])


@pytest.mark.parametrize("side", ["low", "high"])
def test_knapsack_for_a_volume_stopping_agrees_with_the_tables(monkeypatch, side):
    forbid(monkeypatch, decomposition, "by_tables")
    for seed in range(4):
        rng = np.random.default_rng(seed)
        appeal, slope, cost = rng.uniform(0.7, 1.3, (3, 12, 2))
        problem = logit(3 * appeal, slope, cost, rng.uniform(1, 9, 12), np.linspace(2, 5, 8))
        free = solve(problem)
        units = problem.structure.quantities(free.choice[problem.variable]).sum()
        stopping = {side: units * (1.1 if side == "low" else 0.9)}
        problem = replace(
            problem,
            constraints=(Constraint(Expression(np.arange(24), np.ones((24, 8))), **stopping),),
        )
        found = decomposition.solve(problem, EXACT)
        agrees(problem, found, tables.solve(problem, EXACT))
        assert found.value < free.value


@pytest.mark.parametrize("route", ROUTES)
def test_the_higher_of_the_two_peaks_of_figure_2_wins(route):
    ladder = np.arange(150, 850) / 100 if route != "milp" else np.array([1.5, 1.89, 4, 7.97, 8.5])
    problem = logit([[10], [1]], [[1], [1]], [[0], [0]], [1, 10], ladder)
    for domain, price, profit in [(ladder > 0, 1.89, 7.3914), (ladder > 5, 7.97, 7.1196)]:
        start = np.array([len(ladder) - 1])
        found = solve(replace(problem, domain=domain[None], start=start), EXACT, route)
        assert ladder[found.choice[0]] == price
        assert found.value == pytest.approx(profit, abs=1e-4)


@pytest.mark.parametrize("route", ["default", "decomposition"])
def test_free_prices_satisfy_equation_5_20(route):
    rng, ladder = np.random.default_rng(0), np.linspace(2.5, 5, 100)
    appeal, slope, cost = rng.uniform(0.85, 1.15, (3, 4, 2))
    cost[:, 0] = 1.2
    problem = logit(3 * appeal, slope, cost, [1, 5, 2, 9], ladder)
    options = solve(problem, EXACT, route).choice[problem.variable]
    margin = ladder[options].reshape(4, 2) - cost
    weights = slope[:, 0] * problem.structure.quantities(options)[::2]
    coordinated = np.average(margin[:, 1] + 1 / slope[:, 0] - 1 / slope[:, 1], weights=weights)
    assert margin[0, 0] == pytest.approx(coordinated, abs=ladder[1] - ladder[0])


def test_the_mip_is_exact_for_negative_margins():
    """Without equation 5.11 it would hide the sales that lose money."""
    ones = np.ones((3, 2))
    problem = logit(3 * ones, ones, [[9, 1]] * 3, [1, 2, 3], np.linspace(2, 5, 4))
    block = Block.of(problem)
    bound = mip.formulate(block, block.evaluator)[0].solve(0, 0, np.inf)[1]
    assert bound == pytest.approx(enumeration.solve(problem).value)


def test_dinkelbach_equals_brute_force():
    taken = 0
    for seed in range(120):
        problem = replace(share_problem(seed, "plain", constraints=0), pairs=())
        if found := dinkelbach.solve(problem, EXACT):
            agrees(problem, found, enumeration.solve(problem))
            taken += 1
    assert taken >= 15


def test_dinkelbach_leaves_a_price_at_which_everyone_buys():
    for appeal in np.linspace(47, 47.5, 100):
        problem = logit([[appeal]], [[10.0]], [[0.85]], [1.0], np.array([1.0, 5.0]))
        assert dinkelbach.solve(problem, EXACT).choice[0] == 1


def test_the_mip_leaves_steep_markets_to_the_engine(monkeypatch):
    """At attractions of some thousands, HiGHS has called a plan optimal that was 1% short."""
    forbid(monkeypatch, mip, "formulate")
    problem = logit([[9.0, 8.0]], [[1.0, 1.0]], [[2.0, 3.0]], [100.0], np.array([0.5, 8.0, 9.0]))
    agrees(problem, mip.solve(problem, EXACT), enumeration.solve(problem))


def test_routes_decline_what_is_not_their_kind():
    nested = random_chain(0, "nested")
    assert mip.solve(nested, EXACT) is None
    assert decomposition.solve(nested, EXACT) is None
    assert dinkelbach.solve(random_chain(0, constraints=0), EXACT) is None
    assert tables.solve(random_chain(0, shape=(1, 3, 1, 9, 2)), EXACT) is None
