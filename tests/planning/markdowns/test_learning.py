"""Markdowns from sales, on a simulated clearance whose truth is known."""

import tarfile
from dataclasses import replace
from datetime import timedelta
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice import rules as r
from shelfprice.data.panel import category_panel
from shelfprice.demand.clearance import estimation
from shelfprice.demand.clearance.seasonal import seasonal_sales
from shelfprice.demand.clearance.standing import standing_of
from shelfprice.simulate import clearance, market
from tests.fixtures import store


@cache
def small():
    shop = clearance(6, 2, kinds=2, earlier_seasons=1, seed=3)
    return shop, shelfprice.markdown(shop.sales, shop.stock)


def paths(shop, plan):
    rows = shop.stock.join(plan.markdowns, ["item", "zone"], maintain_order="left_right")
    return rows["price"].to_numpy().reshape(len(shop.stock), -1)


def history(sales):
    read = shelfprice.read_sales(sales)
    return category_panel(read, read.shelf["category"][0])


def test_the_simulator_sells_what_it_says_it_expects():
    shop = clearance(40, 3, kinds=1, earlier_seasons=0, seed=0)
    prices = shop.truth["price"].to_numpy()[:, None] * np.linspace(1, 0.5, 12)
    expected, stock = shop.expected_value(prices), shop.stock["stock"].sum()
    for week in prices.T:
        shop = shop.after(week)
    assert shop.revenue + shop.salvage == pytest.approx(expected, rel=0.02)
    assert shop.sales.tail(12 * 120)["units"].sum() == stock - shop.stock["stock"].sum()


@pytest.mark.parametrize("stock_column", [False, True])
def test_the_fit_recovers_demand_that_low_stock_and_late_cuts_hide(stock_column, monkeypatch):
    shop = clearance(50, 3, kinds=1, stock_column=stock_column, seed=2)
    panel, truth = history(shop.sales), shop.truth.with_columns(shop.stock["stock"])
    listed = panel.shelf.join(truth, ["item", "zone"], "left", maintain_order="left")
    on_hand, prices = listed["stock"].cast(float).to_numpy(), truth["price"].to_numpy()[:, None]
    true = [shop._season.shoppers(np.tile(prices * share, 12)).sum() for share in (1, 0.6)]

    def errors():
        cycle = estimation.fit_life_cycle(seasonal_sales(panel), on_hand)
        series = np.flatnonzero(np.isfinite(on_hand))
        items, dates = cycle.item[series], panel.dates[-1] + 7 * np.arange(1, 13)
        base = np.exp(cycle.series_level[series])
        base *= np.exp(cycle.log_demand(0, dates))[items].sum(axis=1)
        lift = np.exp(cycle.log_lift(0, items, np.full((len(items), 1), 0.6)))[:, 0]
        return np.log([base.sum() / true[0], base @ lift / base.sum() / (true[1] / true[0])])

    level, lift = errors()
    assert abs(level) < 0.2 and abs(lift) < 0.12
    for name in ("BREAKAGE", "MOST_BREAKAGE"):  # As if no size ever ran out.
        monkeypatch.setattr(estimation, name, 0.0)
    assert errors()[0] < level - 0.1


def test_the_gain_is_corrected_and_its_range_holds_the_truth():
    shop, plan = small()
    held = shop.expected_value(np.tile(shop.truth["price"].to_numpy()[:, None], 12))
    true = shop.expected_value(paths(shop, plan)) / held - 1
    assert plan.lift.low < true < plan.lift.high and true > 0.02
    assert plan.lift.expected < plan.lift.model - 0.002


def test_next_week_goes_on_from_the_prices_in_force():
    shop = small()[0]
    first = np.round(shop.truth["price"].to_numpy() * 0.8, 2)
    shop = shop.after(first)  # The reader takes so short a cut for an offer.
    rules = [r.Ladder(changes=[-0.2, -0.4, -0.6]), r.Steps(max=2), r.Spacing(min=3)]
    later = paths(shop, shelfprice.markdown(shop.sales, shop.stock, rules, explain=False))
    assert (later[:, :2] == first[:, None]).all() and later.shape[1] == 11
    assert (np.diff(later) < 0).sum(axis=1).max() == 1
    assert {*(later / first[:, None] * 0.8).round(2).ravel()} <= {0.8, 0.6, 0.4}


@pytest.mark.parametrize(
    ("prices", "units", "expected"),
    [
        ([50, 50, 50, 50, 50, 40], 3, (40, 50, 1, 1)),
        ([50, 35, 50, 40, 40, 30, 30, 30], 3, (30, 50, 2, 3)),  # An offer, then two steps.
        ([50, 50, 65, 50, 49.5, 49.8], 3, (49.8, 49.8, 0, 10_000)),  # A blip, and averages.
        ([50, 50, 40, 40, 50, 50], [3, 3, 3, 3, 0, 0], (40, 50, 1, 4)),  # Filled-in zeros.
    ],
)
def test_the_standing_of_a_series(prices, units, expected):
    dates = [small()[0].sales["date"][0] + timedelta(weeks=at) for at in range(len(prices))]
    sales = {"date": dates, "item": "a", "units": units, "price": np.array(prices, float)}
    standing = standing_of(history(pl.DataFrame(sales)))
    assert tuple(each[0] for each in vars(standing).values()) == expected


def test_opening_and_closing_stock_read_alike():
    closing = clearance(4, 2, kinds=1, earlier_seasons=1, stock_column=True).sales
    opening = closing.with_columns(pl.col("stock") + pl.col("units")).rename({"stock": "On Hand"})
    first, second = (seasonal_sales(history(sales)).cells for sales in (closing, opening))
    assert first.equals(second) and first["opening"].min() > 0 and len(first) < len(closing)
    assert history(closing.with_columns(stock=pl.lit("low"))).stock is None


def test_a_model_folder_and_a_chain_on_disk_serve_as_sales_do(tmp_path):
    shop, plan = small()
    shop.sales.write_parquet(tmp_path / "sales", partition_by="category")
    shelfprice.fit(tmp_path / "sales", "loglog", workers=1).save(tmp_path / "model")
    for source in ("model", "sales"):
        again = shelfprice.markdown(tmp_path / source, shop.stock, workers=1)
        assert again.objective == pytest.approx(plan.objective)
        assert again.markdowns["price"].equals(plan.markdowns["price"])


def test_a_stored_model_marks_down_as_it_did(tmp_path):
    with tarfile.open(Path(store.__file__).with_name("format-2.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    found = store.marked_down(tmp_path / "models/seasonal", tmp_path / "stock.csv").to_numpy()
    assert found == pytest.approx(pl.read_csv(tmp_path / "markdowns.csv").to_numpy(), abs=1e-3)


def test_days_are_planned_by_day_or_by_week():
    shop, weekly = small()
    day = pl.DataFrame({"day": range(7)})
    days = shop.sales.join(day, how="cross").select(
        pl.col("date") + pl.duration(days=pl.col("day") - 5),  # Monday to Sunday.
        *("item", "zone", "category", "price"),
        units=(pl.col("units") + pl.col("day")) // 7,
    )
    stock = shop.stock.with_columns(pl.col("exit_date") + timedelta(days=1)).head(4)
    daily = shelfprice.markdown(days, stock, r.Spacing(min=7), explain=False)
    assert daily.horizon.startswith("84 days")
    assert daily.objective == pytest.approx(weekly.items["value"].head(4).sum(), rel=0.15)
    assert shelfprice.markdown(days, stock, period="weekly").horizon.startswith("12 weeks")


def test_the_example_rules_hold():
    shop = small()[0]
    rules = Path(__file__).parents[3] / "examples/rules/markdowns.toml"
    plan = shelfprice.markdown(shop.sales, shop.stock, rules, explain=False)
    assert (
        plan.markdowns.select(pl.col("price").n_unique().over("item", "period").max()).item() == 1
    )
    assert plan.plan.sell_through >= 0.8


def test_a_first_season_says_that_its_elasticity_is_assumed():
    shop = clearance(6, 2, kinds=1, earlier_seasons=0, seed=3)
    plan = shelfprice.markdown(shop.sales, shop.stock)
    assert "assumed elasticity of -2" in " ".join(plan.warnings)
    assert plan.lift.high - plan.lift.low > 0.05


def test_an_item_of_all_year_follows_the_ordinary_model_even_if_it_stopped_selling():
    sales = market(items=3, zones=2, weeks=70, seed=1).sales
    gone, end = sales["item"][0], sales["date"].max() - timedelta(weeks=6)
    model = shelfprice.fit(
        sales.filter((pl.col("item") != gone) | (pl.col("date") < end)), "loglog"
    )
    stock = model.shelf.select("item", "zone", stock=1e6)
    plan = shelfprice.markdown(model, stock, r.Lock(), explain=False)
    assert not model.shelf["active"].all() and (plan.markdowns["units"] > 0).all()
    unknown = replace(model, categories=[replace(model.categories[0], standing=None)])
    old = shelfprice.markdown(unknown, stock.filter(pl.col("item") != gone), r.Lock())
    assert old.baseline.units == pytest.approx(shelfprice.optimize(model, r.Lock()).baseline.units)
    assert "too old to hold the prices in force" in " ".join(old.notes)
