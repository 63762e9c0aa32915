import subprocess
import sys
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import polars as pl
import pytest
from sklearn.linear_model import Ridge
from sklearn.svm import SVR

import shelfprice
from shelfprice.demand.families.tournament import Tournament
from shelfprice.demand.families.tournament.options import BUILT_IN, OUR_FAMILIES, TournamentOptions
from shelfprice.demand.families.tournament.training import Training, TunedModel
from shelfprice.demand.families.tournament.winners import Selection, Winners
from shelfprice.errors import InputError
from shelfprice.rules import Count, Ladder, SamePrice, Total
from tests.demand.markets import outlook, panel, promoted_market, wandering
from tests.shops import ITEMS, drinks, future

QUICK = ("average", "naive", "linear", "neighbours", "tree")
CHANGES = [-0.2, 0, 0.1]


@pytest.fixture(autouse=True)
def small_ensembles(monkeypatch):
    monkeypatch.setattr("shelfprice.demand.families.tournament.learners.TREES", 8)
    monkeypatch.setattr("shelfprice.demand.families.tournament.learners.FOREST", 4)
    monkeypatch.setattr("shelfprice.demand.families.tournament.learners.LEARNING_RATE", 0.4)


def fit(history, *candidates, **settings):
    return Tournament.fit(history, TournamentOptions(candidates=candidates, **settings))


@cache
def mixed_model():
    """Two zones, whose items are won by trees, by a naive forecast and by a family of ours."""
    sales = shelfprice.read_sales(drinks(("north", "south")))
    model = shelfprice.fit(sales, "tournament", settings={"candidates": "linear"})
    trees, linear = TunedModel("xgboost", {"max_depth": 4}), TunedModel("linear", {"penalty": 1})
    selections = Selection(trees, trees), Selection(TunedModel("naive"), linear)
    selections += (Selection(TunedModel("average"), TunedModel("loglog")),)
    category = model.categories[0]
    history = shelfprice.data.panel.category_panel(sales, category.name)
    demand = replace(category.demand, selections=selections).refit(history, TournamentOptions())
    return replace(model, categories=(replace(category, demand=demand),))


def test_every_model_of_the_paper_competes():
    history, _ = promoted_market(0, items=1, zones=1, periods=30)
    paper = [name for name in BUILT_IN if name not in OUR_FAMILIES]
    board = fit(history, *paper, metric="rmspe").tables["leaderboard"]
    assert len(paper) == 14
    assert sorted(board["model"]) == sorted(paper)
    assert board["opening_error"].is_finite().all()
    finalists = board.drop_nulls("rmspe")
    assert finalists["rmspe"].is_sorted()
    assert finalists["rank"].max() == finalists.height < 14


def test_the_form_of_the_truth_wins():
    rng = np.random.default_rng(0)
    price = wandering(rng, (120, 2, 1))
    mean = np.stack([np.where(price[:, 0] < 2, 900, 200), 2000 * price[:, 1] ** -2.0], axis=1)
    history = panel(rng.poisson(mean), price)
    model = fit(history, *QUICK)
    assert model.tables["winners"]["winner"].to_list() == ["tree", "linear"]
    first = model.tables["importances"].group_by("item", maintain_order=True).first()
    assert set(first["feature"]) <= {"price", "unit price"}
    units = model.response(outlook(history, periods=1)).units(np.array([[1.8, 2], [2.2, 2.2]]))
    assert units == pytest.approx(np.array([[900, 500], [200, 413]]), rel=0.05)


def test_the_last_periods_score_the_winner_but_do_not_choose_it():
    history, _ = promoted_market(1, items=2, zones=2, periods=50)
    units = history.units.copy()
    units[-8:] *= 5
    plain, raised = (fit(each, *QUICK).tables for each in (history, replace(history, units=units)))
    assert plain["leaderboard"].equals(raised["leaderboard"])
    assert (
        plain["winners"]["held_out_wmape"].max() < 0.5 < raised["winners"]["held_out_wmape"].min()
    )


def test_forecasts_are_means_and_intervals_cover():
    rng = np.random.default_rng(0)
    price = wandering(rng, (90, 1, 30))
    history = panel(rng.poisson(200 * price**-2 * rng.lognormal(0, 0.7, price.shape)), price)
    forecast = fit(history.periods(0, 60), "linear").forecast(history.periods(60))
    actual = history.units[60:]
    assert forecast.mean.sum() == pytest.approx(actual.sum(), rel=0.08)  # The median is 22% lower.
    inside = (forecast.quantile(0.1) <= actual) & (actual <= forecast.quantile(0.9))
    assert 0.72 < inside.mean() < 0.92


@pytest.mark.parametrize("name", ["gbm", "xgboost", "lightgbm", "hist_gbm", "random_forest"])
def test_trees_never_sell_more_at_a_higher_price(name):
    history, _ = promoted_market(2, items=2, zones=1, periods=80, shock=0.8)
    entry = TunedModel(name, {"max_depth": 5} | ({"subsample": 0.8} if name == "gbm" else {}))
    prices = history.regular_price[-1] * np.linspace([0.6, 1], [1.2, 1], 60)
    rises = []
    for monotone in (True, False):
        training = Training(history, TournamentOptions(monotone=monotone), 500)
        winners = Winners.of([Selection(entry, entry)] * 2, training)
        rises.append(np.diff(winners.response(outlook(history), None).units(prices)[:, 0]).max())
    assert rises[0] <= 1e-9 < rises[1]


def test_a_winner_that_ignores_price_sets_the_level_but_not_the_response():
    history, _ = promoted_market(3, items=2, zones=1, periods=40)
    model = fit(history, "naive")
    assert model.tables["winners"].select("winner", "prices_by").row(0) == ("naive", "loglog")
    assert [flag.kind for flag in model.flags].count("second-best") == 2
    assert model.forecast(outlook(history)).mean == pytest.approx(history.units[[-1] * 4])
    response, current = model.response(outlook(history)), history.regular_price[-1]
    assert response.units(current) == pytest.approx(4 * history.units[-1])
    assert (response.units(1.1 * current) < 0.95 * response.units(current)).all()


def test_a_forecast_of_nothing_does_not_win_a_slow_seller():
    rng = np.random.default_rng(0)
    price = wandering(rng, (60, 1, 4))
    board = fit(panel(rng.poisson(price**-2), price), "median", "loglog").tables["leaderboard"]
    assert board["model"].to_list() == ["loglog", "median"]
    assert board["wmape"][0] > board["wmape"][1]


def test_a_regressor_that_found_no_response_sets_no_price():
    rng = np.random.default_rng(0)
    price = wandering(rng, (60, 1, 1))
    winners = fit(panel(rng.poisson(100 * price**2), price), "linear").tables["winners"]
    assert winners.select("winner", "prices_by").row(0) == ("linear", "loglog")


@pytest.mark.parametrize("periods", [3, 9, 40])
def test_thin_and_ragged_histories(periods):
    history, _ = promoted_market(4, items=4, zones=2, periods=periods)
    gone = np.random.default_rng(0).random(history.units.shape) < 0.2
    gone[:-2, 2:4] = gone[:, 4] = True  # A new item, and a series with no rows.
    names = "units", "price", "regular_price"
    history = replace(history, **{n: np.where(gone, np.nan, getattr(history, n)) for n in names})
    model = fit(history, *QUICK, "median", "seasonal_naive")
    for each in (model, *model.halves(history, TournamentOptions())):
        assert np.isfinite(each.forecast(history.hiding()).mean[~gone]).all()
        units = each.response(outlook(history)).units(history.shelf["current_price"].to_numpy())
        assert (units >= 0).all()


def test_a_plan_is_the_best_by_predict_under_rules_across_zones():
    model = mixed_model()
    rules = [
        Ladder(changes=CHANGES),
        SamePrice(per=["item"]),
        Count(of="discounts", min=2, max=4),
        Total(of="units", min=1.15),
    ]
    plan = shelfprice.optimize(model, rules, explain=False, gap=0)
    current, cost = np.array(list(ITEMS.values())).T

    def predicted(prices):
        table = pl.concat([future(prices, zone=zone) for zone in ("north", "south")])
        return model.predict(table)["units"].to_numpy().reshape(-1, 3).sum(axis=0)

    floor, profits = 1.15 * predicted(current).sum(), []
    for changes in product(CHANGES, repeat=3):
        prices = np.round(current * (1 + np.array(changes)), 2)
        if 1 <= (prices < current).sum() <= 2 and (units := predicted(prices)).sum() >= floor:
            profits.append(units @ (prices - cost))
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(max(profits), rel=1e-6)


def test_a_plan_over_trees_gets_a_second_candidate():
    model = shelfprice.fit(drinks(), "tournament", settings={"candidates": "tree"})
    forms = shelfprice.optimize(model, [Ladder(changes=CHANGES)], explain=False).tables["forms"]
    assert forms.select("form", "weight").rows() == [("tournament", 1.0), ("loglog", 0.0)]


def test_categories_with_different_winners_share_a_rule():
    sales = drinks()
    other = sales.with_columns(pl.col("item") + " light", category=pl.lit("light"))
    both = pl.concat([sales.with_columns(category=pl.lit("plain")), other])
    model = shelfprice.fit(both, "tournament", settings={"candidates": "tree,loglog"})
    rules = [Ladder(changes=CHANGES), Count(of="discounts", min=3)]
    plans = [
        shelfprice.optimize(model, rules, solver=s, explain=False) for s in ("default", "enumerate")
    ]
    assert plans[0].objective == pytest.approx(plans[1].objective, rel=1e-4)


def test_a_saved_model_works_without_the_libraries(tmp_path):
    mixed_model().save(tmp_path / "model")
    script = (
        "import sys, shelfprice\n"
        "sys.modules.update(dict.fromkeys(['sklearn', 'xgboost', 'lightgbm', 'statsmodels']))\n"
        "print(shelfprice.load(sys.argv[1]).elasticities['elasticity'].to_list())"
    )
    command = [sys.executable, "-c", script, tmp_path / "model"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert printed.strip() == str(mixed_model().elasticities["elasticity"].to_list())


def test_a_users_regressor_competes_and_is_saved_if_its_kind_is_known(tmp_path):
    def fitted(regressor):
        settings = {"candidates": [], "regressors": {"mine": regressor}}
        return shelfprice.fit(drinks(), "tournament", settings=settings)

    fitted(Ridge(0.01)).save(tmp_path / "ridge")
    assert (tmp_path / "ridge" / "leaderboard.csv").exists()
    assert shelfprice.load(tmp_path / "ridge").tables["winners"]["prices_by"][0] == "mine"
    model, rules = (
        fitted(SVR(kernel="poly", degree=1, C=500, epsilon=0.02)),
        [Ladder(changes=CHANGES)],
    )
    plans = [
        shelfprice.optimize(model, rules, solver=s, explain=False) for s in ("default", "enumerate")
    ]
    assert (plans[0].status, plans[0].objective) == ("optimal", pytest.approx(plans[1].objective))
    with pytest.raises(InputError, match="cannot be saved: it uses your regressor 'mine'"):
        model.save(tmp_path / "svr")
    assert not (tmp_path / "svr").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"candidates": "xgbost"}, "Did you mean 'xgboost'"),
        ({"candidates": []}, "no candidates"),
        ({"metric": "mape"}, "metric = 'mape'"),
        ({"regressors": {"mine": SVR}}, "Give an instance"),
        ({"regressors": {"tree": SVR()}}, "Rename your regressor"),
        ({"candidates": [], "regressors": {"mine": SVR(C=-1)}}, "'mine' could not learn"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        shelfprice.fit(drinks(), "tournament", settings=settings)


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "xgboost", None)
    with pytest.raises(InputError, match="needs the extra 'ml'"):
        shelfprice.fit(drinks(), "tournament")
