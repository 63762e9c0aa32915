"""The log-log model against simulated markets whose truth is known."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import sparse

from shelfprice.demand.families.loglog import ConstantElasticities
from shelfprice.errors import InputError
from tests.demand.markets import elasticities, fit, outlook, panel, promoted_market, wandering


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def flagged(history, kind):
    return {flag.item for flag in fit(history).flags if flag.kind == kind}


@pytest.mark.parametrize("regular", [None, 2.0])
@pytest.mark.parametrize(("low", "truth"), [(0.3, -2), (0.6, -1)])
def test_small_counts_with_many_zeros_give_the_true_elasticity(rng, regular, low, truth):
    price = rng.choice([1.0, 2.0], (300, 1, 10))
    history = panel(rng.poisson(np.where(price == 1, 1.2, low)), price, regular)
    assert np.diag(elasticities(history)).mean() == pytest.approx(truth, abs=0.2)


# A season with sudden edges is followed only roughly, so some of it leaks into the elasticity.
@pytest.mark.parametrize(("shape", "error"), [("wave", 0.2), ("summer", 0.7)])
def test_higher_prices_in_a_peak_season_do_not_give_a_positive_elasticity(rng, shape, error):
    wave = np.sin(2 * np.pi * np.arange(156) / 52.18)[:, None, None]
    peak = wave if shape == "wave" else 1.0 * (wave > 0.7)
    price = wandering(rng, (156, 1, 4), 0.04) * np.exp(0.15 * peak)
    history = panel(rng.poisson(200 * np.exp(0.8 * peak) * price**-1.5), price)
    assert np.diag(elasticities(history)) == pytest.approx(-1.5, abs=error)


def test_a_binding_sign_constraint_is_flagged(rng):
    price = wandering(rng, (80, 2, 3))
    history = panel(rng.poisson(50 * price ** np.array([[1.0], [-2.0]])), price)
    assert flagged(history, "sign") == {"item 0"}
    response = fit(history).response(outlook(history))
    assert (response.elasticities.diagonal() < 0).all()
    assert all((draw.elasticities.diagonal() <= 0).all() for draw in response.draws(20, 0))


@pytest.mark.parametrize("other", [2.0, 1.999])
def test_a_price_that_hardly_moves_borrows_from_its_group(rng, other):
    price = wandering(rng, (80, 6, 1))
    price[:40, 0], price[40:, 0] = 2.0, other
    history = panel(rng.poisson(900 * price**-3.0), price)
    assert flagged(history, "borrowed") == {"item 0"}
    assert elasticities(history)[0, 0] == pytest.approx(-3, abs=0.3)


def test_two_flavours_at_one_price_are_inseparable_but_their_sum_is_known(rng):
    price = wandering(rng, (100, 3, 1))
    price[:, 1] = price[:, 0]
    history = panel(rng.poisson(400 * price**-2.0), price)
    assert flagged(history, "inseparable") == {"item 0", "item 1"}
    assert elasticities(history)[:2, :2].sum(axis=1) == pytest.approx(-2, abs=0.2)


def test_a_promotion_that_is_on_exactly_in_cut_price_weeks_is_inseparable(rng):
    promo = rng.random((100, 2, 3)) < 0.25
    price = np.where(promo, 1.6, 2.0)
    price[:, 1] *= np.exp(rng.normal(0, 0.1, (100, 3)))
    history = panel(rng.poisson(200 * price**-2.0 * 1.3**promo), price, 2.0, promo=promo)
    assert flagged(history, "inseparable") == {"item 0"}
    assert fit(history).forecast(history).mean.sum() == pytest.approx(history.units.sum(), rel=0.02)


def test_sold_out_weeks_do_not_bend_the_elasticity(rng):
    price = wandering(rng, (150, 1, 4), 0.2)
    units = rng.poisson(300 * price**-2.5)
    sold_out = (price < 1.8) & (rng.random(price.shape) < 0.5)
    history = panel(np.where(sold_out, units // 5, units), price)
    told = replace(history, stockout=sold_out.reshape(150, -1))
    assert np.diag(elasticities(told)) == pytest.approx(-2.5, abs=0.2)
    assert np.diag(elasticities(history)).mean() > -2


def test_fifty_unrelated_items_give_cross_effects_near_zero(rng):
    price = wandering(rng, (104, 50, 1))
    found = elasticities(panel(rng.poisson(200 * price**-2.0), price))
    cross = found[~np.eye(50, dtype=bool)]
    assert np.abs(cross).mean() < 0.01
    assert np.abs(cross).max() < 0.15


def test_a_strong_substitute_stands_out(rng):
    price = wandering(rng, (104, 10, 1))
    mean = 400 * price**-2.0
    mean[:, 0] *= price[:, 1] ** 0.8
    found = elasticities(panel(rng.poisson(mean), price))
    assert found[0, 1] == pytest.approx(0.8, abs=0.15)
    assert np.abs(found[0, 2:]).max() < 0.12


def test_zones_keep_their_own_elasticity_where_data_show_it(rng):
    price, truth = wandering(rng, (104, 1, 8)), np.linspace(-3, -1, 8)
    history = panel(rng.poisson(900 * price**truth), price)
    assert np.diag(elasticities(history)) == pytest.approx(truth, abs=0.2)


def test_the_same_item_in_another_channel_is_a_substitute(rng):
    price = wandering(rng, (104, 2, 1))
    truth = np.array([[-2.0, 0.2], [1.0, -3.0]])
    history = panel(rng.poisson(900 * np.exp(truth @ np.log(price))), price)
    shelf = history.shelf.with_columns(item=pl.lit("tea"), channel=pl.Series(["store", "web"]))
    assert elasticities(replace(history, shelf=shelf)) == pytest.approx(truth, abs=0.2)


def test_offers_that_pull_harder_than_regular_prices_are_kept_apart(rng):
    regular = wandering(rng, (104, 4, 6), 0.1)
    cut = (rng.random(regular.shape) < 0.2) * rng.uniform(0.1, 0.4, regular.shape)
    units = rng.poisson(200 * regular**-1.2 * np.exp(3 * cut))
    found = elasticities(panel(units, regular * np.exp(-cut), regular))
    assert np.diag(found).mean() == pytest.approx(-1.2, abs=0.15)


def test_the_dip_after_a_promotion_reaches_into_the_future(rng):
    offer = rng.random((104, 1, 6)) < 0.2
    offer[-1] = True
    price = np.where(offer, 1.5, 2.0)
    after = np.concatenate([offer[:1] & False, offer[:-1]])
    history = panel(rng.poisson(800 * price**-2.0 * 0.8**after), price, 2.0)
    mean = fit(history).forecast(outlook(history)).mean
    assert mean[0] / mean[1] == pytest.approx(0.8, abs=0.03)


def test_forecasts_follow_a_level_that_moved_and_a_competitor(rng):
    price, substitute = wandering(rng, (104, 1, 3)), wandering(rng, (104, 1, 3))
    level = np.where(np.arange(104) < 80, 100, 200)[:, None, None]
    history = panel(rng.poisson(level * substitute**0.7 / price), price)
    history = replace(history, competitors={"competitor_a": substitute[:, 0]})
    mean = fit(history).forecast(outlook(history)).mean
    assert mean[0] == pytest.approx(200 * substitute[-1, 0] ** 0.7 / price[-1, 0], rel=0.1)


def test_holidays_are_learnt_and_carried_to_the_next_year(rng):
    history = panel(np.ones((208, 3, 2)), 2.0)
    christmas = np.arange("2021", "2026", dtype="datetime64[Y]") - np.timedelta64(7, "D")
    ahead = (christmas - history.dates[:, None]).astype(int)
    peak = ((ahead >= 1) & (ahead <= 7)).any(axis=1)
    history.units[:] = rng.poisson(100 * 2.0 ** peak[:, None], history.units.shape)
    mean = fit(history.periods(0, 190)).forecast(history.periods(190)).mean
    assert mean[peak[190:]].mean() == pytest.approx(200, rel=0.1)


def test_intervals_cover_true_elasticities_under_shocks_that_zones_share():
    covered = []
    for seed in range(12):
        history, truth = promoted_market(seed, zones=6)
        draws = fit(history).response(outlook(history)).draws(100, seed)
        low, high = np.quantile([d.elasticities.toarray()[::6, ::6] for d in draws], [0.1, 0.9], 0)
        covered.append((low < truth) & (truth < high))
    own = np.eye(8, dtype=bool)
    assert 0.72 < np.mean(covered, axis=0)[own].mean() < 0.92
    assert 0.72 < np.mean(covered, axis=0)[~own].mean() < 0.92


def test_hidden_periods_are_forecast_with_totals_and_intervals_that_hold():
    history, _ = promoted_market(0)
    hidden = np.arange(104) // 4 % 4 == 1
    forecast = fit(history.hiding(hidden)).forecast(history)
    actual = history.units[hidden]
    assert forecast.mean[hidden].sum() == pytest.approx(actual.sum(), rel=0.03)
    inside = (forecast.quantile(0.1)[hidden] <= actual) & (actual <= forecast.quantile(0.9)[hidden])
    assert 0.75 < inside.mean() < 0.88


def test_the_response_equals_the_forecast_and_its_own_table(rng):
    history, _ = promoted_market(1, items=4, zones=3)
    active = np.arange(12) != 4
    history = replace(history, shelf=history.shelf.with_columns(active=active))
    model = fit(history)
    response = model.response(outlook(history))
    ladder = history.shelf["current_price"].to_numpy()[:, None] * [0.9, 1, 1.1]
    options = rng.integers(3, size=12)
    prices = ladder[np.arange(12), options]
    expected = model.forecast(outlook(history, prices)).mean.sum(axis=0)[active]
    assert response.units(prices[active]) == pytest.approx(expected, rel=1e-5)
    table = response.tabulate(ladder[active])
    assert table.quantities(options[active]) == pytest.approx(expected, rel=1e-5)
    unmoved = response.shifted(np.zeros(response.unknowns))
    assert unmoved.units(prices[active]) == pytest.approx(expected, rel=1e-5)
    assert list(response.groups) == list((np.arange(12) % 3)[active])


def test_a_response_can_be_built_from_given_elasticities():
    matrix = sparse.csr_array([[-2.0, 1.0], [0.0, -1.0]])
    response = ConstantElasticities(np.array([8.0, 6.0]), np.array([1.0, 2.0]), matrix)
    units = response.units(np.array([[2.0, 2.0], [1.0, 4.0]]))
    assert units == pytest.approx(np.array([[2.0, 6.0], [16.0, 3.0]]))
    assert response.unknowns == 0


@pytest.mark.parametrize(
    ("shape", "frequency", "size"),
    [
        ((1, 2, 2), "weekly", 50),
        ((6, 1, 1), "weekly", 50),
        ((30, 3, 2), "monthly", 1e6),
        ((400, 2, 2), "daily", 3),
        ((20, 250, 1), "weekly", 5),
        ((30, 2, 300), "weekly", 0.1),
    ],
)
def test_totals_add_up_whatever_the_shape(rng, shape, frequency, size):
    price = wandering(rng, shape)
    history = panel(rng.poisson(size * (price / 2) ** -2.0), price, frequency=frequency)
    model = fit(history)
    assert model.forecast(history).mean.sum() == pytest.approx(history.units.sum(), rel=0.05)
    assert np.isfinite(model.forecast(outlook(history)).quantile(0.9)).all()


def test_exact_weighed_sales_give_the_exact_elasticity(rng):
    price = wandering(rng, (60, 2, 2))
    assert elasticities(panel(0.5 * price**-1.3, price)) == pytest.approx(
        -1.3 * np.eye(4), abs=0.03
    )


def test_unseen_and_unsold_series_get_sensible_forecasts(rng):
    price = wandering(rng, (60, 3, 3))
    history = panel(rng.poisson(200 * price**-2.0), price)
    history.units[:, 0], history.units[:, 6:] = np.nan, 0
    mean = fit(history).forecast(outlook(history, np.full(9, 2.0))).mean
    assert mean[:, 0] == pytest.approx(50, rel=0.4)
    assert (mean[:, 6:] < 0.05).all()
    with pytest.raises(InputError, match="no sales to learn from"):
        fit(history.hiding())
