"""The rules that a conflict names do conflict by themselves, and none of them is needless."""

import numpy as np
import pytest

import shelfprice
from shelfprice import RuleConflict
from shelfprice.rules import Count, Ladder, Lock, Price, SamePrice
from tests.shops import imported

MODEL = imported(item=list("aabb"), zone=["n", "s"] * 2, price=[2.29, 2.29, 2.6, 2.6])
POOL = [
    Ladder(name="listed", prices=[1.99]),
    Ladder(name="north", where={"zone": "n"}, changes=[-0.1, 0, 0.1]),
    SamePrice(name="family", per=["zone"]),
    SamePrice(name="national", per=["item"]),
    Lock(name="lock", where={"item": "a", "zone": "s"}),
    Price(name="floor", where={"item": "a"}, min=2.35),
    Price(name="far", where={"item": "a"}, min=9),
    Count(name="few", max=1),
]


def conflict(rules):
    try:
        shelfprice.optimize(MODEL, rules, explain=False)
    except RuleConflict as error:
        return error
    return None


@pytest.mark.parametrize("seed", range(40))
def test_the_named_rules_conflict_alone_and_each_is_needed(seed):
    chosen = np.random.default_rng(seed).random(len(POOL)) < 0.6 if seed else np.arange(8) < 4
    rules = [rule for rule, kept in zip(POOL, chosen, strict=True) if kept]
    if (found := conflict(rules)) is None:
        return
    named = [rule for rule in rules if rule.name in found.rules]
    assert conflict(named)
    for dropped in named:
        # The user's other ladders stay, since the default one may be narrower still.
        ladders = [] if dropped.kind == "ladder" else [r for r in rules if r.kind == "ladder"]
        kept = [rule for rule in rules if rule is not dropped and rule in [*named, *ladders]]
        assert not (conflict(kept) and conflict([r for r in named if r is not dropped])), dropped
