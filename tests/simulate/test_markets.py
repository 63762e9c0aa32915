from itertools import product

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice.simulate import Conditions, habit, market
from shelfprice.simulate.conditions import HABITS
from shelfprice.simulate.shoppers import KINDS
from tests.cli.commands import run


@pytest.mark.parametrize("kind", KINDS)
def test_the_best_prices_equal_brute_force(kind):
    truth, changes = market(kind, items=3, zones=1, weeks=10), (-0.1, 0.0, 0.1)
    lifts = [
        truth.lift(
            truth.shelf.with_columns(price=(pl.col("current_price") * (1 + pl.Series(c))).round(2))
        )
        for c in product(changes, repeat=3)
    ]
    assert truth.lift(truth.best_prices(changes)) == pytest.approx(max(lifts), abs=2e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_little_is_to_be_gained_where_nothing_is_mispriced(kind):
    right, wrong = (
        market(kind, zones=1, weeks=10, conditions=Conditions(mispricing=off)).best_lift
        for off in (0, 0.15)
    )
    assert abs(right) < wrong / 3


def test_offers_come_with_the_season_and_with_displays():
    sales = market(seed=1).sales.with_columns(offer=pl.col("price") < pl.col("regular_price"))
    weeks = sales.group_by("date").agg(
        pl.col("offer").mean(), pl.col("units").filter(~pl.col("offer")).mean()
    )
    assert np.corrcoef(weeks["offer"], weeks["units"])[0, 1] > 0.2
    assert sales.filter("offer")["display"].mean() == pytest.approx(0.6, abs=0.05)
    assert market(seed=1).sales.equals(sales.drop("offer"))


def test_mistakes_are_named():
    with pytest.raises(shelfprice.InputError, match="mixed-logit"):
        market("mixed logit")
    with pytest.raises(shelfprice.InputError, match="noise"):
        Conditions(nose=1)


def test_the_command_scores_prices(tmp_path, capsys):
    truth = market("linear", seed=2)
    truth.best_prices().write_csv(tmp_path / "best.csv")
    run(
        "simulate",
        "linear",
        "--seed",
        2,
        "--out",
        tmp_path / "s.csv",
        "--score",
        tmp_path / "best.csv",
    )
    said = capsys.readouterr().out
    assert "simulated" in said
    assert said.count(f"{truth.best_lift:+.2%}") == 2
    assert shelfprice.read_sales(tmp_path / "s.csv").frame.height == truth.sales.height


def test_each_habit_leaves_its_mark():
    def sales(name):
        return market("logit", seed=1, conditions=habit(name)).sales

    plain = sales("none")
    assert plain.equals(market("logit", seed=1).sales)
    assert not any(sales(name).equals(plain) for name in HABITS if name != "none")
    assert {*plain.columns} - {*sales("hidden-offers").columns} == {"regular_price", "display"}
    assert sales("missing-zeros").equals(sales("slow").filter(pl.col("units") > 0))
    costs = sales("inflation").filter(item=plain["item"][0], zone=plain["zone"][0])["cost"]
    assert costs[52] / costs[0] == pytest.approx(1.12, abs=0.01)
    with pytest.raises(shelfprice.InputError, match="stockpiling"):
        habit("stockpile")


def test_retail_markets_differ_in_size_and_columns():
    drawn = [market("retail", seed=seed).sales for seed in range(6)]
    assert len({each.height for each in drawn}) == 6 and len({each.width for each in drawn}) > 1
