"""--hold, and the price zones and families that a fit finds."""

from functools import cache

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice import InputError
from shelfprice.rules import Ladder, Lock
from tests.cli.commands import run
from tests.runner.test_one_answer import random_sales
from tests.shops import imported

ZONE = {"s0": 0, "s1": 0, "s2": 0, "s3": 1, "s4": 1, "s5": 2}
FAMILY = {"apple": 0, "berry": 0, "cocoa": 1, "dates": 2}
LADDER = Ladder(changes=[-0.1, -0.05, 0, 0.05, 0.1])


def chain(wobble=0.0):
    """All prices end at 2.00, so only their history tells the groups apart."""
    random, frames = np.random.default_rng(0), []
    paths = np.repeat(random.choice([1.6, 1.8, 2.0, 2.2, 2.4], (3, 3, 10)), 6, axis=2)
    paths[..., -6:] = 2.0
    for store, zone in ZONE.items():
        for item, family in FAMILY.items():
            price = paths[zone, family] * np.r_[random.normal(1, wobble, 54), [1] * 6]
            columns = {
                "date": np.datetime64("2024-01-01") + 7 * np.arange(60),
                "units": random.poisson(300 * (price / 2) ** -2.5),
                "price": price.round(2),
                "regular_price": price.round(2),
                "cost": random.uniform(1.0, 1.4),
            }
            frames.append(pl.DataFrame(columns | {"item": item, "store": store}))
    return pl.concat(frames)


@cache
def model():
    return shelfprice.fit(chain(), "loglog")


def widest(prices, *per):
    return prices.group_by(per).agg(pl.n_unique("price"))["price"].max()


@pytest.mark.parametrize("wobble", [0, 0.008])
def test_the_true_groups_are_found(wobble):
    shelf = (shelfprice.fit(chain(wobble), "loglog") if wobble else model()).shelf
    zones, families = (
        shelf.select(k, f"price_{n}") for k, n in (("zone",) * 2, ("item", "family"))
    )
    assert zones.unique().sort("zone")["price_zone"].to_list() == ["s0"] * 3 + ["s3", "s3", "s5"]
    assert families.unique().sort("item")["price_family"].to_list() == [
        "apple",
        "apple",
        "cocoa",
        "dates",
    ]


def test_holds_tie_them_through_a_saved_model(tmp_path):
    model().save(tmp_path / "model")
    flags = [word for hold in ("zones", "families", "index", "volume") for word in ("--hold", hold)]
    assert run("optimize", tmp_path / "model", *flags, "--no-explain", "--out", tmp_path / "p") == 0
    held, free = shelfprice.load_plan(tmp_path / "p"), shelfprice.optimize(model(), explain=False)
    assert widest(free.prices, "price_zone", "price_family") > 1
    assert widest(held.prices, "price_zone", "price_family") == 1
    assert held.plan.units >= held.baseline.units
    assert held.prices.select((pl.col("change") * pl.col("current_units")).sum()).item() <= 1e-9
    assert held.lift.model > 0
    again = shelfprice.evaluate(model(), tmp_path / "p/prices.csv")
    assert again.prices["price"].equals(held.prices["price"])


def test_rules_can_name_a_group():
    plan = shelfprice.optimize(model(), Lock(where={"price_zone": "s3"}), explain=False)
    assert set(plan.prices.filter(pl.col("change") != 0)["zone"]) == {"s0", "s1", "s2", "s5"}


def test_a_store_that_has_left_its_zone_s_price_is_not_dragged_back():
    left = (
        (pl.col("store") == "s1") & (pl.col("item") == "cocoa") & (pl.col("date") == pl.max("date"))
    )
    sales = chain().with_columns(
        pl.when(left).then(2.5).otherwise(c).alias(c) for c in ("price", "regular_price")
    )
    shelf = shelfprice.fit(sales, "loglog").shelf.filter(item="cocoa")
    assert shelf["price_zone"].to_list()[:3] == ["s0", "s0 at 2.5", "s0"]


def test_the_user_s_own_columns_win():
    sales = chain().with_columns(price_family=pl.lit("fruit")).rename({"store": "Price Zone"})
    shelf = shelfprice.fit(sales, "loglog").shelf
    assert set(shelf["price_family"]) == {"fruit"}
    assert shelf["price_zone"].equals(shelf["zone"])


def test_a_model_without_groups_ties_equal_prices_and_says_so():
    shop = imported(item=["a"] * 3, zone=list("xyz"), price=[1.5, 1.5, 1.7])
    plan = shelfprice.optimize(shop, [LADDER, Lock(where={"zone": "x"})], hold=["zones"])
    assert plan.prices["price"].to_list() == [1.5, 1.5, 1.87]
    assert "has no price_zone" in plan.warnings[0]


def test_a_hold_does_not_free_an_item_that_sold_more_at_higher_prices():
    plan = shelfprice.optimize(random_sales(0), hold=["volume"], model="loglog", explain=False)
    assert plan.prices.filter(item="b1")["change"].to_list() == [0]


def test_an_unknown_hold_is_refused():
    with pytest.raises(InputError, match=r"cannot be 'zone'.*zones"):
        shelfprice.optimize(model(), hold=["zone"])
