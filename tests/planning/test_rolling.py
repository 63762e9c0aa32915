from datetime import timedelta
from functools import cache
from itertools import product

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice.demand.common.outlook import steady_outlook
from shelfprice.rules import Count, Ladder, Rules, Total
from tests.cli.commands import run
from tests.shops import FIRST_WEEK, ITEMS, drinks, drinks_model, future

CHANGES = (-0.2, -0.1, 0, 0.1)
CURRENT, COST = np.array(list(ITEMS.values())).T
DAYS = [FIRST_WEEK + timedelta(weeks=60 + week) for week in range(3)]


@cache
def stocking_up():
    """A model of shoppers who buy less in the week after an offer."""
    cut = (pl.col("regular_price") / pl.col("price")).log().shift(fill_value=0).over("item")
    sales = drinks().with_columns(units=(pl.col("units") * (-1.5 * cut).exp()).round())
    return shelfprice.fit(sales, "bsts", settings={"structures": "level", "chains": 1, "draws": 40})


def roll(model, *rules, planned=None, **settings):
    rule_set = Rules(rules=(Ladder(changes=CHANGES), *rules), periods=3, **settings)
    return shelfprice.optimize(model, rule_set, planned=planned, rolling=True, explain=False).tables


def test_an_offer_lowers_the_next_forecast():
    table = roll(stocking_up(), objective="units")["rolling_prices"].filter(item="cola")
    first, second, _ = table["units"]
    assert table["change"].max() < -0.15 and second < 0.85 * first


def test_each_period_gets_its_own_best_prices_under_the_rules():
    model = drinks_model()
    planned = pl.DataFrame({"date": DAYS, "item": list(ITEMS), "zone": "north", "deal": 6})
    table = roll(model, Count(of="changes", max=1), planned=planned)["rolling_prices"]
    ladder = np.round(CURRENT * (1 + np.array(list(product(CHANGES, repeat=3)))), 2)
    ladder = ladder[(ladder != CURRENT).sum(axis=1) <= 1]
    elasticities = model.categories[0].demand.response(_outlook(model)).elasticities.toarray()
    for _, rows in table.group_by("date"):
        chosen = rows["price"].to_numpy()
        units = rows["units"].to_numpy() * np.exp(np.log(ladder / chosen) @ elasticities.T)
        assert (chosen != CURRENT).sum() <= 1
        assert rows["profit"].sum() == pytest.approx((units * (ladder - COST)).sum(axis=1).max())
    assert table.group_by("date").agg("price")["price"].n_unique() > 1


def _outlook(model):
    return steady_outlook(model.shelf, model.layout, np.datetime64(model.last_date), 1)


def test_risk_holds_every_period_back():
    bold, wary = (roll(stocking_up(), risk=risk) for risk in (0, 1000))
    assert bold["rolling_prices"]["change"].abs().max() > 0
    assert wary["rolling_prices"]["change"].abs().max() == 0
    totals = wary["rolling_totals"]
    assert totals["rolling"].to_list() == pytest.approx(totals["current"].to_list())
    units = stocking_up().predict(future(CURRENT, weeks=3))["units"].to_numpy().reshape(3, 3)
    assert totals["current"].to_numpy() == pytest.approx(units @ (CURRENT - COST))


def test_rules_that_bend_are_named_in_each_period():
    totals = roll(drinks_model(), Total(of="units", min=9, priority=1, name="grow"))
    assert totals["rolling_totals"]["bent_rules"].to_list() == ["grow"] * 3


def test_the_command_writes_the_table(tmp_path):
    drinks_model().save(tmp_path / "model")
    assert run("optimize", tmp_path / "model", "--out", tmp_path / "plan", "--rolling") == 0
    assert pl.read_csv(tmp_path / "plan" / "rolling_prices.csv").height == 4 * 3
