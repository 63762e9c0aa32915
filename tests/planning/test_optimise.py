from itertools import product

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice import InputError, RuleConflict
from shelfprice.rules import Change, Ladder, Lock, Margin, Price, Rules
from tests.shops import ITEMS, drinks, drinks_model, future

STEPS = Ladder(changes=[-0.1, 0, 0.1])
CURRENT, COST = np.array(list(ITEMS.values())).T


def profit_by_predict(prices):
    units = drinks_model().predict(future(prices))["units"].to_numpy().reshape(4, 3).sum(axis=0)
    return (np.array(prices) - COST) @ units


def test_the_plan_is_the_best_of_all_that_predict_scores():
    plan = shelfprice.optimize(drinks_model(), [STEPS], gap=0)
    plans = list(product(*[np.round(price * np.array([0.9, 1, 1.1]), 2) for price in CURRENT]))
    profits = [profit_by_predict(each) for each in plans]
    assert plan.status == "optimal"
    assert tuple(plan.prices["price"]) == plans[np.argmax(profits)]
    assert plan.objective == pytest.approx(max(profits), rel=1e-6)
    assert plan.objective <= plan.bound <= plan.objective * (1 + 1e-6)
    assert plan.baseline.profit == pytest.approx(profit_by_predict(CURRENT), rel=1e-6)
    assert plan.prices["profit"].sum() == pytest.approx(plan.objective)
    assert plan.lift.model == pytest.approx(plan.objective / plan.baseline.profit - 1)
    assert plan.lift.low < plan.lift.expected < plan.lift.high


def test_default_prices_keep_their_ending_and_stay_near():
    prices = shelfprice.optimize(drinks_model("north", "south")).prices
    assert ((prices["price"] * 100).round() % 10 == 9).all()
    assert (prices["change"].abs() <= 0.1).all()
    assert (prices["change"] != 0).any()
    assert (prices["reason"].str.len_chars() > 20).all()


def test_each_rule_holds_and_is_named_as_the_reason():
    rules = [
        Ladder(endings=[0.29, 0.49, 0.79, 0.99]),
        Lock(name="contract", where={"item": "cola"}),
        Price(name="ceiling", max=2.3, where={"item": "lime"}),
        Margin(name="floor", min=0.5, where={"brand": "quin"}),
    ]
    prices = shelfprice.optimize(drinks_model(), rules).prices
    assert prices["price"].to_list() == [1.99, 2.29, 4.29]
    for reason, rule in zip(prices["reason"], ["contract", "ceiling", "floor"], strict=True):
        assert f"'{rule}'" in reason
    assert "outside the prices ever seen" in prices["caution"][2]


def test_smallest_change_bars_trivial_moves():
    fine = Ladder(changes=list(np.arange(-20, 21) / 100))
    change = shelfprice.optimize(drinks_model(), [fine, Change(smallest=0.15)]).prices["change"]
    assert ((change == 0) | (change.abs() >= 0.15)).all()
    assert (change != 0).any()


def test_the_last_matching_ladder_counts():
    rules = [STEPS, Ladder(prices=[2.22], where={"item": "lime"})]
    assert shelfprice.optimize(drinks_model(), rules).prices["price"][1] == 2.22


def test_margin_and_profit_are_net_of_tax():
    rule_set = Rules(tax=0.25, rules=[Ladder(prices=[2.99, 4.99, 5.0]), Margin(min=0.5)])
    plan = shelfprice.optimize(drinks_model(), rule_set)
    assert plan.prices["price"][2] == 5.0
    assert plan.prices["profit"][2] == pytest.approx(2.0 * plan.prices["units"][2])


def test_a_rule_that_no_rung_meets_names_the_ladder():
    with pytest.raises(RuleConflict) as caught:
        shelfprice.optimize(drinks_model(), [Price(name="floor", min=3, where={"item": "cola"})])
    assert caught.value.rules == ("floor", "default ladder")
    assert caught.value.items == ("cola",)
    assert caught.value.mends["floor"] == pytest.approx(3 - 2.09)


def test_profit_needs_a_cost_but_revenue_does_not():
    model = shelfprice.fit(drinks().drop("cost"), "loglog")
    with pytest.raises(InputError, match=r"margin=0\.3"):
        shelfprice.optimize(model)
    assert shelfprice.optimize(model, Rules(objective="revenue")).plan.profit is None
    assumed = shelfprice.optimize(model, margin=0.25)
    assert assumed.prices["cost"].to_numpy() == pytest.approx(CURRENT * 0.75)
    assert any("assumed" in warning for warning in assumed.warnings)


def test_planned_drivers_raise_the_baseline_too():
    planned = future(CURRENT).drop("price").with_columns(deal=1)
    plain = shelfprice.optimize(drinks_model())
    promoted = shelfprice.optimize(drinks_model(), planned=planned)
    assert promoted.baseline.units > 1.1 * plain.baseline.units


def test_categories_are_priced_as_if_alone_and_delisted_items_not_at_all():
    sales = drinks().with_columns(category=pl.lit("drinks"))
    snacks = drinks(seed=1).with_columns(item=pl.col("item") + " crisps", category=pl.lit("snacks"))
    gone = (pl.col("item") == "tonic crisps") & (pl.col("date") > pl.date(2024, 9, 1))
    both = shelfprice.optimize(pl.concat([sales, snacks.filter(~gone)]), gap=0)
    alone = shelfprice.optimize(sales, gap=0)
    assert both.prices["price"][:3].equals(alone.prices["price"])
    assert both.prices["units"][:3].to_numpy() == pytest.approx(alone.prices["units"].to_numpy())
    assert "tonic crisps" not in both.prices["item"]
    assert any("tonic crisps" in note for note in both.notes)


def test_profit_curves_agree_with_predict():
    plan = shelfprice.optimize(drinks_model(), [STEPS])
    for row, price, gain, _ in plan.evidence.curves.sample(5, seed=0).iter_rows():
        moved = plan.prices["price"].to_numpy().copy()
        moved[row] = price
        assert profit_by_predict(moved) - plan.objective == pytest.approx(gain, abs=1e-2)
