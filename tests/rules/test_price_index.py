"""The price index against a competitor, wherever a rule can go. See also the brute force."""

from itertools import product

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice import InputError, RuleConflict
from shelfprice.rules import Ladder, Price, PriceIndex
from tests.runner.chains import ROUTES, price_as

STEPS = [-0.2, -0.1, 0, 0.1, 0.2]
LADDER = Ladder(changes=STEPS)
PRICE, UNITS = np.array([2.0, 3.0, 4.0, 5.0, 2.5]), np.array([100, 40, 70, 20, 55.0])
COST, RIVAL = PRICE * [0.6, 0.7, 0.4, 0.55, 0.6], np.array([2.3, 3.1, 3.7, 5.9, np.nan])
PLANS = np.round(PRICE * (1 + np.array(list(product(STEPS, repeat=5)))), 2)
PROFIT = (PLANS - COST) * UNITS * (PLANS / PRICE) ** -2
INDEX = PLANS[:, :4] @ UNITS[:4] / (RIVAL[:4] @ UNITS[:4])
CLASH = [Price(where={"item": "a"}, min=2), Price(where={"item": "a"}, max=1.9)]


@pytest.fixture(params=ROUTES)
def model(request, monkeypatch):
    price_as(request.param, monkeypatch)
    return shop()


def shop():
    figures = {"price": PRICE, "units": UNITS, "cost": COST, "competitor_price": RIVAL}
    table = pl.DataFrame({"item": list("abcde"), "category": list("xyyzz"), **figures})
    own = table.select("item", price_of="item", elasticity=-2.0)
    return shelfprice.import_model(table.fill_nan(None), "loglog", elasticities=own)


@pytest.mark.parametrize("failing", [False, True])
def test_it_is_over_the_competitor_s_prices_where_those_are_known(model, failing):
    rules = [LADDER, PriceIndex(column="competitor_price", max=0.93), *CLASH * failing]
    plan = shelfprice.optimize(model, rules, gap=1e-9, explain=False)
    # A category that fails keeps its price, which is not the competitor's.
    allowed = (INDEX <= 0.93) & ((PLANS[:, 0] == PRICE[0]) | (not failing))
    best = PROFIT[allowed][:, failing:].sum(axis=1).max()
    prices = np.r_[PRICE[:failing], plan.prices["price"]]
    assert allowed[(prices == PLANS).all(axis=1)].all()
    assert 0.99 * best <= plan.objective <= best + 1e-9 <= plan.bound + 2e-9
    assert plan.status != "optimal" or plan.objective == pytest.approx(best)
    assert any("nothing to compare with" in warning for warning in plan.warnings)


def test_an_index_out_of_reach_is_a_conflict():
    with pytest.raises(RuleConflict) as caught:
        shelfprice.optimize(shop(), [LADDER, PriceIndex(name="image", max=0.7)])
    assert caught.value.mends == {"image": pytest.approx(0.1)}


def test_evaluate_says_how_far_the_index_is_over():
    prices = pl.DataFrame({"item": ["a"], "price": [2.2]})
    broken = shelfprice.evaluate(shop(), prices, hold="index").tables["broken_rules"]
    assert broken["rule"].to_list() == ["hold index"]
    assert broken["by"][0] == pytest.approx(0.2 * UNITS[0] / (PRICE @ UNITS), abs=1e-6)


def test_it_binds_an_order():
    table = pl.DataFrame({"item": ["a", "b"], "price": [25.0, 30.0], "cost": [12, 10]})
    table = table.with_columns(a=pl.Series([3, 2]), b=pl.Series([0.1, 0.08]), market_size=1000)
    model = shelfprice.import_model(table, "mnl")
    terms = pl.DataFrame({"channel": ["all"], "salvage": [2], "service_level": [0.8]})
    basket = 1 / (1 + np.exp([0.1 * 25 - 3, 0.08 * 30 - 2]))
    free, held = (
        shelfprice.order(model, terms, rules, cv=0.25, gap=0.01).orders["price"].to_numpy()
        for rules in ([], [PriceIndex(max=1.05)])
    )
    assert free @ basket / (basket @ [25, 30]) > 1.15
    assert 1.03 < held @ basket / (basket @ [25, 30]) <= 1.05 + 1e-9


def test_points_are_not_taken_for_a_ratio():
    with pytest.raises(InputError, match=r"For 102, write 1\.02"):
        PriceIndex(max=102)
