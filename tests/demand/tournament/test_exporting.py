"""Our reading of each library's models, held to the library's own predictions."""

from dataclasses import replace

import numpy as np
import pytest
from lightgbm import LGBMRegressor
from sklearn import ensemble
from sklearn.linear_model import PoissonRegressor, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor
from xgboost import XGBRegressor

from shelfprice.demand.families.tournament.exporting import adopt, read
from shelfprice.demand.families.tournament.learners import LEARNERS, TrainingSet
from shelfprice.demand.families.tournament.regressors import (
    BlackBoxRegressor,
    LinearRegressor,
    Neighbours,
    Trees,
)
from shelfprice.errors import InputError

FEW = {"n_estimators": 6, "max_depth": 4, "random_state": 0}
TREES = {
    "tree": lambda: DecisionTreeRegressor(random_state=0),
    "random forest": lambda: ensemble.RandomForestRegressor(**FEW),
    "extra trees": lambda: ensemble.ExtraTreesRegressor(**FEW),
    "gbm": lambda: ensemble.GradientBoostingRegressor(**FEW),
    "hist": lambda: ensemble.HistGradientBoostingRegressor(max_iter=6, min_samples_leaf=5),
    "xgboost": lambda: XGBRegressor(n_jobs=1, **FEW),
    "lightgbm": lambda: LGBMRegressor(n_jobs=1, verbose=-1, min_child_samples=5, **FEW),
}


def training_set(missing=0.0):
    rng = np.random.default_rng(0)
    features = rng.normal(0, 1, (200, 4)).round(2) * [1, 0.01, 300, 1] + [0, 0, 0, 5]
    gone = rng.random(features.shape) < missing * np.array([1, 1, 0, 0])
    targets = np.sin(features * [2, 200, 0.01, 1]).sum(axis=1) + 2 * gone[:, 0] - gone[:, 1]
    return np.where(gone, np.nan, features), targets


def at_thresholds(trees, features):
    """Lines that meet each split at its threshold, and a hair to each side in both precisions."""
    splits = np.flatnonzero((trees.feature >= 0) & (np.abs(trees.number) < 1e30))
    values = []
    for kind in (np.float64, np.float32):
        exact = trees.number[splits].astype(kind)
        values += [exact, np.nextafter(exact, kind(np.inf)), np.nextafter(exact, kind(-np.inf))]
    values = np.tile(np.concatenate(values), 12)
    lines = features[np.random.default_rng(1).integers(len(features), size=len(values))]
    lines[np.arange(len(values)), np.resize(trees.feature[splits], len(values))] = values
    return lines


@pytest.mark.parametrize("missing", [0.0, 0.15])
@pytest.mark.parametrize("name", TREES)
def test_trees_predict_what_their_library_does(name, missing):
    features, targets = training_set(missing * (name != "gbm"))  # That one takes no missing values.
    estimator = TREES[name]().fit(features, targets)
    trees = read(estimator)
    lines = np.vstack([features, at_thresholds(trees, features)])
    if name != "gbm":
        holes = np.random.default_rng(2).random(features.shape) < 0.3
        lines = np.vstack([lines, np.where(holes, np.nan, features)])
    assert trees.predict(lines) == pytest.approx(estimator.predict(lines), abs=1e-5)
    whole = lines[np.isfinite(lines).all(axis=1)]
    assert np.allclose(-trees.most(whole, whole, -1.0), trees.predict(whole), atol=1e-12)


@pytest.mark.parametrize(
    ("estimator", "kind"),
    [
        (Ridge(), LinearRegressor),
        (KNeighborsRegressor(3), Neighbours),
        (ensemble.GradientBoostingRegressor(**FEW), Trees),
        (KNeighborsRegressor(3, weights="distance"), BlackBoxRegressor),
        (PoissonRegressor(), BlackBoxRegressor),
        (XGBRegressor(objective="count:poisson", n_jobs=1, **FEW), BlackBoxRegressor),
        (LGBMRegressor(linear_tree=True, n_jobs=1, verbose=-1, **FEW), BlackBoxRegressor),
        (SVR(), BlackBoxRegressor),
    ],
)
def test_a_users_regressor_becomes_arrays_only_if_they_agree_with_it(estimator, kind):
    features, targets = training_set()
    features /= features.std(axis=0)
    adopted = adopt("mine", estimator.fit(features, targets + 5), features)
    assert type(adopted) is kind
    assert adopted.predict(features + 0.1) == pytest.approx(estimator.predict(features + 0.1), 1e-5)


def test_damaged_trees_are_refused():
    trees = read(DecisionTreeRegressor(max_depth=3).fit(*training_set()))
    with pytest.raises(ValueError, match="do not form trees"):
        replace(trees, right=trees.right + 1000)


@pytest.mark.parametrize(
    "name", ["tree", "random_forest", "gbm", "xgboost", "lightgbm", "hist_gbm"]
)
def test_built_in_trees_that_are_misread_are_refused(name, monkeypatch):
    random = np.random.default_rng(0)
    features = random.random((60, 3)).astype(np.float32).astype(float)
    training = TrainingSet(features, features.sum(axis=1), [0, 0, 0], 0)
    setting = LEARNERS[name].settings[-1]
    assert LEARNERS[name].learn(training, **setting).predict(features).std() > 0.1
    monkeypatch.setattr(Trees, "predict", lambda self, features: np.zeros(len(features)))
    with pytest.raises(InputError, match="cannot be read in this version"):
        LEARNERS[name].learn(training, **setting)
