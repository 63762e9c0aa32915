from dataclasses import replace

import numpy as np
import pytest

import shelfprice
from shelfprice.demand.families.additive import AdditiveDemand
from shelfprice.demand.families.additive.design import AdditiveOptions
from shelfprice.demand.families.additive.learners import lasso
from shelfprice.demand.families.additive.response import CLIPPED
from shelfprice.simulate import market
from tests.demand.markets import outlook, panel, promoted_market, wandering


def fit(history, **settings):
    return AdditiveDemand.fit(history, AdditiveOptions(calendar=False, drift=False, **settings))


def linear_market(seed, items=4, zones=1, periods=120, noise=3.0):
    """Each item has one rival. Zones share the noise of a period."""
    rng = np.random.default_rng(seed)
    price = wandering(rng, (periods, items, 1), 0.1)

    def truth(prices):
        return 160 - 40 * prices + 15 * np.roll(prices, 1, axis=-1)

    units = truth(price[..., 0]) + rng.normal(0, noise, (periods, items))
    return panel(units[..., None] * np.arange(1, zones + 1), price), truth


def test_ols_is_the_papers_regression():
    rng = np.random.default_rng(0)
    price, weather = wandering(rng, (90, 3, 1)), rng.normal(size=(90, 1, 1))
    units = 200 - 9 * price**2 + 30 / price[:, ::-1] + 5 * weather + rng.normal(size=price.shape)
    history = panel(units, price, weather=weather)
    model = fit(history, learner="ols", transforms="x,x2,1/x")
    p = history.price
    columns = np.column_stack([np.ones(90), p, p**2, 1 / p, weather[:, 0]])
    expected = columns @ np.linalg.lstsq(columns, history.units)[0]
    assert model.forecast(history.hiding()).mean == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("learner", ["ridge", "lasso", "omp"])
def test_tuned_learners_beat_ols_when_periods_are_few(learner):
    history, truth = linear_market(1, items=16, periods=45)
    prices = wandering(np.random.default_rng(2), (200, 16), 0.1)

    def error(name):
        response = fit(history, learner=name).response(outlook(history, periods=1))
        return np.abs(response.units(prices) - truth(prices)).mean()

    assert error(learner) < 0.6 * error("ols")


def test_lasso_meets_its_optimality_conditions():
    columns = np.random.default_rng(0).normal(size=(50, 8))
    gram, moment = columns.T @ columns, columns.T @ (columns[:, :3] @ [1.0, -0.5, 0.2])
    found = lasso(gram, moment, 1.0)[4]
    pull = moment - gram @ found
    assert 0 < np.count_nonzero(found) < 8
    assert pull[found != 0] == pytest.approx(np.abs(pull).max() * np.sign(found[found != 0]), 1e-3)


def test_forecast_response_and_table_agree_with_gaps_and_a_delisted_series():
    history, _ = promoted_market(0, items=4, zones=3, periods=60)
    gone = np.random.default_rng(0).random(history.units.shape) < 0.2
    gone[:, 4] = True
    history.units[gone] = history.price[gone] = np.nan
    active = np.arange(12) != 4
    history = replace(history, shelf=history.shelf.with_columns(active=active))
    model = AdditiveDemand.fit(history, AdditiveOptions())
    response, current = model.response(outlook(history)), history.shelf["current_price"].to_numpy()
    ladder = current[:, None] * [0.8, 1.0, 3.0]
    options = np.arange(12) % 5 % 3
    prices = ladder[np.arange(12), options]
    units = response.units(prices[active])
    assert model.forecast(outlook(history, prices)).mean.sum(axis=0)[active] == pytest.approx(units)
    assert response.tabulate(ladder[active]).quantities(options[active]) == pytest.approx(units)
    assert len(set(response.groups)) == 3


def test_negative_demand_is_no_sale_and_is_flagged():
    history, _ = linear_market(0)
    response = fit(history, transforms="x").response(outlook(history))
    prices = np.array([6.0, 2.0, 2.0, 2.0])
    assert response.units(prices)[0] == 0
    assert response.cautions(prices)[CLIPPED].tolist() == [True, False, False, False]


def test_the_posterior_has_the_spread_of_real_errors_though_zones_share_shocks():
    prices, scores = np.array([2.3, 1.8, 2.0, 2.2]), []
    for seed in range(40):
        history, truth = linear_market(seed, zones=4, periods=60)
        response = fit(history, learner="ols", transforms="x").response(outlook(history, periods=1))
        draws = [draw.units(prices.repeat(4))[::4] for draw in response.draws(100, 0)]
        scores.append((np.mean(draws, axis=0) - truth(prices)) / np.std(draws, axis=0))
    assert 0.85 < np.std(scores) < 1.2


def test_a_price_that_never_moved_borrows_from_its_category():
    history, _ = linear_market(0)
    history.price[:, 0] = 2.0
    model = fit(history)
    assert [flag.kind for flag in model.flags] == ["borrowed"]
    low, high = model.response(outlook(history)).units(np.array([[1.9, 2, 2, 2], [2.1, 2, 2, 2]]))
    assert -1.0 < np.log(high[0] / low[0]) / np.log(2.1 / 1.9) < -0.5


def test_a_saved_model_gives_the_same_plan(tmp_path):
    model = shelfprice.fit(market(items=3, zones=2, seed=0).sales, "additive")
    model.save(tmp_path / "model")
    plans = [shelfprice.optimize(each, explain=False) for each in (model, tmp_path / "model")]
    assert plans[0].prices.equals(plans[1].prices)
