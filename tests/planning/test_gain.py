"""The stated gain: its correction for optimism, assumed costs, and plans that would lose."""

from functools import cache
from itertools import islice

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice.rules import Change, Ladder, PriceIndex, Rules
from shelfprice.simulate import Conditions, market
from shelfprice.simulate.markets import LADDER

LADDERED = Ladder(changes=LADDER)
CHASING = Rules(rules=[LADDERED], avoid_losses=False)


@cache
def already_best(seed):
    """Prices are the best already, so an optimiser can find only the noise of least squares."""
    truth = market("linear", zones=1, seed=seed, conditions=Conditions(mispricing=0, timing=0))
    return truth, shelfprice.fit(truth.sales, "additive", settings={"learner": "ols"})


@cache
def losers():
    """The first two such markets whose best prices are expected to lose."""
    plans = (
        (each, shelfprice.optimize(each[1], CHASING, explain=False))
        for each in map(already_best, range(40))
    )
    return list(islice((each for each, plan in plans if plan.lift.expected < -0.005), 2))


def test_the_correction_removes_most_of_the_optimism():
    plans = [
        (t, shelfprice.optimize(m, CHASING, explain=False)) for t, m in map(already_best, range(6))
    ]
    raw, expected, earned = np.mean(
        [(plan.lift.model, plan.lift.expected, truth.lift(plan.prices)) for truth, plan in plans],
        axis=0,
    )
    assert raw > earned + 0.02
    assert abs(expected - earned) < 0.6 * (raw - earned)


@cache
def costless():
    truth = market("logit", seed=0, conditions=Conditions(mispricing=0))
    margin = round(
        truth.shelf.select(1 - (pl.col("cost") / pl.col("current_price")).mean()).item(), 2
    )
    return truth, shelfprice.fit(truth.sales.drop("cost")), margin


def test_the_gain_from_a_wrong_cost_is_not_claimed():
    truth, model, margin = costless()
    plan = shelfprice.optimize(model, CHASING, margin=margin, explain=False)
    assert truth.lift(plan.prices) < 0 < 0.01 < plan.lift.model
    assert plan.lift.expected < plan.lift.model / 2 and plan.lift.low < -0.01
    at_once = shelfprice.optimize(truth.sales.drop("cost"), CHASING, margin=margin, explain=False)
    assert vars(at_once.lift) == pytest.approx(vars(plan.lift))


def test_an_assumed_margin_widens_the_range():
    sales = market("logit", seed=0).sales.drop("cost")
    known = sales.with_columns(cost=pl.col("regular_price").last().over("item", "zone") * 0.9)
    sure = shelfprice.optimize(known, LADDERED, model="loglog", explain=False)
    unsure = shelfprice.optimize(sales, LADDERED, model="loglog", margin=0.1, explain=False)
    assert unsure.lift.model == pytest.approx(sure.lift.model)
    assert unsure.lift.high - unsure.lift.low > 2 * (sure.lift.high - sure.lift.low)


def test_a_category_that_would_lose_keeps_its_prices():
    plan = shelfprice.optimize(losers()[0][1], LADDERED)
    assert (plan.prices["change"] == 0).all() and plan.lift.expected == 0
    assert plan.status == "feasible" and plan.bound > plan.objective
    assert plan.prices["reason"].str.contains("expected to lose").all()
    assert "avoid_losses" in plan.warnings[0] + plan.warnings[1]


def test_categories_that_a_rule_binds_keep_their_prices_together():
    sales = [truth.sales for truth, _ in losers()]
    sales = pl.concat(
        each.with_columns(pl.col("item") + name, category=pl.lit(name))
        for name, each in zip("ab", sales, strict=True)
    )
    model = shelfprice.fit(sales, "additive", settings={"learner": "ols"})
    rules = [LADDERED, PriceIndex(min=0.9999, max=1.0001)]
    chasing = shelfprice.optimize(model, Rules(rules=rules, avoid_losses=False), explain=False)
    assert chasing.lift.expected < 0
    assert (shelfprice.optimize(model, rules, explain=False).prices["change"] == 0).all()


def test_a_rule_that_forbids_current_prices_still_holds():
    model = losers()[0][1]
    items = model.shelf["item"]
    rules = ([LADDERED, Change(min=0.04, where={"item": item})] for item in items)
    plans = [shelfprice.optimize(model, each, explain=False) for each in rules]
    assert any(plan.lift.expected < 0 for plan in plans)
    for item, plan in zip(items, plans, strict=True):
        assert plan.status == "optimal" and (plan.prices.filter(item=item)["change"] >= 0.04).all()


def test_a_category_of_one_item_takes_an_assumed_margin():
    sales = market("logit", items=2, zones=1).sales.filter(item="item 01").drop("cost")
    lift = shelfprice.optimize(sales, CHASING, margin=0.6, explain=False).lift
    assert lift.low < lift.expected <= lift.model


def test_only_the_missing_costs_count_as_assumed():
    known = pl.when(pl.col("item") != "item 01").then(0.5 * pl.col("regular_price"))
    sales = market("logit", items=3, zones=1).sales.with_columns(cost=known)
    model = shelfprice.fit(sales, "loglog", margin=0.3)
    assert model.categories[0].assumed.tolist() == [True, False, False]


def test_the_range_is_wider_where_the_gain_leans_on_current_prices(monkeypatch):
    def widening(truth):
        model, reaches = shelfprice.fit(truth.sales), []
        for error in (0.0, 0.5):
            monkeypatch.setattr("shelfprice.demand.judgement.ANCHOR_ERROR", error)
            lift = shelfprice.optimize(model, CHASING, explain=False).lift
            reaches.append(lift.high - lift.low)
        return reaches[1] / reaches[0]

    slow = market("constant-elasticity", items=24, seed=380, conditions=Conditions(units=1.0))
    assert widening(slow) > 1.05 > widening(market("logit", seed=380))
