import numpy as np
import openpyxl
import polars as pl
import pytest

import shelfprice
from shelfprice import InputError, RuleConflict
from shelfprice.rules import (
    Competitor,
    Count,
    Gap,
    Ladder,
    Linear,
    Lock,
    Margin,
    Price,
    SamePrice,
    Total,
)
from tests.planning.reference import STEPS, Reference
from tests.shops import drinks, drinks_model, future

FINE = Ladder(changes=list(np.arange(-30, 31, 2) / 100))
COLA = pl.col("item") == "cola"


def model_with(**columns):
    return shelfprice.fit(drinks().with_columns(**columns), "loglog")


def test_a_margin_against_a_competitor_cap_names_both_and_the_gap():
    model = model_with(cost=1.5, competitor_a=pl.when(COLA).then(1.89).otherwise(9.0))
    rules = [
        Count(name="bystander", max=3),
        Margin(name="floor", min=0.25),
        Competitor(name="cap", column="competitor_a", max=1.0),
    ]
    with pytest.raises(RuleConflict, match=r"(?s)2\.00.*1\.89.*0\.11") as caught:
        shelfprice.optimize(model, rules)
    assert caught.value.rules == ("floor", "cap")
    assert caught.value.items == ("cola",)
    assert caught.value.mends == pytest.approx({"floor": 0.11, "cap": 0.11})


def test_a_tie_is_blamed_when_it_joins_a_floor_to_a_ceiling():
    rules = [
        Price(name="low", max=2, where={"item": "cola"}),
        Price(name="high", min=2.4, where={"item": "lime"}),
        SamePrice(name="family", per="brand"),
    ]
    with pytest.raises(RuleConflict) as caught:
        shelfprice.optimize(drinks_model(), rules)
    assert set(caught.value.rules) == {"low", "high", "family"}


def test_the_mend_of_a_volume_goal_is_the_least_that_works():
    rules = [Ladder(changes=STEPS), Count(name="few", max=1)]
    with pytest.raises(RuleConflict) as caught:
        shelfprice.optimize(drinks_model(), [*rules, Total(name="grow", of="units", min=1.2)])
    reach = 1.2 - caught.value.mends["grow"]
    assert shelfprice.optimize(drinks_model(), [*rules, Total(of="units", min=reach - 1e-6)])
    with pytest.raises(RuleConflict):
        shelfprice.optimize(drinks_model(), [*rules, Total(of="units", min=reach + 1e-4)])


@pytest.mark.parametrize(
    ("floor", "cap", "price", "bent"), [(1, 2, 2.2, "cap"), (2, 1, 2.0, "floor")]
)
def test_priority_1_bends_last(floor, cap, price, bent):
    rules = [
        Ladder(prices=[1.9, 2.0, 2.1, 2.2, 2.3]),
        Price(name="floor", min=2.2, priority=floor, where={"item": "cola"}),
        Price(name="cap", max=2.0, priority=cap, where={"item": "cola"}),
    ]
    plan = shelfprice.optimize(drinks_model(), rules)
    assert plan.prices["price"][0] == price
    assert plan.warnings[0] == f"Rule '{bent}' is bent by 0.20 in price for cola."


def test_a_soft_ladder_gives_way_to_a_hard_floor():
    rules = [
        Ladder(name="steps", changes=STEPS, priority=1),
        Price(min=2.5, where={"item": "cola"}),
    ]
    plan = shelfprice.optimize(drinks_model(), rules)
    assert plan.prices["price"][0] == 2.5
    assert plan.tables["bent_rules"].row(0) == ("steps", "cola", 0.31, "price")


def test_one_national_price_works_from_unequal_prices():
    dearer = pl.col("price", "regular_price") + 0.1 * (pl.col("zone") == "south")
    model = shelfprice.fit(drinks(("north", "south")).with_columns(dearer.round(2)), "loglog")
    for ladders in ([], [Ladder(changes=STEPS)]):
        rules = [*ladders, SamePrice(per="item"), Total(of="units", min=1)]
        plan = shelfprice.optimize(model, rules)
        assert plan.prices["price"].n_unique() == 3
        assert plan.plan.units >= plan.baseline.units
        assert (plan.prices["change"].abs() <= 0.103).all()


def test_rows_with_no_family_are_not_tied_and_the_user_is_told():
    model = model_with(family=pl.when(COLA).then(pl.lit("red")))
    plan = shelfprice.optimize(model, [FINE, SamePrice(name="families", per="family")])
    assert plan.prices["price"].n_unique() == 3
    assert any("'families'" in warning and "lime, tonic" in warning for warning in plan.warnings)


def test_a_gap_per_size_compares_unit_prices():
    model = model_with(size=pl.when(COLA).then(1.0).otherwise(2.0))
    rule = Gap(where={"item": "lime"}, than={"item": "cola"}, max=0.5, per_size=True)
    cola, lime, _ = shelfprice.optimize(model, [FINE, rule]).prices["price"]
    assert 0.95 * cola < lime <= cola


def test_a_linear_score_can_weigh_any_rung():
    deep = Linear(score=lambda row, price: price > 1.05 * row["current_price"], max=0)
    free, held = (shelfprice.optimize(drinks_model(), [FINE, *rule]) for rule in ([], [deep]))
    assert held.prices["change"].max() <= 0.05 < free.prices["change"].max()


def test_reasons_name_the_binding_total_and_cannibalisation():
    plan = shelfprice.optimize(drinks_model(), [FINE, Total(name="volume", of="units", min=1.05)])
    below_the_top = plan.prices.filter(pl.col("change") < 0.295)["reason"]
    assert len(below_the_top) >= 2 and below_the_top.str.contains("Held by 'volume'").all()
    held = Lock(where={"item": ["lime", "tonic"]})
    free = shelfprice.optimize(drinks_model(), [Ladder(changes=list(np.arange(30) / 100)), held])
    assert "Cannibalisation" in free.prices["reason"][0]
    assert "lime" in free.prices["reason"][0]


def test_no_plan_beats_a_point_of_the_frontier():
    model = drinks_model("north", "south")
    truth, table = (
        Reference(model),
        shelfprice.optimize(model, [Ladder(changes=STEPS)]).tables["frontier"],
    )
    units, profit = truth.units.sum(axis=1), (truth.units * (truth.prices - truth.cost)).sum(axis=1)
    assert table.height >= 4
    assert table["units"].max() == pytest.approx(units.max(), rel=1e-3)
    for at_least, earned in table.select("units", "profit").iter_rows():
        assert earned == pytest.approx(profit[units >= at_least - 1e-6].max(), rel=5e-3)


def test_an_edited_workbook_is_forecast_and_checked(tmp_path):
    rules = [Ladder(changes=STEPS), Margin(name="floor", min=0.3)]
    plan = shelfprice.optimize(drinks_model(), rules)
    plan.save(tmp_path)
    same = shelfprice.evaluate(drinks_model(), tmp_path / "prices.xlsx", rules)
    assert same.objective == pytest.approx(plan.objective)
    assert same.summary["broken_rules"] == []
    rule_set = openpyxl.load_workbook(tmp_path / "prices.xlsx")
    rule_set.worksheets[0].cell(2, 1 + plan.prices.columns.index("price")).value = 1.5
    rule_set.save(tmp_path / "edited.xlsx")
    edited = shelfprice.evaluate(drinks_model(), tmp_path / "edited.xlsx", rules)
    expected = drinks_model().predict(future([1.5, *plan.prices["price"][1:]]))["units"].sum()
    assert edited.plan.units == pytest.approx(expected)
    assert edited.bound is None
    assert edited.tables["broken_rules"].row(0)[:3] == ("floor", "cola", pytest.approx(0.214286))
    assert "Breaks 'floor'" in edited.prices["reason"][0]


@pytest.mark.parametrize(
    ("items", "prices", "message"),
    [
        (["kola"], [2.0], "kola"),
        (["cola"] * 2, [2.0, 2.1], "two different"),
        (["cola"], [0.0], "above"),
    ],
)
def test_evaluate_refuses_doubtful_rows(items, prices, message):
    with pytest.raises(InputError, match=message):
        shelfprice.evaluate(drinks_model(), pl.DataFrame({"item": items, "price": prices}))


def test_a_loss_that_the_rules_force_is_put_down_to_them():
    plan = shelfprice.optimize(drinks_model(), [Ladder(changes=[-0.3])])
    assert plan.lift.expected < 0
    assert "cost of obeying them" in " ".join(repr(plan).split())


def test_a_model_that_sells_more_at_higher_prices_is_doubted():
    table = pl.DataFrame({"item": ["a", "b"], "price": 2.0, "units": 10, "cost": 1.0})
    pairs = {"item": ["a", "a", "b", "b"], "price_of": ["a", "b", "a", "b"]}
    for cross, doubted in ((0.5, False), (1.5, True)):
        slopes = pl.DataFrame(pairs | {"elasticity": [-1.0, cross, cross, -1.0]})
        plan = shelfprice.optimize(shelfprice.import_model(table, "loglog", elasticities=slopes))
        assert any("raising every price" in each for each in plan.warnings) == doubted


def test_an_item_that_sold_more_at_higher_prices_is_kept_or_its_gain_doubted():
    rising = pl.when(item="tonic").then(40 * pl.col("price") ** 2).otherwise("units")
    model = shelfprice.fit(drinks().with_columns(units=rising.round()), "loglog")
    tonic = shelfprice.optimize(model).prices.filter(item="tonic").row(0, named=True)
    assert tonic["price"] == tonic["current_price"]
    assert "do not show" in tonic["reason"]
    moved = shelfprice.optimize(model, [Ladder(changes=[0, 0.1]), Lock(where={"brand": "Fizz"})])
    assert moved.lift.low < 0 < moved.lift.expected
