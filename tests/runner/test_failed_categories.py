"""A category that fails counts at its current prices, and only its own conflict is named."""

import pytest

import shelfprice
from shelfprice import RuleConflict
from shelfprice.rules import AveragePrice, Count, Gap, Ladder, Linear, Price, SamePrice, Total
from tests.runner.chains import ROUTES, price_as
from tests.shops import imported

LADDER = Ladder(name="ladder", changes=[-0.5, 0, 0.5, 1.5])
CLASH = [
    Price(name="floor", where={"item": "a"}, min=2),
    Price(name="cap", where={"item": "a"}, max=1.9),
]


@pytest.fixture(params=ROUTES)
def model(request, monkeypatch):
    price_as(request.param, monkeypatch)
    return imported(item=list("abcd"), category=list("xxyz"), price=[2.0] * 4)


@pytest.mark.parametrize(
    ("rule", "prices"),
    [
        (Linear(price=1, min=8), [2, 2]),
        (Linear(price=1, min=9), [2, 3]),
        (AveragePrice(min=1.2), [3, 3]),  # On its own baseline, 2 and 3 would do.
        (Total(of="units", min=0.85), [2, 2]),
        (Gap(where={"item": "c"}, than={"item": "b"}, min=1.4), [2, 3]),
        (Gap(where={"item": "b"}, than={"item": "d"}, min=1.5), [1, 2]),
    ],
)
def test_it_counts_at_its_current_prices(model, rule, prices):
    plan = shelfprice.optimize(model, [LADDER, rule, *CLASH], explain=False)
    assert [(each.category, each.error.rules) for each in plan.failures] == [
        ("x", ("floor", "cap"))
    ]
    assert sorted(plan.prices["price"]) == prices


def test_a_price_that_is_tied_to_it_stays(model):
    rules = [LADDER, SamePrice(where={"item": ["b", "c"]}), Linear(price=1, min=9), *CLASH]
    assert shelfprice.optimize(model, rules, explain=False).prices["price"].to_list() == [2, 3]


def test_a_rule_that_needs_it_is_not_blamed(model):
    with pytest.raises(RuleConflict) as caught:
        shelfprice.optimize(model, [LADDER, Count(of="discounts", min=3), *CLASH])
    assert caught.value.rules == ("floor", "cap")
