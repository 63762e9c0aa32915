"""The default model copes with the shapes that real exports have."""

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice.simulate import Conditions, market

ITEM, ZONE, WEEK = pl.col("item"), pl.col("zone"), pl.col("date").rank("dense").cast(int)
FIRST = (ITEM == "item 01") & (ZONE == "zone 01")


def sales(**size):
    return market("logit", **{"items": 3, "zones": 2, "weeks": 40} | size).sales


def unless(condition, column, value):
    return pl.when(condition).then(value).otherwise(column).alias(column)


SHAPES = {
    "a series of zeros, with gaps": lambda: (
        sales().with_columns(unless(FIRST, "units", 0)).sample(fraction=0.8, seed=0)
    ),
    "an item of zeros": lambda: sales().with_columns(unless(ITEM == "item 01", "units", 0)),
    "a zone of zeros": lambda: sales().with_columns(unless(ZONE == "zone 01", "units", 0)),
    "sales that stop": lambda: sales().with_columns(unless(FIRST & (WEEK > 15), "units", 0)),
    "a new and a gone item": lambda: sales().filter(
        (ITEM != "item 01") | (WEEK > 38), (ITEM != "item 02") | (WEEK < 20)
    ),
    "one series": lambda: sales(items=1, zones=1),
    "three weeks": lambda: sales(weeks=3),
    "prices that never move": lambda: sales(conditions=Conditions(promotions=0, repricing=0)),
    "rare sales": lambda: sales(conditions=Conditions(units=0.1)),
    "millions": lambda: sales(conditions=Conditions(units=1e7)),
    "constant sales": lambda: sales().with_columns(units=5),
    "kilograms": lambda: sales().with_columns(pl.col("units") / 1000),
    "a freak week": lambda: sales().with_columns(unless(FIRST & (WEEK == 9), "units", 10**6)),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("shape", SHAPES)
def test_the_default_gives_a_sane_plan(shape):
    table = SHAPES[shape]()
    model = shelfprice.fit(table)
    plan = shelfprice.optimize(model, explain=False)
    assert np.isfinite(plan.prices.select("price", "units", "profit").to_numpy()).all()
    assert np.isfinite(model.elasticities.select("elasticity", "low", "high").to_numpy()).all()
    assert -0.5 < plan.lift.low <= plan.lift.expected <= plan.lift.high < 0.5
    recent = table.filter(WEEK.max() - 4 < WEEK)
    assert plan.baseline.units == pytest.approx(recent["units"].sum(), rel=1, abs=4)
