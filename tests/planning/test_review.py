"""Quick checks, drafts, locked prices, mends and later sales."""

import polars as pl
import pytest

import shelfprice
from shelfprice import InputError, RuleConflict
from shelfprice.api.review import Review, against_actual
from shelfprice.rules import Change, Count, Ladder, Lock, Margin, Price, SamePrice, Total
from tests.shops import drinks, drinks_model

STEPS = Ladder(changes=[-0.2, -0.1, 0, 0.1, 0.2])


@pytest.fixture(scope="module")
def model():
    return drinks_model("north", "south")


def table(**prices):
    return pl.DataFrame({"item": list(prices), "price": list(prices.values())})


def test_a_check_agrees_with_evaluate(model):
    rules = [Margin(name="margin", min=0.3), Total(name="volume", of="units", min=1.5)]
    prices = table(cola=1.49, tonic=3.49)
    check, plan = Review(model, rules).check(prices), shelfprice.evaluate(model, prices, rules)
    assert vars(check.baseline) == pytest.approx(vars(plan.baseline))
    assert vars(check.plan) == pytest.approx(vars(plan.plan))
    assert check.broken_rules.to_dicts() == plan.summary["broken_rules"]
    assert set(check.broken_rules["rule"]) == {"margin", "volume"}
    assert set(check.prices.filter(pl.col("breaks") != "")["item", "breaks"].rows()) == {
        ("cola", "'margin'")
    }


@pytest.mark.parametrize("prices", [[1.0], [0.0] * 6, ["a"] * 6])
def test_a_series_must_have_a_price_for_each_row(model, prices):
    with pytest.raises(InputError, match=r"above zero|each of the 6 rows"):
        Review(model).check(pl.Series(prices))


def test_a_curve_is_the_gain_of_moving_tied_prices_together(model):
    review = Review(model, [STEPS, SamePrice(per=["item"]), Price(max=2.2, where={"item": "cola"})])
    before = review.check(table(lime=2.74)).plan.profit
    curve = review.curve(table(lime=2.74), 0)
    for price, gain, _ in curve.rows():
        after = review.check(table(cola=price, lime=2.74)).plan.profit
        assert gain == pytest.approx(after - before, abs=1e-6)
    assert curve.filter("allowed")["price"].to_list() == [1.59, 1.79, 1.99, 2.19]


def test_a_draft_has_the_prices_of_the_plan(model):
    rules = [STEPS, Count(max=3)]
    plan = shelfprice.optimize(model, rules, explain=False)
    assert Review(model, rules).draft().prices["price"].equals(plan.prices["price"])
    assert (plan.prices["change"] != 0).any()


def test_the_rest_is_the_best_around_a_lock_that_is_off_its_ladder(model):
    volume, where = Total(of="units", min=1), {"item": "cola", "zone": "north"}
    locked = pl.DataFrame([where | {"price": 2.77}])
    plan = Review(model, [STEPS, volume]).optimize(locked)
    same = shelfprice.optimize(model, [STEPS, Ladder(prices=[2.77], where=where), volume])
    assert plan.prices["price"].equals(same.prices["price"])
    assert "Fixed by 'locked prices'" in plan.prices.filter(**where)["reason"].item()
    assert plan.plan.units >= plan.baseline.units


def test_tied_prices_follow_a_lock_and_conflict_with_two(model):
    review = Review(model, [STEPS, SamePrice(name="national", per=["item"])])
    one = pl.DataFrame({"item": "cola", "zone": "north", "price": [2.05]})
    assert review.draft(one).prices.filter(item="cola")["price"].to_list() == [2.05, 2.05]
    three = Review(drinks_model("north", "south"), SamePrice(name="one price"))
    with pytest.raises(RuleConflict) as raised:
        three.draft(table(cola=2.05, lime=2.15))
    assert {"one price", "locked prices"} <= set(raised.value.rules)


def mends_of(model, rules):
    review = Review(model, rules)
    with pytest.raises(RuleConflict) as raised:
        review.draft()
    mends = review.mends(raised.value)
    for mend in mends:
        Review(model, mend.rules).draft()  # It no longer raises.
    return mends


def test_a_mend_moves_a_limit_in_the_rules_own_unit_and_no_further(model):
    floor = Price(name="floor", min=2.39, where={"item": "cola"})
    first, second = mends_of(model, [STEPS, floor, Change(name="cap", max=0.11)])
    assert (first.rule, first.limits) == ("floor", {"min": (2.39, 2.19)})
    assert (second.rule, second.limits) == ("cap", {"max": (0.11, 0.2011)})  # 2.39 / 1.99


def test_a_mend_of_a_total_is_the_smallest(model):
    (mend,) = mends_of(model, [STEPS, Total(name="volume", of="units", min=3)])
    reachable = mend.limits["min"][1]
    with pytest.raises(RuleConflict):
        Review(model, [STEPS, Total(of="units", min=reachable + 0.001)]).draft()


def test_a_rule_without_limits_is_made_soft_and_a_count_stays_whole(model):
    mends = mends_of(model, [Lock(name="lock", where={"item": "cola"}), Count(name="all", min=6)])
    assert [(mend.rule, mend.limits) for mend in mends] == [("all", {"min": (6, 4)}), ("lock", {})]
    assert mends[1].rules.rules[0].priority == 1


def test_a_price_beyond_the_default_ladder_is_mended_by_a_wider_one(model):
    mends = mends_of(model, [Price(name="floor", min=3, where={"item": "cola"})])
    assert [mend.rule for mend in mends] == ["floor", "wider ladder"]


def test_the_forecast_by_period_adds_up_and_meets_later_sales(model):
    review, prices = Review(model), table(cola=2.19)
    forecast = review.forecast(prices)
    assert forecast["units"].sum() == pytest.approx(review.check(prices).plan.units, rel=0.01)
    later = drinks(weeks=62)  # Two of the four weeks, and only in the north.
    rows = against_actual(forecast, shelfprice.read_sales(later))
    assert rows.height == 12
    assert rows.filter(zone="south")["actual"].is_null().all()
    assert rows["actual"].sum() == later.tail(6)["units"].sum()
    assert set(rows.filter(~pl.col("as_planned"))["item"]) == {"cola"}
