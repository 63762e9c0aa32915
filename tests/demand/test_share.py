from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import shelfprice as sp
from shelfprice import simulate
from shelfprice.data.panel import category_panel
from shelfprice.demand.base import Response
from shelfprice.demand.families.share import ShareOptions
from shelfprice.errors import InputError
from tests.demand.attraction_markets import Chain, fit, fitted_elasticities
from tests.demand.markets import outlook, panel

ASSORTMENT = {"items": 3, "substitutes": (-3, -2), "dissimilarity": 0.6}


def kinds(model):
    return {flag.kind for flag in model.flags}


def coefficients(model, kind):
    return model.surface.coefficients[:, np.array(model.surface.places.kinds) == kind]


@pytest.mark.parametrize("channels", [2, 3])
@pytest.mark.parametrize("form", ["mnl", "mci", "linear"])
def test_recovers_slopes_and_market_size_of_channels(form, channels):
    chain = Chain(form, channels=channels)
    history = chain.history()
    model = fit(history, attraction=form)
    assert model.surface.slope.mean(axis=2) == pytest.approx(-chain.slope[..., 0], abs=0.2)
    assert model.surface.share.item() == pytest.approx(0.5, abs=0.07)
    assert fitted_elasticities(model, history) == pytest.approx(chain.elasticities(), abs=0.2)
    assert not model.flags


def test_items_do_not_compete_when_their_channels_do():
    chain = Chain(items=4, share=0.7)
    history = chain.history()
    found = fitted_elasticities(fit(history), history)
    assert found == pytest.approx(chain.elasticities(), abs=0.2)
    assert not found[:2, 2:].any()


def test_recovers_nests_of_channels():
    chain = Chain(**ASSORTMENT)
    history = chain.history()
    model = fit(history, nests="channel")
    assert model.surface.dissimilarity.item() == pytest.approx(0.6, abs=0.05)
    assert fitted_elasticities(model, history) == pytest.approx(chain.elasticities(), abs=0.12)


@pytest.mark.parametrize(("kind", "nested"), [("nested-logit", True), ("logit", False)])
def test_brands_become_nests_only_where_the_sales_show_it(kind, nested):
    history = category_panel(sp.read_sales(simulate.market(kind, seed=1).sales), "all")
    assert (fit(history).surface.design.grid.nest is not None) == nested
    assert fit(history, nests="none").surface.design.grid.nest is None


def best_on_a_ladder(response, history):
    """Item by item, in all zones at once. Returns the prices and the gain that is claimed."""
    current, cost = (history.shelf[name].to_numpy() for name in ("current_price", "cost"))
    ladder = np.round(np.outer([0.9, 0.95, 1, 1.05, 1.1], current), 2)
    item, zone, prices = history.codes("item"), history.codes("zone"), current
    for each in np.tile(np.unique(item), 3):
        tried = np.where(item == each, ladder, prices)
        profit = (response.units(tried) * (tried - cost)) @ (zone[:, None] == zone)
        prices = tried[profit.argmax(axis=0), np.arange(len(prices))]
    before, after = (response.units(each) @ (each - cost) for each in (current, prices))
    return history.shelf.with_columns(price=prices), after / before - 1


def test_prices_earn_what_is_claimed_on_mixed_logit():
    gains = []
    for seed in range(4):
        market = simulate.market("mixed-logit", seed=seed)
        history = category_panel(sp.read_sales(market.sales), "all")
        prices, claimed = best_on_a_ladder(fit(history).response(outlook(history)), history)
        gains.append((market.best_lift, market.lift(prices), claimed))
    best, earned, claimed = np.mean(gains, axis=0)
    assert earned > 0.9 * best
    assert claimed == pytest.approx(earned, abs=0.007)


def test_a_saved_model_answers_alike(tmp_path):
    sales = simulate.market("nested-logit", items=5, zones=2, weeks=16).sales
    model = sp.fit(sales, "share", settings={"nests": "brand", "market_share": 0.3})
    model.save(tmp_path / "model")
    assert sp.load(tmp_path / "model").elasticities.equals(model.elasticities)


def test_intervals_cover_the_true_elasticities():
    errors = []
    for seed in range(8):
        chain = Chain(zones=6, periods=60, shock=0.1, seed=seed)
        history = chain.history()
        response = fit(history).response(outlook(history))
        from_draws = [
            np.log(each.units(np.repeat([2, 2.02], 6)) / each.units(np.full(12, 2.0))) / 0.01
            for each in (response, *response.draws(20, seed))
        ]
        found, *draws = np.reshape(from_draws, (-1, 2, 6)).mean(axis=2)
        errors.append((found - chain.elasticities()[:, 1]) / np.std(draws, axis=0))
    # These prices are random, but not marked as tested, so the intervals allow for more than noise.
    assert 0.4 < np.sqrt(np.mean(np.square(errors))) < 1.5


def test_forecasts_hidden_periods_with_honest_intervals():
    history = Chain(items=3, shock=0.1).history()
    total = 0
    for half in history.halves():
        forecast, hidden = fit(half).forecast(history.hiding()), ~half.usable
        low, high = forecast.quantile(0.1), forecast.quantile(0.9)
        assert 0.72 < ((low <= history.units) & (history.units <= high))[hidden].mean() < 0.9
        total += forecast.mean[hidden].sum()
    assert total == pytest.approx(history.units.sum(), rel=0.03)


def test_missing_rows_and_sold_out_cells_are_not_zero_sales():
    chain = Chain()
    history = chain.history()
    missing, sold_out = np.random.default_rng(0).random((2, *history.units.shape)) < 0.1
    missing[-1] = False
    history = replace(
        history,
        units=np.where(missing, np.nan, history.units * ~sold_out),
        price=np.where(missing, np.nan, history.price),
        stockout=sold_out,
    )
    assert fitted_elasticities(fit(history), history) == pytest.approx(
        chain.elasticities(), abs=0.2
    )


def test_records_that_start_late_do_not_bend_the_market_size():
    history = Chain(channels=3).history()
    for series, start in enumerate(range(5, 65, 5)):
        history.units[:start, series] = history.price[:start, series] = np.nan
    assert fit(history).surface.share.item() == pytest.approx(0.5, abs=0.1)


def test_a_category_that_has_stopped_selling_has_an_empty_response():
    history = Chain(periods=5).history()
    history = replace(history, shelf=history.shelf.with_columns(active=False))
    assert fit(history).response(outlook(history)).a.shape[1] == 0


def test_substitutes_gain_when_a_row_goes_off_sale():
    history = Chain().history()
    model, future = fit(history), outlook(history)
    before = model.forecast(future).mean
    future.price[:, 12:] = np.nan
    after = model.forecast(future).mean
    assert np.isnan(after[:, 12:]).all()
    assert (after[:, :12] > 1.1 * before[:, :12]).all()


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 3, 1), (30, 1, 1), (30, 1, 4), (30, 4, 3)])
@pytest.mark.parametrize("mean", [0.0, 0.05, 1e6])
def test_thin_and_odd_histories_give_finite_answers(shape, mean):
    rng = np.random.default_rng(0)
    history = panel(rng.poisson(mean, shape), rng.uniform(1, 3, shape))
    if shape[1] > 3:
        history.units[:, 0] = history.units[:20, 3:6] = history.price[:20, 3:6] = np.nan
    model = fit(history)
    forecast, current = model.forecast(outlook(history)), history.shelf["current_price"].to_numpy()
    assert np.isfinite([forecast.mean, forecast.variance]).all()
    assert forecast.mean.mean() < 3 * mean + 1
    for response in model.response(outlook(history)).draws(4, 0):
        assert np.isfinite(response.units(1.1 * current)).all()


@pytest.mark.parametrize("form", ["mnl", "mci", "linear"])
def test_the_response_agrees_with_forecasts_tables_and_slopes(form):
    history = Chain(form, zones=2, **ASSORTMENT).history()
    model, future = fit(history, attraction=form, nests="channel"), outlook(history)
    future.drivers["promo"][1, :3] = 1
    response, current = model.response(future), np.full(12, 2.0)
    assert response.units(current) == pytest.approx(model.forecast(future).mean.sum(axis=0))
    assert next(response.draws(2, 0)).units(current) == pytest.approx(response.units(current))
    ladder, options = current[:, None] * [0.9, 1, 1.1], np.arange(12) % 3
    prices, table = ladder[np.arange(12), options], response.tabulate(ladder)
    assert len(table.size) == 2
    assert table.quantities(options) == pytest.approx(response.units(prices))
    moved = model.forecast(
        replace(future, price=0 * future.price + prices, regular_price=prices + 0 * future.price)
    )
    assert response.units(prices) == pytest.approx(moved.mean.sum(axis=0), rel=0.02)
    if form != "linear":
        unmoved = response.shifted(np.zeros(response.unknowns))
        assert unmoved.units(prices) == pytest.approx(response.units(prices))
    worth, sets = np.linspace(0.5, 1, 12), np.arange(12) // 2
    slopes = response.slopes(prices, worth, sets)
    assert slopes == pytest.approx(Response.slopes(response, prices, worth, sets), rel=1e-3)
    errors = Response.slope_errors(response, current, worth, sets).toarray()
    assert response.slope_errors(current, worth, sets).toarray() == pytest.approx(
        errors, abs=0.02 * abs(errors).max()
    )


def test_a_market_size_that_sales_cannot_show_is_flagged_until_it_is_given():
    units = np.random.default_rng(0).poisson(50, (40, 3, 2))
    history = panel(units, 2.0)
    assert kinds(fit(history)) == {"borrowed", "uncertain"}
    history = replace(history, shelf=history.shelf.with_columns(visits=pl.lit("600")))
    for given in ({"market_share": 0.25}, {"market_size": "600"}, {"market_size": "visits"}):
        model = fit(history, **given)
        assert kinds(model) == {"borrowed"}
        for response in model.response(outlook(history)).draws(2, 0):
            assert response.size.sum(axis=0) == pytest.approx(4 * 600, rel=0.05)


def test_signs_are_held():
    chain = Chain()
    chain.slope[0, 0] = -1
    model = fit(chain.history(substitute_effect=-1))
    assert "sign" in kinds(model)
    assert (model.surface.slope < 0).all()
    assert (coefficients(model, "competitor") >= 0).all()


def test_ridge_shrinks_effects_and_lasso_drops_idle_ones():
    history = Chain().history(substitute_effect=0.8)
    history.drivers["noise"] = np.random.default_rng(1).random(history.units.shape)
    plain, ridge, lasso = fit(history), fit(history, ridge=2000), fit(history, lasso=300)
    assert coefficients(plain, "competitor") == pytest.approx(0.8, abs=0.15)
    assert (coefficients(ridge, "competitor") < 0.4).all()
    assert coefficients(plain, "driver").all()
    assert coefficients(lasso, "driver")[0] == pytest.approx([0.3, 0, 0.3, 0], abs=0.08)
    assert not coefficients(lasso, "driver")[0, 1::2].any()


def test_shows_elasticities_between_channels():
    chain = Chain()
    history = chain.history()
    (exhibit,) = fit(history).exhibits(history.shelf)
    assert exhibit.table["channel"].to_list() == ["online", "online", "store", "store"]
    truth = chain.elasticities()[::-1, ::-1].ravel()
    assert exhibit.table["elasticity"].to_numpy() == pytest.approx(truth, abs=0.15)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"nests": "bland"}, "no such attribute"),
        ({"nests": "zone"}, "differs between the zones"),
        ({"market_size": 5}, "whose market sells"),
        ({"market_size": -5}, "above zero"),
        ({"market_size": 5, "market_share": 0.2}, "Give one of them"),
        ({"compete": "channels", "nests": "brand"}, "compete = items"),
    ],
)
def test_refuses_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        fit(Chain(periods=5).history(), **dict(ShareOptions(**settings)))
