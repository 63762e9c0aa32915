import itertools
import json

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice import InputError
from shelfprice.cli import main
from shelfprice.rules import Ladder

ITEMS = pl.DataFrame(
    {
        "item": ["tea", "coffee", "milk"],
        "price": [2.0, 4.0, 1.0],
        "units": [100.0, 50.0, 300.0],
        "cost": [1.2, 2.0, 0.0],
        "brand": ["a", "b", "a"],
        "competitor_mart": [1.9, None, 1.1],
    }
)
MATRIX = np.array([[-3.0, 0.6, 0.0], [0.4, -1.5, -0.3], [0.0, -0.2, -1.1]])
LINKS = pl.DataFrame(
    [(ITEMS["item"][int(i)], ITEMS["item"][int(j)], MATRIX[i, j]) for i, j in np.argwhere(MATRIX)],
    schema=["item", "price_of", "elasticity"],
    orient="row",
)
CHANGES = [-0.2, -0.1, 0, 0.1, 0.5]


def demand(form, prices):
    ratio, units = prices / ITEMS["price"].to_numpy(), ITEMS["units"].to_numpy()
    if form == "loglog":
        return units * np.prod(ratio**MATRIX, axis=1)
    return np.maximum(units * (1 + MATRIX @ (ratio - 1)), 0)


def with_line(item, price_of, elasticity, **more):
    line = pl.DataFrame([{"item": item, "price_of": price_of, "elasticity": elasticity, **more}])
    return pl.concat([LINKS, line], how="diagonal")


@pytest.mark.parametrize("form", ["loglog", "linear"])
def test_the_commands_find_the_best_prices_of_the_stated_demand(form, tmp_path):
    ITEMS.write_csv(tmp_path / "items.csv")
    LINKS.write_csv(tmp_path / "links.csv")
    (tmp_path / "rules.toml").write_text(f'[[rule]]\nkind = "ladder"\nchanges = {CHANGES}')
    for command in (
        f"import @items.csv --form {form} --elasticities @links.csv --out @model",
        "optimize @model --rules @rules.toml --gap 0 --out @plan",
    ):
        with pytest.raises(SystemExit) as stop:
            main([word.replace("@", f"{tmp_path}/") for word in command.split()])
        assert stop.value.code == 0
    ladder = ITEMS["price"].to_numpy()[:, None] * (1 + np.array(CHANGES))
    plans = map(np.array, itertools.product(*ladder))
    best = max((p - ITEMS["cost"].to_numpy()) @ demand(form, p) for p in plans)
    summary = json.loads((tmp_path / "plan" / "summary.json").read_text())
    assert summary["objective"] == pytest.approx(best)
    assert summary["baseline"]["units"] == pytest.approx(450)


@pytest.mark.parametrize("form", ["loglog", "linear"])
def test_predict_follows_the_formula(form):
    prices = np.array([3.0, 3.6, 0.9])
    future = ITEMS.select("item", date=pl.lit("2031-05-04"), price=prices)
    model = shelfprice.import_model(ITEMS, form, elasticities=LINKS)
    assert model.predict(future)["units"].to_numpy() == pytest.approx(demand(form, prices))
    assert {"brand", "competitor_mart"} < set(model.shelf.columns)


def test_demand_below_zero_is_no_sale_and_is_pointed_out():
    model = shelfprice.import_model(ITEMS, "linear", elasticities=LINKS)
    plan = shelfprice.optimize(model, Ladder(changes=[0.5]), explain=False)
    tea = plan.prices.row(by_predicate=pl.col("item") == "tea", named=True)
    assert tea["units"] == 0 == tea["profit"]
    assert "below zero" in tea["caution"]


def test_a_line_for_one_zone_outranks_a_line_for_all_and_the_table_reads_back():
    items = ITEMS.join(pl.DataFrame({"zone": ["north", "south"]}), how="cross")
    links = with_line("tea", "tea", -1.25, zone="south")
    table = shelfprice.import_model(items, "loglog", elasticities=links).elasticities
    tea = table.filter(item="tea", price_of="tea")
    assert dict(tea.select("zone", "elasticity").rows()) == {"north": -3.0, "south": -1.25}
    assert table.height == 2 * LINKS.height
    assert shelfprice.import_model(items, "loglog", elasticities=table).elasticities.equals(table)


def test_categories_and_filters_keep_each_row_with_its_own_figures():
    items = ITEMS.with_columns(category=pl.Series(["z", "z", "b"]))
    links = LINKS.filter((pl.col("item") == "milk") == (pl.col("price_of") == "milk"))
    for where, count in (({}, 5), ({"brand": "a"}, 2)):
        found = shelfprice.import_model(items, "linear", elasticities=links, where=where)
        pairs = found.elasticities.join(links, on=["item", "price_of"])
        assert pairs.height == count
        assert pairs["elasticity"].to_list() == pytest.approx(pairs["elasticity_right"].to_list())


@pytest.mark.parametrize(
    ("items", "links", "message"),
    [
        (ITEMS, None, "needs elasticities=FILE"),
        (ITEMS, with_line("tea", "cofee", 1.0), "'cofee' is not among the items.*'coffee'"),
        (ITEMS, with_line("tea", "coffee", 1.0), "comes twice"),
        (ITEMS, with_line("tea", "milk", 1.0, zone="east"), "not among the zones"),
        (ITEMS, LINKS.slice(1), "no own elasticity for 1 row.*tea"),
        (ITEMS, LINKS.drop("price_of"), "no price_of column"),
        (pl.concat([ITEMS, ITEMS[0]]), LINKS, "'tea' is listed twice"),
        (ITEMS.with_columns(price=0), LINKS, "not a price"),
        (ITEMS.with_columns(units=-1), LINKS, "below zero"),
        (ITEMS.with_columns(category="brand"), LINKS, "another category"),
        (ITEMS.with_columns(zone="brand"), LINKS, "not sold in the same zone"),
    ],
)
def test_bad_tables_are_refused(items, links, message):
    with pytest.raises(InputError, match=message):
        shelfprice.import_model(items, "loglog", elasticities=links)


def test_a_model_without_dates_needs_none_to_predict():
    table = pl.DataFrame({"item": ["tea"], "price": [2.0], "units": [100], "cost": [1.0]})
    slopes = pl.DataFrame({"item": ["tea"], "price_of": ["tea"], "elasticity": [-2.0]})
    model = shelfprice.import_model(table, "loglog", elasticities=slopes)
    assert model.predict(pl.DataFrame({"item": ["tea"], "price": [4.0]}))["units"][
        0
    ] == pytest.approx(25)
    assert shelfprice.optimize(model).horizon == "1 period"
