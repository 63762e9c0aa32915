"""The default model on markets with the habits of ordinary retail, against their known truth."""

from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice.data.panel import category_panel
from shelfprice.demand.common import sampling
from shelfprice.demand.common.outlook import steady_outlook
from shelfprice.demand.common.perception import Perception
from shelfprice.demand.families.loglog.pilot import learn_perception
from shelfprice.demand.families.share import Share, ShareOptions
from shelfprice.demand.track_record import RecordScore
from shelfprice.rules import Ladder
from shelfprice.simulate import Conditions, habit, market
from shelfprice.simulate.markets import LADDER

IS_OWN = pl.col("item") == pl.col("price_of")


@cache
def fitted(name, kind="logit"):
    truth = market(kind, seed=1, conditions=habit(name))
    return truth, shelfprice.fit(truth.sales)


def plan_of(model):
    return shelfprice.optimize(model, Ladder(changes=LADDER), explain=False)


def own(model, column="elasticity"):
    return model.elasticities.filter(IS_OWN)[column].mean()


@pytest.mark.parametrize(
    "name", ["stockpiling", "hidden-offers", "inflation", "left-digit", "peak-season", "following"]
)
def test_the_advice_earns_what_it_claims(name):
    truth, model = fitted(name)
    plan = plan_of(model)
    assert truth.lift(plan.prices) > 0.65 * truth.best_lift
    assert plan.lift.expected == pytest.approx(truth.lift(plan.prices), abs=0.012)


@pytest.mark.parametrize("name", ["stockpiling", "hidden-offers"])
def test_offers_get_a_response_and_a_dip_of_their_own(name):
    (_, model), (_, plain) = fitted(name), fitted("none")
    assert own(model) == pytest.approx(own(plain), rel=0.15)
    assert own(model, "offer_elasticity") < 1.4 * own(model)
    assert own(plain, "offer_elasticity") > 1.1 * own(plain)
    assert own(model, "borrowed_share") > 0.1 > abs(own(plain, "borrowed_share"))
    assert "offers differently" in " ".join(model.notes) and "offers" not in " ".join(plain.notes)
    assert model.elasticities.filter(~IS_OWN)["offer_elasticity"].count() == 0


def panel_of(kind, **terms):
    sales = shelfprice.read_sales(market(kind, conditions=habit("stockpiling"), **terms).sales)
    return category_panel(sales, "all"), sales.layout


def test_the_strength_of_offers_is_recovered_on_average():
    panels = (panel_of("constant-elasticity", seed=seed)[0] for seed in range(8))
    strengths = [learn_perception(panel, None, False)[0].offer_strength for panel in panels]
    assert np.mean(strengths) == pytest.approx(2.0, rel=0.2)


def test_many_offers_do_not_set_the_slopes_on_regular_prices():
    errors = []
    for seed in range(3):
        panel, layout = panel_of("logit", zones=80, seed=seed)
        demand = Share.fit_under(Perception(2.0, 0.0, offer_response=7.0), panel, ShareOptions())
        response = demand.response(steady_outlook(panel.shelf, layout, panel.dates[-1], 1))
        prices = panel.shelf["current_price"].to_numpy()
        slopes = (response.sensitivity(prices)[0] / prices).reshape(8, -1).mean(axis=1)
        errors.append(np.std(np.log(slopes)))  # In this market, all items have one slope.
    assert np.mean(errors) < 0.14


def test_a_test_does_not_vouch_for_the_diversion_that_offers_showed(monkeypatch):
    conditions = habit("stockpiling").model_copy(update={"tested_weeks": 12})
    sales = market("logit", zones=30, weeks=116, seed=1, conditions=conditions).sales
    doubting = plan_of(shelfprice.fit(sales, "share")).lift
    monkeypatch.setattr("shelfprice.demand.families.share.model.DIVERSION_ERROR", 0.0)
    trusting = plan_of(shelfprice.fit(sales, "share")).lift
    assert doubting.high - doubting.low > 1.1 * (trusting.high - trusting.low)


@pytest.mark.parametrize("family", ["loglog", "share"])
def test_a_start_from_a_sample_of_zones_ends_at_the_same_fit(family, monkeypatch):
    sales = market("logit", items=5, zones=40, seed=2).sales
    whole = shelfprice.fit(sales, family).elasticities
    monkeypatch.setattr(sampling, "FEWEST_CELLS", 5_000)
    started = shelfprice.fit(sales, family).elasticities
    apart = (started.filter(IS_OWN)["elasticity"] - whole.filter(IS_OWN)["elasticity"]).abs()
    assert 0 < apart.max() < 0.06


def test_no_sample_of_zones_is_taken_that_would_miss_an_item(monkeypatch):
    monkeypatch.setattr(sampling, "FEWEST_CELLS", 1_000)
    sales = market("logit", items=3, zones=40, weeks=60).sales
    regional = sales.filter((pl.col("item") != "item 01") | (pl.col("zone") == "zone 02"))
    samples = [
        sampling.zone_sample(category_panel(shelfprice.read_sales(each), "all"))
        for each in (sales, regional)
    ]
    assert samples[0].usable.sum() == sales.height / 4 and samples[1] is None


def test_the_step_at_a_whole_unit_is_learnt():
    parts = [
        fitted(n)[1].categories[0].demand.perception.left_digit for n in ("left-digit", "none")
    ]
    assert parts == pytest.approx([0.2, 0], abs=0.05)


def test_prices_are_deflated_by_their_drift_or_by_a_given_index():
    truth, model = fitted("inflation")
    assert "from the drift" in " ".join(model.notes)
    assert "real terms" not in " ".join(fitted("none")[1].notes)
    years = (pl.col("date") - pl.col("date").min()).dt.total_days() / 365.25
    given = shelfprice.fit(truth.sales.with_columns(CPI=100 * 1.12**years), "loglog")
    assert "+25.1% over the history, from the cpi column" in " ".join(given.notes)
    assert given.layout.drivers == ("display",)


def test_a_column_named_cpi_can_still_be_a_driver():
    sales = market(items=3, zones=2).sales.with_columns(cpi=100 + pl.col("date").dt.month())
    model = shelfprice.fit(sales, "loglog", drivers=["cpi"])
    assert "cpi" in model.layout.drivers and "real terms" not in " ".join(model.notes)


def confounded(seed):
    """Each store's price follows its own passing demand. Then prices are drawn for 12 weeks."""
    random, shape = np.random.default_rng(seed), (116, 4, 12)
    tested = np.arange(116)[:, None, None] >= 104
    spell = random.normal(0, 0.06, (20, 4, 12)).repeat(6, axis=0)[:116]
    spell[-20:] = 0
    move = np.where(tested, random.choice([-0.1, 0, 0.1], shape), spell)
    week, item, zone = np.indices(shape).reshape(3, -1)
    columns = {
        "date": np.datetime64("2023-01-02") + 7 * week,
        "item": item,
        "zone": zone,
        "price": (3.5 * np.exp(move)).round(2).ravel(),
        "units": random.poisson(60 * np.exp(-2.5 * move + 1.5 * spell)).ravel(),
        "tested": week >= 104,
    }
    return pl.DataFrame(columns).with_columns(regular_price="price")


def test_tested_rows_outrank_the_history():
    sales = confounded(0)
    marked, unmarked = (shelfprice.fit(each, "loglog") for each in (sales, sales.drop("tested")))
    assert own(marked) == pytest.approx(-2.5, abs=0.25)
    assert own(unmarked) > -1.8
    assert (marked.shelf["current_price"] == 3.5).all()
    one_row = sales.with_columns(tested=pl.int_range(pl.len()) == 0)
    assert marked.categories[0].is_tested
    assert not shelfprice.fit(one_row, "loglog").categories[0].is_tested


@pytest.mark.parametrize("seed", range(3))
def test_raising_every_price_never_sells_more(seed):
    truth = market(
        "constant-elasticity", items=5, zones=3, seed=seed, conditions=Conditions(peak=2)
    )
    model = shelfprice.fit(truth.sales.drop("cost"))
    dearer = truth.shelf.select("item", "zone", price=pl.col("current_price") * 1.08)
    plan = shelfprice.evaluate(model, dearer, margin=0.3)
    assert plan.plan.units < plan.baseline.units


@cache
def repriced_locally():
    return market("logit", zones=16, seed=2, conditions=Conditions(local_repricing=2.0, units=200))


def test_the_track_record_matches_a_right_model_and_exposes_a_wrong_one():
    sales = repriced_locally().sales
    result = shelfprice.backtest(sales, model="loglog")
    score = RecordScore.of(result.track_record)
    assert (
        score.actual == pytest.approx(score.predicted, abs=2.5 * score.error) and score.actual < -2
    )
    assert "Track record of all" in repr(result)
    # In the last third, shoppers stop minding the regular price.
    late = pl.col("date") >= pl.col("date").quantile(0.6)
    level = pl.col("regular_price") / pl.col("regular_price").mean().over("item", "zone")
    numb = sales.with_columns(pl.when(late).then(pl.col("units") * level**3).otherwise("units"))
    assert RecordScore.of(shelfprice.backtest(numb, model="loglog").track_record).miss > 0.4


def test_a_poor_record_widens_the_range_and_is_charted(tmp_path):
    shelfprice.fit(repriced_locally().sales, "loglog").save(tmp_path)
    model = shelfprice.load(tmp_path).in_memory()
    category = model.categories[0]
    poor = replace(category, track_record=category.track_record.with_columns(pl.col("actual") / 4))
    good, bad = plan_of(model), plan_of(replace(model, categories=(poor,)))
    assert bad.lift.high - bad.lift.low > 1.5 * (good.lift.high - good.lift.low)
    assert good.tables["track_record"]["changes"].sum() == category.track_record.height > 8


def test_chain_wide_changes_give_no_track_record():
    assert "No track record" in repr(shelfprice.backtest(market(items=3).sales, model="loglog"))
