from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import shelfprice
from shelfprice.demand.families.bsts import Bsts
from shelfprice.demand.families.bsts.clusters import cluster, shape_of
from shelfprice.demand.families.bsts.options import BstsOptions
from tests.demand.markets import outlook, panel, promoted_market, wandering
from tests.shops import drinks, future

QUICK = {"chains": 1, "draws": 40}


def fit(history, *structures):
    return Bsts.fit(history, BstsOptions(structures=structures or ("level",), **QUICK))


def own_elasticities(model, history):
    """Their means and standard deviations."""
    response = model.response(outlook(history))
    drawn = [each.elasticities.diagonal() for each in response.draws(200, seed=0)]
    return response.elasticities.diagonal(), np.std(drawn, axis=0)


def test_elasticities_are_found_and_intervals_cover():
    history, truth = promoted_market(0, items=5, zones=6, periods=124)
    early, late = history.periods(0, 104), history.periods(104)
    model = fit(early, "level+season")
    found, doubt = own_elasticities(model, early)
    assert (np.abs(found - np.repeat(np.diag(truth), 6)) < 3 * doubt).all() and doubt.max() < 0.5
    forecast = model.forecast(late.hiding())
    assert forecast.mean.sum() / late.units.sum() == pytest.approx(1, abs=0.06)
    covered = (forecast.quantile(0.1) <= late.units) & (late.units <= forecast.quantile(0.9))
    assert 0.72 < covered.mean() < 0.92


def test_zones_that_share_a_shock_are_one_observation():
    rng = np.random.default_rng(1)
    price, shock = wandering(rng, (80, 1, 1), 0.1), rng.normal(0, 0.2, (80, 1, 1))
    units = rng.poisson(2000 * price**-2 * np.exp(shock) * np.ones(30))
    doubt = own_elasticities(fit(history := panel(units, price)), history)[1]
    assert doubt.mean() == pytest.approx(0.2 / 0.1 / np.sqrt(80), rel=0.3)


def test_a_true_substitute_is_included_and_false_ones_mostly_not():
    rng = np.random.default_rng(2)
    price = wandering(rng, (100, 4, 1))
    mean = 2000 * price**-2
    mean[:, 0] *= price[:, 1] ** 0.8
    table = fit(panel(rng.poisson(mean), price)).inclusion
    chance = {(item, effect): each for item, _, effect, each, _ in table.rows()}
    assert chance["item 0", "price"] == 1 and chance.pop(("item 0", "rival: item 1")) > 0.95
    false = [each for (_, effect), each in chance.items() if effect.startswith("rival:")]
    assert len(false) == 11 and np.mean(false) < 0.3


@pytest.mark.parametrize(
    ("frequency", "periods"), [("daily", 200), ("weekly", 90), ("monthly", 40)]
)
def test_sparse_ragged_sales_forecast_their_mean(frequency, periods):
    rng = np.random.default_rng(3)
    price = wandering(rng, (periods, 3, 8))
    mean = 0.7 * (price / 2) ** -2
    units = np.where(rng.random(price.shape) < 0.2, np.nan, rng.poisson(mean))
    units[:, 2], units[:, 1, 0], units[10:15] = np.nan, 0, np.nan
    history = panel(units, price, frequency=frequency)
    forecast = fit(history, "level", "trend+season+holidays").forecast(history.hiding())
    assert np.isfinite(forecast.variance).all()
    assert forecast.mean[:, :8].mean() == pytest.approx(mean[:, 0].mean(), rel=0.15)


def test_a_trend_goes_on_for_a_year_and_no_further():
    rng = np.random.default_rng(4)
    price = wandering(rng, (80, 1, 1))
    growth = np.exp(0.01 * np.arange(80))[:, None, None]
    history = panel(rng.poisson(4000 * growth * price**-2), price)
    model = fit(history, "level", "trend")
    forecast = model.forecast(outlook(history, periods=200))
    assert model.choices[0].structure == "trend"
    assert forecast.mean[20, 0] / forecast.mean[0, 0] == pytest.approx(np.exp(0.2), rel=0.04)
    assert forecast.mean[199, 0] == pytest.approx(forecast.mean[60, 0])
    assert (np.diff(forecast.variance[:, 0]) > 0).all()
    assert model.refit(history.periods(0, 30), BstsOptions(**QUICK)).choices == model.choices


def test_a_holiday_spike_is_chosen_and_forecast():
    price = wandering(rng := np.random.default_rng(7), (156, 1, 1))
    history = panel(np.ones(price.shape), price)
    day = history.dates - (history.dates.astype("datetime64[Y]") + 1)
    christmas = (day.astype(int) >= -14) & (day.astype(int) <= -8)
    mean = 800 * price[:, 0] ** -2 * (1 + christmas[:, None])
    history = replace(history, units=rng.poisson(mean).astype(float))
    model = fit(history.periods(0, 150), "level", "level+holidays")
    assert model.choices[0].structure == "level+holidays" and christmas[150:].any()
    assert model.forecast(history.hiding()).mean[150:] == pytest.approx(mean[150:], rel=0.2)


def test_warping_groups_like_shapes_whose_peaks_differ_in_time():
    time, rng = np.arange(104), np.random.default_rng(5)
    series = [each for at in (40, 43, 46) for each in (np.exp(-((time - at) ** 2) / 2), time / 100)]
    shapes = [shape_of(each + rng.normal(0, 0.02, 104), np.ones(104)) for each in series]
    assert cluster(np.array(shapes), 2, seed=0).tolist() == [0, 1] * 3
    assert cluster(np.zeros((5, 104)), 3, seed=0).tolist() == [0] * 5


def test_categories_of_one_shape_share_a_structure():
    frames, week = [], pl.col("date").rank("dense")
    for number, name in enumerate(["ices", "soap", "lollies", "salt"]):
        swing = 0.6 * (week * 2 * np.pi / 52.18).sin() if number % 2 == 0 else week / 100
        frames.append(
            drinks(weeks=116, seed=number).with_columns(
                category=pl.lit(name),
                item=name + " " + pl.col("item"),
                units=(pl.col("units") * swing.exp()).round(),
            )
        )
    settings = QUICK | {"clusters": 2, "structures": "level,trend,level+season"}
    chosen = shelfprice.fit(pl.concat(frames), "bsts", settings=settings).tables["structures"]
    assert sorted(chosen.filter("chosen").select("category", "cluster", "structure").rows()) == [
        ("ices", 1, "level+season"),
        ("lollies", 1, "level+season"),
        ("salt", 2, "trend"),
        ("soap", 2, "trend"),
    ]


def test_short_chains_and_wrong_signs_are_flagged():
    rng = np.random.default_rng(6)
    price = wandering(rng, (60, 1, 1))
    history = panel(rng.poisson(100 * price), price)
    model = Bsts.fit(history, BstsOptions(chains=1, draws=10))
    assert {flag.kind for flag in model.flags} == {"sign", "unconverged"}
    assert model.response(outlook(history)).elasticities[0, 0] < 0


def test_a_saved_model_repeats_itself_and_sets_prices(tmp_path):
    model, again = (shelfprice.fit(drinks(), "bsts", settings=QUICK) for _ in range(2))
    again.save(tmp_path / "model")
    loaded, prices = shelfprice.load(tmp_path / "model"), future([1.8, 2.5, 3.1])
    assert loaded.predict(prices).equals(model.predict(prices))
    plan = shelfprice.optimize(loaded, explain=False)
    assert plan.status == "optimal" and plan.lift.low < plan.lift.high
    assert {"structures", "convergence", "inclusion"} <= plan.tables.keys()


def test_bad_input_is_explained():
    with pytest.raises(shelfprice.InputError, match=r"no structure 'levle'.*level"):
        shelfprice.fit(drinks(), "bsts", settings={"structures": "levle"})
    history = panel(np.ones((20, 1, 1)), 2.0)
    with pytest.raises(shelfprice.InputError, match="no sales to learn from"):
        fit(replace(history, stockout=np.ones((20, 1), dtype=bool)))
