"""Markdowns on imported models, where the best paths are known."""

import json

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice import InputError, RuleConflict
from shelfprice import rules as r
from shelfprice.planning.markdowns.grid import PathGrid
from tests.cli.commands import run
from tests.planning.markdowns.cases import coats, imported, random_case, sales_of


def path(plan, item="coat"):
    return plan.markdowns.filter(item=item)["price"].to_list()


@pytest.mark.parametrize("seed", range(36))
def test_small_cases_equal_brute_force(seed):
    case = random_case(seed)
    if case.best > -np.inf:
        plan = case.plan(gap=1e-9, explain=False)
        assert plan.status == "optimal"
        assert plan.objective == pytest.approx(case.best) == plan.bound
        return
    with pytest.raises(RuleConflict) as conflict:
        case.plan()
    assert {*conflict.value.rules} <= {rule.label for rule in case.rules}
    assert conflict.value.items


def test_the_table_adds_up_to_the_objective():
    plan = shelfprice.markdown(*coats())
    rows = plan.markdowns.filter(item="coat")
    units = sales_of(2 * (rows["price"].to_numpy() / 100) ** -3, 60)
    assert rows["units"].to_numpy() == pytest.approx(units)
    assert rows["stock_left"].to_numpy() == pytest.approx(60 - units.cumsum())
    assert (rows["stock_low"] <= rows["stock_left"]).all()
    assert plan.objective == pytest.approx(plan.plan.revenue + plan.plan.salvage)
    assert plan.lift.expected == pytest.approx(plan.objective / plan.baseline.value - 1)
    assert plan.lift.low is None and path(plan, "scarf") == [20] * 6
    assert [text.split(":")[0] for text in plan.items["reason"]] == ["Cut now", "Keep the price"]


def test_a_ladder_does_not_compound_and_earlier_steps_count():
    ladder = r.Ladder(changes=[-0.2, -0.5])
    assert path(shelfprice.markdown(*coats(current_price=[80, 20]), ladder))[-1] == 50
    model, stock = coats(current_price=[80, 20], steps=[2, 0], since=[1, None])
    assert path(shelfprice.markdown(model, stock, [ladder, r.Steps(max=2)])) == [80] * 6
    assert path(shelfprice.markdown(model, stock, [ladder, r.Spacing(min=3)]))[:3] == [80, 80, 50]


def test_each_row_leaves_at_its_own_time_and_a_sold_out_one_keeps_its_price():
    plan = shelfprice.markdown(*coats(periods=[3, 6]), r.SamePrice(per="item"))
    assert plan.markdowns["item"].value_counts().sort("item")["count"].to_list() == [3, 6]
    plan = shelfprice.markdown(
        *coats(stock=[60, 0]), [r.SamePrice(), r.Lock(where={"item": "scarf"})]
    )
    assert path(plan, "scarf") == [20] * 6 and path(plan)[0] > 20
    assert plan.items["reason"][1] == "Sold out."


def test_zones_share_a_stock_that_is_given_by_item():
    zones = {"item": "coat", "zone": ["north", "south"], "price": 100.0, "units": [0.5, 1.5]}
    model, stock = imported(pl.DataFrame(zones | {"elasticity": -3.0})), coats()[1].head(1)
    pooled, one = shelfprice.markdown(model, stock), shelfprice.markdown(coats()[0], stock)
    assert pooled.objective == pytest.approx(one.objective)
    dearer = imported(pl.DataFrame(zones | {"elasticity": -3.0, "price": [100.0, 80.0]}))
    with pytest.raises(InputError, match=r"row 1.*different prices in its zones"):
        shelfprice.markdown(dearer, stock)


def test_a_dated_attraction_model_is_exact_in_each_period():
    dates = pl.Series(["2025-01-04", "2025-01-11", "2025-01-18"])
    table = {"item": "tea", "date": dates, "price": 10.0, "market_size": [90, 40, 70], "b": 0.4}
    model = shelfprice.import_model(pl.DataFrame(table | {"a": [1.0, 3.0, 0.0]}), "mnl")
    plan = shelfprice.markdown(model, pl.DataFrame({"item": ["tea"], "stock": [45]}))
    pull = np.exp([1, 3, 0] - 0.4 * np.array(path(plan, "tea")))
    units = sales_of([90, 40, 70] * pull / (1 + pull), 45)
    assert plan.markdowns["units"].to_numpy() == pytest.approx(units)


def test_effects_between_items_correct_the_gain():
    items = pl.DataFrame({"item": ["a", "b"], "price": 10.0, "units": 1.0})
    links = {"item": list("aabb"), "price_of": list("abab"), "elasticity": [-3.0, 0.5, 0.5, -3.0]}
    model = shelfprice.import_model(items, "loglog", elasticities=pl.DataFrame(links))
    plan = shelfprice.markdown(model, items.select("item", stock=40, periods=4))
    assert "lower than the plan counts on" in plan.warnings[0]
    ratio = np.array(path(plan, "a")) / 10
    true = sales_of(ratio**-2.5, 40) @ ratio / sales_of(np.ones(4), 40).sum() - 1
    assert plan.lift.expected == pytest.approx(true) and true < plan.lift.model


def test_reasons_name_the_rules_that_bind_with_their_cost():
    rules = [r.Price(name="floor", min=75, where={"item": "coat"}), r.Steps(name="idle", max=5)]
    plan, free = shelfprice.markdown(*coats(), rules), shelfprice.markdown(*coats())
    assert plan.items["reason"][0].endswith("Bound by 'floor'.")
    assert plan.rule_costs["cost"].to_list() == pytest.approx([free.objective - plan.objective, 0])


def test_a_conflict_names_only_its_rules_and_the_mends():
    rules = [r.Margin(name="margin", min=0.3), r.Steps(max=3), r.Change(name="half", max=-0.5)]
    with pytest.raises(RuleConflict) as conflict:
        shelfprice.markdown(*coats(), rules)
    assert sorted(conflict.value.rules) == ["half", "margin"]
    assert conflict.value.mends["half"] == pytest.approx(20)


@pytest.mark.parametrize(
    ("soft", "first", "by"),
    [
        (r.Price(max=50, where={"item": "coat"}, priority=1), 70, 20),
        (r.Step(max=0.1, priority=1), 80, 9.99),
        (r.SamePrice(priority=1), 70, 50),
        (r.Budget(min=20, max=30, priority=1), 80, None),
        (r.SellThrough(min=0.99, where={"item": "coat"}, priority=1), 70, 0.99 - 12 / 0.343 / 60),
    ],
)
def test_a_soft_rule_bends_as_far_as_it_must(soft, first, by):
    firm = r.Price(min=70, max=80, where={"item": "coat"})
    plan = shelfprice.markdown(*coats(), [firm, soft], explain=False)
    assert path(plan)[0] == first and "is bent by" in plan.warnings[0]
    assert by is None or plan.violations["by"].max() == pytest.approx(by, abs=1e-3)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (r.Steps(max=1, where={"period": 2}), "whole of a markdown"),
        (r.Rules(objective="units"), "add a sell_through rule"),
        (r.Rules(risk=1), "'risk' does not apply"),
        (r.Lock(where={"item": "coats"}), "Did you mean 'coat'"),
    ],
)
def test_what_cannot_apply_is_refused(rules, message):
    with pytest.raises(InputError, match=message):
        shelfprice.markdown(*coats(), rules)


def test_other_jobs_refuse_the_rules_of_markdowns():
    for rule in (r.Steps(max=2), r.SellThrough(min=0.5)):
        with pytest.raises(InputError, match="is for markdown"):
            shelfprice.optimize(coats()[0], rule)


def test_paths_are_checked_outside_the_solver(monkeypatch):
    moves = PathGrid.moves
    monkeypatch.setattr(PathGrid, "moves", lambda grid, _: moves(grid, []))
    with pytest.raises(RuntimeError, match="break a rule"):
        shelfprice.markdown(*coats(), r.Step(max=0.1))


def test_evaluate_repeats_a_plan_and_lists_broken_rules():
    model, stock = coats()
    plan = shelfprice.markdown(model, stock)
    again = shelfprice.evaluate(model, plan.markdowns, stock=stock)
    assert again.objective == pytest.approx(plan.objective) and again.bound is None
    own = pl.DataFrame({"item": "coat", "period": [2, 3, 5], "price": [75, 55, 65]})
    judged = shelfprice.evaluate(
        model, own, [r.Spacing(name="wait", min=2), r.Budget(max=9)], stock=stock
    )
    assert path(judged) == [100, 75, 55, 55, 65, 65]
    assert judged.violations["rule"].to_list() == ["prices never rise", "wait", "budget max 9"]
    assert "no price for 1 row" in judged.warnings[0]
    with pytest.raises(InputError, match=r"row 3.*none of the periods left"):
        shelfprice.evaluate(model, own.with_columns(pl.col("period") + 2), stock=stock)


def test_the_command_writes_its_files_and_keeps_text_as_text(tmp_path):
    name = "=1+1</script><b>"
    items = pl.DataFrame({"item": [name], "price": 100.0, "units": 2.0, "elasticity": -3.0})
    imported(items).save(tmp_path / "model")
    items.select("item", stock=60).write_csv(tmp_path / "stock.csv")
    rules = tmp_path / "rules.toml"
    rules.write_text('periods = 5\n[[rule]]\nkind = "steps"\nmax = 0\n')
    command = "markdown", tmp_path / "model", "--stock", tmp_path / "stock.csv", "--rules", rules
    assert run(*command, "--out", tmp_path / "plan") == 0
    summary = json.loads((tmp_path / "plan/summary.json").read_text())
    assert {"status", "objective", "bound", "gap", "baseline", "plan", "lift"} < summary.keys()
    lines = (tmp_path / "plan/markdowns.csv").read_text(encoding="utf-8-sig").splitlines()
    assert lines[0].startswith("period,date,item,zone,channel,price,units,stock_left")
    assert len(lines) == 6 and ",=1" not in lines[1]
    assert name not in (tmp_path / "plan/report.html").read_text(encoding="utf-8")
    rules.write_text(rules.read_text() + '[[rule]]\nkind = "sell_through"\nmin = 0.9\n')
    assert run(*command, "--out", tmp_path / "none") == 3


def test_a_step_just_taken_bars_another_only_under_a_spacing_rule():
    def plan(since, *rules):
        cut = coats(
            current_price=[80, 20], regular_price=[100, 20], since=[since, None], stock=[200, 20]
        )
        return shelfprice.markdown(*cut, [r.Ladder(changes=[-0.2, -0.5]), *rules])

    assert path(plan(0)) == path(plan(9)) == [50] * 6
    assert path(plan(0, r.Spacing(min=1)))[:2] == [80, 50]


def test_a_tied_row_limits_the_steps_of_the_others_after_it_leaves():
    level = {"current_price": 20, "regular_price": 20, "salvage": 0.0}
    model, stock = coats(periods=[6, 1], stock=[20_000, 5], **level)
    rules = [r.SamePrice(), r.Steps(max=0, where={"item": "scarf"}, name="no steps")]
    plan = shelfprice.markdown(model, stock, rules)
    assert path(plan) == [20] * 6
    price = pl.when(pl.col("period") > 1).then(10.0).otherwise("price")
    own = shelfprice.evaluate(model, plan.markdowns.with_columns(price=price), rules, stock=stock)
    assert own.violations["rule"].to_list() == ["no steps"]
