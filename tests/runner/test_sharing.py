"""Rules across categories, against every combination of prices."""

from functools import cache

import numpy as np
import pytest

import shelfprice
from shelfprice import InputError, RuleConflict, rules
from shelfprice.planning.chain.coupling import find_coupling
from shelfprice.planning.context import make_context
from shelfprice.rules.clauses import Sum
from shelfprice.runner import pricing
from tests.runner.chains import NAMES, chain_model, small_model

LADDER = rules.Ladder(changes=[-0.1, 0, 0.1])
CASES = {
    "volume": [rules.Total(of="units", min=1.04)],
    "exact count": [rules.Count(of="discounts", min=5, max=5)],
    "average by zone": [rules.AveragePrice(max=1.0, per="zone")],
    "some categories": [rules.Total(of="revenue", min=1.02, where={"item": ["0-1", "2-1"]})],
    "two": [rules.Total(of="units", min=1.02), rules.Count(max=6)],
    "linear": [rules.Linear(price={"0-0": 1, "1-0": 2}, max=21)],
    "tied and summed": [
        rules.Gap(where={"item": "1-0"}, than={"item": "0-1"}, max=0.95, per="zone"),
        rules.Total(of="units", min=1.0),
    ],
}


@pytest.fixture
def by_multipliers(monkeypatch):
    monkeypatch.setattr(pricing, "JOINT_ROWS", 0)


@cache
def every_plan():
    context = make_context(small_model(), rules.Rules(rules=(LADDER,)))
    choices = np.indices([3] * 12, dtype=np.int8).reshape(12, -1)
    prices = np.take_along_axis(context.policy.candidates.prices, choices, axis=1)
    units = np.empty(prices.shape)
    for start in (0, 4, 8):  # Categories do not affect each other, so 81 forecasts do for each.
        rows, step = slice(start, start + 4), 3 ** (8 - start)
        own = context.response.units(np.ascontiguousarray(prices[:, : 81 * step : step].T)).T
        units[rows] = own[rows][:, np.arange(3**12) // step % 81]
    return prices, units, context.objective.table(prices, units).sum(axis=0)


def best_and_check(book):
    context = make_context(small_model(), rules.Rules(rules=(LADDER, *book)))
    sums = [each for each in context.policy.clauses if isinstance(each, Sum)]

    def allowed(prices, units):
        return np.all([each.misses(each.table(prices, units).sum(axis=0)) == 0 for each in sums], 0)

    prices, units, values = every_plan()
    return values[allowed(prices, units)].max(), allowed


@pytest.mark.parametrize("case", CASES)
def test_multipliers_obey_the_rules_and_bound_the_best(case, by_multipliers):
    best, allowed = best_and_check(CASES[case])
    plan = shelfprice.optimize(chain_model(), [LADDER, *CASES[case]], explain=case == "volume")
    assert "chain_rules" in plan.tables
    assert allowed(*(plan.prices[name].to_numpy()[:, None] for name in ("price", "units")))
    assert 0.995 * best <= plan.objective <= best * (1 + 1e-9) <= plan.bound * (1 + 2e-9)
    assert plan.bound <= 1.02 * best
    assert plan.status == "feasible" or plan.objective >= best * (1 - 1e-4)


def test_sums_over_few_rows_are_solved_together():
    plan = shelfprice.optimize(chain_model(), [LADDER, *CASES["some categories"]], explain=False)
    assert plan.tables["categories"]["category"].to_list() == [f"{NAMES[0]}, juice", "coffee"]
    assert plan.objective == pytest.approx(best_and_check(CASES["some categories"])[0], rel=1e-4)


@pytest.mark.parametrize(
    "rule, groups",
    [
        (rules.SamePrice(per="item"), 3),
        (rules.Count(max=1, per="brand"), 3),
        (rules.Total(of="units", min=1, where={"category": "juice"}), 3),
        (rules.SamePrice(where={"item": ["0-1", "1-0"]}), 2),
        (rules.Count(max=1, per="zone"), 1),
    ],
)
def test_only_rules_that_span_categories_join_them(rule, groups):
    coupling = find_coupling(chain_model(), rules.Rules(rules=(rule,)), NAMES)
    assert len(coupling.grouped(np.inf)[0]) == groups


def test_a_goal_out_of_reach_is_a_conflict_unless_it_may_bend(by_multipliers):
    with pytest.raises(RuleConflict, match="'double' across the chain"):
        shelfprice.optimize(chain_model(), [LADDER, rules.Total(name="double", of="units", min=2)])
    soft = rules.Total(of="units", min=2, priority=1)
    plan = shelfprice.optimize(chain_model(), [LADDER, soft], explain=False)
    assert plan.plan.units == pytest.approx(every_plan()[1].sum(axis=0).max())
    reached = plan.plan.units / plan.baseline.units
    assert plan.summary["bent_rules"][0]["by"] == pytest.approx(2 - reached)
    assert "is bent by" in plan.warnings[0]


def test_a_failed_category_leaves_the_goal_to_the_rest(by_multipliers):
    book = [LADDER, *CASES["volume"], rules.Price(min=50, where={"item": "1-0"})]
    plan = shelfprice.optimize(chain_model(), book, explain=False)
    assert [each.category for each in plan.failures] == ["coffee"]
    assert plan.plan.units >= 1.04 * plan.baseline.units


def test_risk_with_a_sum_too_large_to_solve_together_is_refused(monkeypatch):
    monkeypatch.setattr(pricing, "ONE_PLAN_ROWS", 5)
    with pytest.raises(InputError, match="cannot go with risk"):
        shelfprice.optimize(chain_model(), rules.Rules(rules=tuple(CASES["volume"]), risk=1))
