from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy import sparse

import shelfprice
from shelfprice.demand.base import Response
from shelfprice.demand.common.posterior import Posterior
from shelfprice.demand.families.auto.price_prior import Anchor, Anchored
from shelfprice.demand.families.loglog.response import ConstantElasticities
from shelfprice.planning.context import make_context
from shelfprice.rules import Ladder, Rules
from shelfprice.simulate import market
from shelfprice.simulate.markets import LADDER

RULES = [Ladder(changes=LADDER)]


@cache
def priced(kind):
    truth = market(kind, seed=3)
    model = shelfprice.fit(truth.sales)
    return truth, model, shelfprice.optimize(model, RULES, explain=False)


@pytest.mark.parametrize(
    ("kind", "form", "share"),
    [
        ("mixed-logit", "share", 0.8),
        ("nested-logit", "share", 0.6),
        ("constant-elasticity", "loglog", 0.4),
    ],
)
def test_the_form_that_earns_is_chosen(kind, form, share):
    truth, _, plan = priced(kind)
    assert plan.summary["models"] == {"all": f"auto ({form})"}
    assert truth.lift(plan.prices) > share * truth.best_lift
    assert plan.lift.expected == pytest.approx(truth.lift(plan.prices), abs=0.01)
    assert plan.lift.low < plan.lift.expected <= plan.lift.model
    assert plan.tables["forms"]["form"].to_list() == ["loglog", "share"]


@pytest.mark.parametrize("kind", ["mixed-logit", "constant-elasticity"])
def test_a_saved_model_predicts_the_units_of_its_plan(kind, tmp_path):
    _, model, plan = priced(kind)
    model.save(tmp_path)
    weeks = pl.DataFrame({"date": [model.last_date + timedelta(weeks=w) for w in range(1, 5)]})
    future = weeks.join(plan.prices.select("item", "zone", "price"), how="cross")
    units = shelfprice.load(tmp_path).predict(future)["units"].to_numpy().reshape(4, -1).sum(axis=0)
    assert units == pytest.approx(plan.prices["units"].to_numpy(), rel=2e-3)


def test_forms_that_disagree_are_reported_and_widen_the_range():
    _, model, plan = priced("constant-elasticity")
    category = model.categories[0]
    loglog, share = category.demand.forms
    forms = (
        replace(loglog, weights=replace(loglog.weights, weight=0.0)),
        replace(share, weights=replace(share.weights, weight=1.0, credible=True)),
    )
    wrong = replace(category, demand=replace(category.demand, forms=forms), halves=())
    doubted = shelfprice.optimize(replace(model, categories=(wrong,)), RULES, explain=False)
    assert "disagree" in doubted.warnings[0]
    assert doubted.prices["caution"].str.contains("not settled").any()
    assert doubted.lift.high - doubted.lift.low > 2 * (plan.lift.high - plan.lift.low)


def test_a_blend_is_solved_as_it_is_forecast():
    _, model, _ = priced("mixed-logit")
    category = model.categories[0]
    forms = tuple(replace(f, weights=replace(f.weights, weight=0.5)) for f in category.demand.forms)
    mixed = replace(category, demand=replace(category.demand, forms=forms))
    response = make_context(replace(model, categories=(mixed,)), Rules()).response
    ladder = category.shelf["current_price"].to_numpy()[:, None] * [0.9, 1.0, 1.1]
    options = np.random.default_rng(0).integers(3, size=len(ladder))
    prices = ladder[np.arange(len(ladder)), options]
    assert response.tabulate(ladder).quantities(options) == pytest.approx(response.units(prices))
    assert response.groups.max() + 1 == 12


def test_assumed_costs_are_no_evidence():
    sales = market(items=3, zones=2, weeks=30).sales.drop("cost")
    low, high = (shelfprice.fit(sales, margin=margin).elasticities for margin in (0.2, 0.6))
    assert low.equals(high)


def lone_items(elasticities, doubt):
    count = len(elasticities)
    posterior = Posterior(np.zeros((count, 1, 1)), doubt[:, None, None], np.zeros(count))
    matrix = sparse.csr_array(np.diag(elasticities))
    response = ConstantElasticities(
        np.ones(count), np.ones(count), matrix, posterior, np.arange(count)
    )
    shelf = pl.DataFrame({"item": range(count)}).with_columns(
        channel=0, current_price=1.0, cost=0.5
    )
    return response, shelf


def test_the_anchor_moves_vague_estimates_and_leaves_sharp_ones():
    # At a margin of a half, current prices are the best where the elasticity is -2.
    response, shelf = lone_items([-4.0, -4.0, -2.2, -1.8], np.array([3.0, 0.01, 0.01, 0.01]))
    anchored = Anchored(response, Anchor.of(response, shelf))
    vague, sharp = anchored.slopes(np.ones(4), np.ones(4), np.arange(4))[:2]
    assert -2.8 < vague < -2
    assert sharp == pytest.approx(-4, abs=0.01)
    draws = [d.slopes(np.ones(4), np.ones(4), np.arange(4))[0] for d in anchored.draws(200, 0)]
    assert 0.5 < np.std(draws) < 1.8


def test_the_quick_slope_errors_equal_finite_differences():
    _, model, _ = priced("constant-elasticity")
    context = make_context(model, Rules())
    response = model.categories[0].demand.unanchored_response(context.outlooks[0])
    asked = (context.shelf.current, context.shelf.current - context.shelf.cost, context.rows // 12)
    assert response.slopes(*asked) == pytest.approx(Response.slopes(response, *asked), rel=1e-4)
    slow = Response.slope_errors(response, *asked).toarray()
    assert response.slope_errors(*asked).toarray() == pytest.approx(slow, abs=1e-6)


def test_log_log_demand_bends_only_where_the_sales_do():
    straight = priced("constant-elasticity")[1].categories[0].demand.forms[0].demand
    model = shelfprice.fit(market("linear", seed=3).sales, "loglog")
    context = make_context(model, Rules())
    response, current = context.response, context.shelf.current
    assert straight.response(context.outlooks[0]).curvature.strength.min() > -0.05
    assert response.curvature.strength.max() < -2
    ladder = current[:, None] * np.linspace(0.2, 2, 10)
    sold = [response.units(np.r_[price, current[1:]])[0] for price in ladder[0]]
    assert (np.diff(sold) < 0).all()
    options = np.arange(len(current)) % 10
    prices = ladder[context.rows, options]
    assert response.tabulate(ladder).quantities(options) == pytest.approx(response.units(prices))
    asked = (prices, current, context.rows // 12)
    assert response.slopes(*asked) == pytest.approx(Response.slopes(response, *asked), rel=1e-3)


def test_a_large_category_holds_its_selection_on_a_sample(monkeypatch):
    monkeypatch.setattr("shelfprice.demand.families.auto.model.LARGE", 1_000)
    monkeypatch.setattr("shelfprice.demand.families.auto.model.SAMPLE", 0)
    truth = market(zones=16, seed=3)
    plan = shelfprice.optimize(truth.sales, RULES, explain=False)
    assert plan.tables["forms"]["form"].to_list() == ["share"]
    assert truth.lift(plan.prices) > 0.8 * truth.best_lift
    assert plan.lift.low < plan.lift.high


def test_a_crowded_category_is_left_to_log_log_demand(monkeypatch):
    monkeypatch.setattr("shelfprice.demand.families.auto.model.CROWDED", 2)
    monkeypatch.setattr("shelfprice.demand.families.share.grid.MOST_COMPETING", 2)
    sales = market(items=3, zones=2, weeks=30).sales
    assert "auto (loglog)" in repr(shelfprice.fit(sales))
    with pytest.raises(shelfprice.InputError, match="3 items would compete"):
        shelfprice.fit(sales, "share")
