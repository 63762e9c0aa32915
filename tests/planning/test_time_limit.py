"""One time limit bounds all the solves of a call."""

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice.planning import builder
from shelfprice.planning.risk import robust
from shelfprice.rules import Count, Ladder, Rules, Total
from shelfprice.runner import pricing
from shelfprice.support import clock
from tests.shops import drinks_model, imported

RULES = [Ladder(changes=[-0.1, 0, 0.1]), Count(max=3), Total(of="units", min=0.9)]
SOFT = Total(of="units", min=3, priority=1)


@pytest.mark.parametrize(
    ("rules", "options"),
    [
        (Rules(rules=RULES), {}),
        (Rules(rules=[*RULES, SOFT]), {}),
        (Rules(rules=RULES, risk="auto", continuous=True), {}),
        (Rules(rules=RULES), {"rolling": True}),
    ],
)
def test_solves_that_take_all_they_are_given_stay_within_it(rules, options, monkeypatch):
    spent = [0.0]

    def slow(problem, limits, solver="default", real=builder.solve):
        seconds, solution = limits.seconds_left, real(problem, solver=solver)
        spent[0] += seconds
        return solution

    model = drinks_model("north", "south")
    monkeypatch.setattr(clock, "now", lambda: spent[0])
    for module in (builder, robust, shelfprice.planning.risk.choice):
        monkeypatch.setattr(module, "solve", slow)
    shelfprice.optimize(model, rules, time_limit=10, **options)
    assert 7 <= spent[0] <= 10


def test_the_clock_stands_still_while_code_compiles():
    with clock.paused():
        before = clock.now()
        np.linalg.inv(np.eye(200))
        assert clock.now() == before
    assert clock.now() > before


@pytest.mark.parametrize("seed", range(4))
def test_multipliers_find_prices_within_narrow_limits(seed, monkeypatch):
    monkeypatch.setattr(pricing, "ONE_PLAN_ROWS", 0)
    monkeypatch.setattr(pricing, "JOINT_ROWS", 0)
    random, steps = np.random.default_rng(seed), [-0.2, -0.1, 0, 0.1, 0.2]
    prices = random.uniform(2, 4, 6).round(2)
    model = imported(item=list("abcdef"), category=list("xxyyzz"), price=prices)
    reachable = np.mean(((prices * (1 + random.choice(steps, 6))).round(2) / prices) ** -2)
    narrow = Total(of="units", min=reachable - 2e-4, max=reachable + 2e-4)
    plan = shelfprice.optimize(model, [Ladder(changes=steps), narrow], gap=0.2, explain=False)
    assert plan.plan.units / plan.baseline.units == pytest.approx(reachable, abs=2.1e-4)


@pytest.mark.parametrize("ratio", [0.8, 1.1, 1.2])
def test_an_order_within_narrow_limits_is_the_best_one(ratio):
    table = pl.DataFrame({"item": "coat", "channel": ["online", "store"], "price": 30.0})
    table = table.with_columns(
        cost=12.0, market_size=1000, a=pl.Series([3, 2]), b=pl.Series([0.1, 0.08])
    )
    model, terms = (
        shelfprice.import_model(table, "mnl"),
        pl.DataFrame({"salvage": 3, "service_level": 0.9}),
    )
    cents = np.arange(2000, 4001) / 100
    rules = [shelfprice.rules.Price(min=20, max=40), Total(of="units", min=ratio, max=ratio + 2e-6)]
    plan = shelfprice.order(model, terms, rules, cv=1e-4)
    first, second = np.exp(3 - 0.1 * cents)[:, None], np.exp(2 - 0.08 * cents)
    total, now = first + second, 1 + np.exp(-0.4)
    sold = total / (1 + total) / (now / (1 + now))
    profit = 1000 * (first * (cents[:, None] - 12) + second * (cents - 12)) / (1 + total)
    assert plan.objective == pytest.approx(
        profit[(sold >= ratio) & (sold <= ratio + 2e-6)].max(), rel=1e-3
    )
