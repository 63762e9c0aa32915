"""Calendars under rules, and the table of offers."""

import datetime as dt
import json

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice import InputError, RuleConflict
from shelfprice.rules import Count, Duration, Ladder, Rules, SameOffer, SamePrice, Spacing
from tests.planning.markdowns.cases import coats
from tests.planning.offers.cases import random_case, stockpiling

MONTH = Rules(periods=4)


def coming(model, period):
    return str(model.last_date + dt.timedelta(weeks=period))


@pytest.mark.parametrize("seed", range(40))
def test_small_calendars_equal_brute_force(seed):
    case = random_case(seed)
    if case.best == -np.inf:
        with pytest.raises(RuleConflict):
            case.plan()
        return
    plan = case.plan(gap=0)
    assert plan.status == "optimal" and plan.objective == pytest.approx(case.best)
    assert plan.bound >= case.best - 1e-6
    assert plan.calendar["profit"].sum() == pytest.approx(case.best)


def test_a_fitted_calendar_is_the_best_that_evaluate_finds():
    _, model = stockpiling(items=2, zones=1)
    rules = Rules(periods=2, rules=[Ladder(changes=[0, -0.2])], avoid_losses=False)
    funded = pl.DataFrame({"item": ["item 01"], "funding": [0.6]})
    plan = shelfprice.promote(model, rules, offers=funded, gap=0)
    rows, values = plan.calendar.select("date", "item"), []
    for first in ([0, 0], [0.2, 0], [0, 0.2]):
        for second in ([0, 0], [0.2, 0], [0, 0.2]):
            own = rows.with_columns(discount=np.transpose([first, second]).ravel())
            values.append(shelfprice.evaluate(model, own, rules, offers=funded).objective)
    assert plan.offers.height and plan.objective == pytest.approx(max(values))


def test_vehicles_keep_to_their_slots_and_agreed_offers_stand():
    _, model = stockpiling()
    offers = pl.DataFrame(
        [
            {"vehicle": "display", "cost": 0.5, "slots": 1},
            {"item": "item 02", "date": coming(model, 2), "discount": 0.15, "vehicle": "display"},
            {"item": "item 03", "funding": 0.5, "min_discount": 0.2},
        ]
    )
    plan = shelfprice.promote(model, MONTH, offers=offers)
    shown = plan.offers.filter(vehicle="display")
    assert shown.group_by("zone", "date").len()["len"].max() == 1
    assert (shown["vehicle_cost"] == 0.5).all()
    agreed = shown.filter(item="item 02", date=dt.date.fromisoformat(coming(model, 2)))
    assert agreed["discount"].to_list() == pytest.approx([0.15] * 3, abs=0.005)
    assert agreed["reason"].str.contains("Fixed by 'agreed in").all()
    paid = plan.calendar.filter(pl.col("funding") > 0)
    assert set(paid["item"]) == {"item 03"} and paid["discount"].min() > 0.195
    gross = (pl.col("price") - pl.col("cost")) * pl.col("units")
    profit = (gross + pl.col("funding") - pl.col("vehicle_cost") + pl.col("profit_after")).sum()
    assert plan.calendar.select(profit).item() == pytest.approx(plan.plan.profit)


def test_spacing_counts_the_offers_of_the_history():
    truth, model = stockpiling()
    offered = truth.sales.filter(pl.col("price") < 0.95 * pl.col("regular_price"))
    last = offered.group_by("item", "zone").agg(last=pl.max("date"))
    rules = [Spacing(min=6), Count(of="discounts", min=1, per=["item", "zone"])]
    offers = shelfprice.promote(model, Rules(periods=7, rules=rules), gap=0.05).offers
    apart = offers.join(last, ["item", "zone"]).select(pl.col("date") - pl.col("last"))
    assert apart.to_series().min() == dt.timedelta(weeks=7)
    with pytest.raises(RuleConflict, match="spacing"):
        shelfprice.promote(model, Rules(periods=2, rules=rules))


def test_a_soft_rule_bends_and_a_hard_one_conflicts():
    model = random_case(1).model
    every = Count(name="always", of="discounts", min=4, per=["item"])
    with pytest.raises(RuleConflict) as conflict:
        shelfprice.promote(model, Rules(periods=4, rules=[every]))
    assert set(conflict.value.rules) == {"always", "default duration of one period"}
    soft = every.model_copy(update={"priority": 1})
    plan = shelfprice.promote(model, Rules(periods=4, rules=[soft]))
    assert set(plan.offers.group_by("item").len()["len"]) == {2}
    assert any("'always'" in each for each in plan.warnings)


def test_evaluate_gives_a_saved_calendar_back_and_names_what_an_edit_breaks(tmp_path):
    _, model = stockpiling()
    rules = Rules(periods=4, rules=[SameOffer(per=["item", "date"]), Duration(name="short", max=1)])
    offers = pl.DataFrame({"vehicle": ["display"], "cost": [0.5]})
    plan = shelfprice.promote(model, rules, offers=offers)
    plan.save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["bound"] >= summary["objective"] and summary["offers"] == plan.offers.height > 0
    again = shelfprice.evaluate(model, tmp_path / "calendar.csv", rules, offers=offers)
    assert again.objective == pytest.approx(plan.objective)
    assert not any("short" in each for each in again.warnings)
    always = plan.calendar.select("date", "item", "zone", discount=0.1)
    assert any("short" in each for each in shelfprice.evaluate(model, always, rules).warnings)


def test_a_chain_on_disk_gets_the_calendars_of_its_categories(tmp_path):
    sales = stockpiling(items=2, zones=1)[0].sales
    other = sales.with_columns(pl.col("item") + "b", category=pl.lit("other"))
    (tmp_path / "chain").mkdir()
    pl.concat([sales.with_columns(category=pl.lit("one")), other]).write_parquet(
        tmp_path / "chain/sales.parquet"
    )
    rules = Rules(periods=3, rules=[Count(of="discounts", min=1, per=["item"])])
    alone = shelfprice.promote(sales, rules)
    both = shelfprice.promote(tmp_path / "chain", rules, workers=1)
    assert both.objective == pytest.approx(2 * alone.objective) and both.status == "optimal"
    shared = Rules(periods=3, rules=[Count(of="discounts", min=1, max=1)])
    assert shelfprice.promote(tmp_path / "chain", shared, workers=1).offers.height == 1


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"vehicle": "radio"}, "not a driver"),
        ({"vehicle": "display"}, "twice"),
        ({"item": "item 1", "funding": 1}, "item 01"),
        ({"item": "item 01", "funding": -1}, "below zero"),
        ({"item": "item 01", "discount": 0.2}, "Give the date"),
        ({"item": "item 01", "discount": 0.2, "date": "2031-01-06"}, "not in the plan"),
        ({"item": "item 01", "price": 99, "date": "2024-12-30"}, "not below the regular"),
        ({"item": "item 01"}, "no funding, price or discount"),
        ({"funding": 1}, "has no item"),
    ],
)
def test_a_bad_table_of_offers_names_its_row(tmp_path, row, words):
    pl.DataFrame([{"vehicle": "display", "cost": 1}, row]).write_csv(tmp_path / "offers.csv")
    with pytest.raises(InputError, match=rf"(?s)offers\.csv.*row 3.*{words}"):
        shelfprice.promote(stockpiling()[1], MONTH, offers=tmp_path / "offers.csv")


def test_a_tie_that_no_offer_can_meet_names_its_items():
    with pytest.raises(RuleConflict) as conflict:
        shelfprice.promote(coats()[0], Rules(periods=2, rules=[SamePrice(per="date")]))
    assert {*conflict.value.items} == {"coat", "scarf"}


def test_agreed_offers_that_touch_are_told_why_they_conflict():
    _, model = stockpiling()
    dates = [coming(model, 2), coming(model, 3)]
    offers = pl.DataFrame({"item": "item 02", "date": dates, "discount": [0.1, 0.2]})
    with pytest.raises(RuleConflict, match="a period must part two offers"):
        shelfprice.promote(model, MONTH, offers=offers)
