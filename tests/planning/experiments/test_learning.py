"""Tests to learn from: the draw, its worth, and the way back into a fit."""

import json
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy import sparse
from scipy.special import ndtri

import shelfprice
from shelfprice import InputError
from shelfprice.data.panel import category_panel
from shelfprice.demand.families.loglog.response import ConstantElasticities
from shelfprice.planning.context import make_context
from shelfprice.planning.experiments import information
from shelfprice.planning.experiments.information import CategoryInformation, value_of_sample
from shelfprice.planning.experiments.marking import marked, read_test
from shelfprice.planning.optimize import choose
from shelfprice.rules import Count, Gap, Ladder, Lock, Rules, SamePrice
from shelfprice.solvers.problem import SolverLimits
from tests.cli.commands import run
from tests.shops import ELASTICITIES, FIRST_WEEK, ITEMS, drinks, drinks_model, imported

STORES = tuple(f"s{number:02}" for number in range(12))
STEPS = [-0.1, -0.05, 0, 0.05, 0.1]
LADDER = Ladder(changes=STEPS)
START = FIRST_WEEK + timedelta(weeks=62)


@cache
def design():
    return shelfprice.design_test(drinks_model(*STORES), LADDER, horizon=520)


def sales_with(prices, then=None):
    """Two quiet weeks, six at `prices`, and three at `then` or else the old ones."""
    random, frames = np.random.default_rng(1), [drinks(STORES)]
    last = frames[0].filter(pl.col("date") == pl.max("date"))
    regular = np.array(list(ITEMS.values()))[:, 0]
    for week, loaded in enumerate([None] * 2 + [prices] * 6 + [then] * 3, 1):
        rows = last.with_columns(pl.col("date") + timedelta(weeks=week))
        if loaded is not None:
            rows = rows.update(loaded.select("item", "zone", "price"), on=["item", "zone"])
        moves = np.log(rows["price"].to_numpy().reshape(-1, 3) / regular)
        frames.append(
            rows.with_columns(units=random.poisson(300 * np.exp(moves @ ELASTICITIES.T)).ravel())
        )
    return pl.concat(frames)


def test_some_stores_move_everything_one_way_and_some_nothing():
    scope = design().trial.change.prices
    moves = np.sign(scope.select(pl.col("price") - pl.col("current_price")).to_numpy()).reshape(
        3, -1
    )
    assert (moves == 0).all(axis=0).sum() == design().summary["control_stores"] >= 2
    assert min((moves == way).all(axis=0).sum() for way in (1, -1)) >= 1
    assert (np.ptp(moves, axis=0) > 0).sum() >= 3
    assert np.abs(moves.sum(axis=1)).max() <= 1
    other = shelfprice.design_test(drinks_model(*STORES), LADDER, horizon=520, seed=1)
    assert not other.prices.equals(design().prices)


def test_the_draw_obeys_the_rules_and_costs_what_evaluate_says():
    model = drinks_model(*STORES)
    rules = [
        LADDER,
        Lock(where={"item": "tonic"}),
        Count(max=9),
        Gap(where={"item": "cola"}, than={"item": "lime"}, per="zone", max=0.9),
    ]
    test = shelfprice.design_test(model, rules, hold=["index"], weeks=8, time_limit=2)
    judged = shelfprice.evaluate(model, test.prices, Rules(rules=rules, periods=8), hold=["index"])
    assert test.prices.height >= 4
    assert judged.summary["broken_rules"] == []
    assert test.cost == pytest.approx(judged.baseline.profit - judged.plan.profit)


def test_an_item_whose_price_never_moved_is_worth_most():
    frozen = pl.when(item="lime").then(2.49)
    sales = drinks(STORES[:6]).with_columns(
        frozen.otherwise(n).alias(n) for n in ("price", "regular_price")
    )
    items = shelfprice.design_test(shelfprice.fit(sales, "loglog"), LADDER).items
    assert items["item"][0] == "lime"
    assert items["stores_up"][0] == items["stores_up"].max() > 0


@dataclass(frozen=True)
class OneUnknown(ConstantElasticities):
    """Every row has one elasticity, which is known to within 0.5."""

    unknowns = 1

    def shifted(self, error):
        shift = sparse.eye_array(len(self.base), format="csr") * 0.5 * error[0]
        return replace(self, elasticities=self.elasticities + shift)


def test_the_worth_is_that_of_the_normal_model_worked_by_hand(monkeypatch):
    monkeypatch.setattr(information, "OUTCOMES", 300)
    monkeypatch.setattr(CategoryInformation, "_noise", lambda self: np.full(6, 0.1**2))
    context = make_context(drinks_model("north", "south"), Rules(rules=[LADDER]))
    current, cost, units = context.shelf.current, context.shelf.cost, context.shelf.units
    response = OneUnknown(units, current, sparse.eye_array(6, format="csr") * -2.5)
    context, moves = replace(context, response=response), np.tile([0.1, -0.1], 3)
    known = CategoryInformation(context)
    update = known.update(current * np.exp(moves), 0)
    # The posterior mean varies by the prior's variance less the posterior's.
    spread = np.sqrt(0.5**2 - 1 / (1 / 0.5**2 + moves @ moves / 0.1**2))
    assert 0.5 * abs(update.item()) == pytest.approx(spread, rel=1e-4)
    assert known.update(current * 1.1, 0).item() == pytest.approx(0, abs=1e-5)
    means = -2.5 + spread * ndtri((np.arange(2000) + 0.5) / 2000)[:, None, None]
    rungs = np.round(current * (1 + np.array(STEPS))[:, None], 2)
    profit = (rungs - cost) * units * (rungs / current) ** means
    today = ((rungs - cost) * (rungs / current) ** -2.5).argmax(axis=0)
    exact = (profit.max(axis=1) - profit[:, today, range(6)]).sum(axis=1).mean()
    limits = SolverLimits().share()
    worth, error = value_of_sample(choose(context, "default", limits), [update], limits)
    assert abs(worth - exact) < 3 * error < exact / 2


def test_following_only_the_directions_that_bear_on_prices_claims_no_more(monkeypatch):
    context = make_context(drinks_model(*STORES), Rules(periods=12))
    known, prices = CategoryInformation(context), design().trial.change.prices["price"].to_numpy()
    exact = np.linalg.norm(known._slope_errors @ known.update(prices, 0))
    monkeypatch.setattr(information, "MOST_EXACT", 0)
    rough = np.linalg.norm(known._slope_errors @ known.update(prices, 0))
    assert 0.6 * exact < rough < 1.05 * exact


def test_the_folder_is_measured_and_goes_back_into_a_fit(tmp_path, capsys):
    drinks_model(*STORES).save(tmp_path / "model")
    test, sales = tmp_path / "test", tmp_path / "sales.csv"
    assert run("measure", tmp_path / "model", "--learn", "--weeks", 6, "--out", test) == 0
    prices = pl.read_csv(test / "test_prices.csv")
    sales_with(prices).write_csv(sales)
    found = marked(shelfprice.read_sales(sales), [read_test(test)])
    rows = found.frame.filter(tested=1.0)
    assert (found.shelf["current_price"] == drinks_model(*STORES).shelf["current_price"]).all()
    assert rows.height == 6 * len(STORES) * prices["item"].n_unique()
    assert rows["date"].min() == START
    assert category_panel(found, "all").tested.sum() == rows.height
    assert run("fit", sales, "--test", test, "--model", "loglog", "--out", tmp_path / "m") == 0
    assert f"{rows.height} rows, from {START}" in capsys.readouterr().out
    assert not shelfprice.measure(test, sales, start=START, end=START + timedelta(weeks=5)).warnings


@pytest.mark.parametrize("kind", ["proposal", "undated proposal", "result"])
def test_a_test_of_a_plan_is_marked_until_its_roll_out(kind, tmp_path):
    everywhere = pl.DataFrame({"zone": STORES, "item": "cola", "price": 2.19})
    test = shelfprice.propose_test(everywhere, drinks(STORES))
    sales = sales_with(test.prices, then=everywhere)
    if kind == "result":
        test = shelfprice.measure(test, sales, start=START)
    test.save(tmp_path)
    if kind == "undated proposal":
        (tmp_path / "summary.json").write_text(json.dumps(test.summary | {"after": None}))
    rows = marked(shelfprice.read_sales(sales), [read_test(tmp_path)]).frame.filter(tested=1.0)
    assert (rows.height, rows["date"].min()) == (6 * len(STORES), START)
    assert set(rows["item"]) == {"cola"}


def test_a_folder_of_sales_is_marked_as_a_frame_is(tmp_path):
    (sales := sales_with(design().prices)).write_parquet(tmp_path / "sales.parquet")
    held, split = (
        shelfprice.fit(s, "loglog", tests=[design()], workers=1) for s in (sales, tmp_path)
    )
    assert held.notes[-1] == split.notes[-1]
    assert held.notes[-1].startswith("Marked as tested")
    assert "none is marked" in shelfprice.fit(drinks(STORES), "loglog", tests=design()).warnings[0]


def test_what_cannot_be_done_is_refused(tmp_path):
    model = drinks_model(*STORES)
    for call, message in [
        (lambda: shelfprice.design_test(model, SamePrice(name="one", per="item")), "out 'one'"),
        (lambda: shelfprice.design_test(model, Lock()), "leave no store price"),
        (lambda: shelfprice.design_test(model, weeks=0), "whole weeks"),
        (lambda: shelfprice.design_test(imported(item=["a"], price=[2.0])), "its own error"),
        (lambda: shelfprice.design_test(shelfprice.optimize(model, explain=False)), "no model"),
        (lambda: shelfprice.fit(drinks(), tests=[tmp_path]), "not the folder of a store test"),
        (lambda: shelfprice.optimize(model, tests=[tmp_path]), "no effect on a fitted model"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
