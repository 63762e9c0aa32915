"""Random sets of rules, against brute force over a second reading of them."""

from functools import cache

import numpy as np
import pytest

import shelfprice
from shelfprice import RuleConflict
from shelfprice.rules import Ladder, Rules
from tests.planning.reference import STEPS, Reference, random_rule
from tests.shops import drinks_model

LADDER = Ladder(name="steps", changes=STEPS)


@cache
def reference():
    return Reference(drinks_model("north", "south"))


def optimize(rules, objective="profit", explain=False):
    rule_set = Rules(objective=objective, rules=[LADDER, *rules])
    return shelfprice.optimize(drinks_model("north", "south"), rule_set, gap=1e-9, explain=explain)


def random_rules(seed, count):
    rng = np.random.default_rng(seed)
    return [random_rule(rng, f"r{number}") for number in range(count)]


def place_of(plan):
    return np.flatnonzero((reference().prices == plan.prices["price"].to_numpy()).all(axis=1))[0]


@pytest.mark.parametrize("seed", range(60))
def test_the_optimum_or_a_minimal_conflict(seed):
    rules, objective = random_rules(seed, 1 + seed % 4), ["profit", "revenue", "units"][seed % 3]
    if (best := reference().best(rules, objective)) is not None:
        plan = optimize(rules, objective)
        assert plan.status == "optimal"
        assert plan.objective == pytest.approx(best, rel=1e-7)
        assert plan.bound >= best * (1 - 1e-12)
        assert reference().allowed(rules)[place_of(plan)]
        return
    with pytest.raises(RuleConflict) as caught:
        optimize(rules, objective)
    blamed = [rule for rule in rules if rule.name in caught.value.rules]
    assert reference().best(blamed) is None
    assert caught.value.items
    assert caught.value.mends
    if "needs" not in str(caught.value):  # Crossed limits are minimal whatever the ladder.
        for dropped in blamed:
            assert reference().best([rule for rule in blamed if rule is not dropped]) is not None


@pytest.mark.parametrize("seed", range(100, 130))
def test_soft_rules_bend_only_as_far_as_earlier_ones_force_them(seed):
    rules = random_rules(seed, 4)
    soft = [rule.model_copy(update={"priority": 4 - at}) for at, rule in enumerate(rules)]
    plan = optimize(soft)
    place, met = place_of(plan), []
    bent = {entry["rule"] for entry in plan.summary["bent_rules"]}
    assert bent == {rule.name for rule in rules if reference().excess(rule)[place] > 1e-8}
    for rule in reversed(rules):
        if reference().best([*met, rule]) is None:
            assert rule.name in bent
            sums = ("total", "count", "average_price", "price_index", "linear")
            if rule.kind in sums and not rule.per:
                least = reference().excess(rule)[reference().allowed(met)].min()
                assert reference().excess(rule)[place] == pytest.approx(least, rel=1e-6)
            return
        assert rule.name not in bent
        met.append(rule)
    assert plan.objective == pytest.approx(reference().best(rules), rel=1e-7)


@pytest.mark.parametrize("seed", range(200, 212))
def test_a_rule_costs_what_dropping_it_gains(seed):
    rules = random_rules(seed, 3)
    while (best := reference().best(rules)) is None:
        rules.pop()
    plan = optimize(rules, explain=True)
    costs = dict(plan.tables["rule_costs"].select("rule", "cost").rows()) if rules else {}
    for rule in rules:
        freed = reference().best([other for other in rules if other is not rule])
        assert costs.get(rule.name, 0) == pytest.approx(freed - best, abs=1e-4)
    assert plan.tables["frontier"]["profit"].max() >= best * (1 - 1e-3)
