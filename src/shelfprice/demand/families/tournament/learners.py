"""The machine-learning models of Lee et al.'s table 1, and the settings that each is tuned over."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from shelfprice.demand.families.tournament.exporting import (
    adopt,
    cart,
    join,
    misread,
    read,
    read_checked,
)
from shelfprice.demand.families.tournament.regressors import Neighbours
from shelfprice.errors import InputError, ShelfpriceError
from shelfprice.solvers.regressions import Regressor
from shelfprice.support import extras
from shelfprice.support.arrays import Floats

TREES = 100  # Of a boosted ensemble.
FOREST = 60
LEARNING_RATE = 0.06
OFFSET_SHARE = 0.6  # The part of a plain regression's elasticity that trees start from.
NEAR_FEATURES = 10
MOST_POINTS = 2_000  # That nearest neighbours keep: each prediction visits them all.

Hyperparameters = dict[str, float]


@dataclass(frozen=True)
class TrainingSet:
    """What a regressor learns from. The lines are in order of time."""

    features: Floats
    targets: Floats
    directions: list[int]  # 1 or −1 where a feature may move the target one way only.
    seed: int

    @property
    def scale(self) -> Floats:
        """Gives each feature that varies a unit variance."""
        spread = self.features.std(axis=0)
        return np.divide(1, spread, out=np.zeros(len(spread)), where=spread > 1e-6)

    @property
    def leaf(self) -> int:
        """The fewest lines in a leaf."""
        return int(np.clip(len(self.targets) // 100, 2, 20))


@dataclass(frozen=True)
class Learner:
    learn: Callable[..., Regressor]  # From a training set, and a setting as keywords.
    settings: tuple[Hyperparameters, ...] = ({},)  # The first round tries only the first.


def library(module: str) -> Any:
    return extras.require(module, "ml", "Fitting the model 'tournament'")


def _linear(training_set: TrainingSet, penalty: float) -> Regressor:
    ridge = library("sklearn.linear_model").Ridge(penalty)
    ridge.fit(training_set.features * training_set.scale, training_set.targets)
    ridge.coef_ *= training_set.scale
    return read(ridge)


def _neighbours(training_set: TrainingSet, neighbours: int) -> Regressor:
    """Distance counts only the features that go most with sales, which keeps plans provable."""
    strength = (
        np.abs((training_set.targets - training_set.targets.mean()) @ training_set.features)
        * training_set.scale
    )
    strength[np.argsort(-strength, kind="stable")[NEAR_FEATURES:]] = 0
    scale, latest = training_set.scale * strength / (strength.max() or 1), slice(-MOST_POINTS, None)
    return Neighbours.of(
        training_set.features[latest], training_set.targets[latest], scale, neighbours
    )


def _scikit_trees(module: str, kind: str, training_set: TrainingSet, **setting: Any) -> Regressor:
    estimator = getattr(library(module), kind)(
        min_samples_leaf=training_set.leaf,
        monotonic_cst=training_set.directions,
        random_state=training_set.seed,
        **setting,
    )
    with _unchecked():
        estimator.fit(training_set.features, training_set.targets)
        return read_checked(estimator, training_set.features)


def _unchecked() -> Any:
    """On a hundred lines, checking the arguments of each tree takes longer than growing it."""
    return library("sklearn").config_context(assume_finite=True, skip_parameter_validation=True)


def _gradient_boosting(training_set: TrainingSet, max_depth: int, subsample: float) -> Regressor:
    """Friedman's stochastic boosting, spelt out since scikit-learn's cannot be held monotone."""
    features, start = training_set.features.astype(np.float32), training_set.targets.mean()
    rng, residuals, trees = (
        np.random.default_rng(training_set.seed),
        training_set.targets - start,
        [],
    )
    tree = library("sklearn.tree").DecisionTreeRegressor(
        max_depth=max_depth,
        min_samples_leaf=training_set.leaf,
        max_features=0.5,
        monotonic_cst=np.array(training_set.directions),
        random_state=np.random.RandomState(rng.integers(2**31)),
    )
    with _unchecked():
        for _ in range(TREES):
            drawn = rng.permutation(len(features))[: round(subsample * len(features))]
            tree.fit(features[drawn], residuals[drawn], check_input=False)
            residuals -= LEARNING_RATE * tree.tree_.predict(features)[:, 0]
            trees.append(cart(tree))
    joined = join(trees, start, LEARNING_RATE)
    if not np.allclose(
        joined.predict(training_set.features), training_set.targets - residuals, 1e-5, 1e-5
    ):
        raise misread(type(tree))
    return joined


def _boosted(module: str, kind: str, training_set: TrainingSet, **setting: Any) -> Regressor:
    estimator = getattr(library(module), kind)(
        n_estimators=TREES,
        learning_rate=LEARNING_RATE,
        monotone_constraints=tuple(training_set.directions),
        min_child_weight=training_set.leaf,
        colsample_bytree=0.7,
        subsample=0.8,
        random_state=training_set.seed,
        n_jobs=1,
        **setting,
    )
    estimator.fit(training_set.features, training_set.targets)
    return read_checked(estimator, training_set.features)


def _grid(name: str, *values: float) -> tuple[Hyperparameters, ...]:
    return tuple({name: value} for value in values)


def _with_offset(settings: tuple[Hyperparameters, ...]) -> tuple[Hyperparameters, ...]:
    """Steps fit a smooth response poorly, so each starts from one. The first also goes without."""
    return (*(each | {"anchored": OFFSET_SHARE} for each in settings), settings[0])


def _depths(*depths: int) -> tuple[Hyperparameters, ...]:
    return _with_offset(_grid("max_depth", *depths))


_forest = partial(_scikit_trees, "sklearn.ensemble", n_estimators=FOREST, max_features=0.5)
_histogram = partial(_scikit_trees, max_iter=TREES, learning_rate=LEARNING_RATE, max_bins=63)
_lightgbm = partial(_boosted, min_child_samples=1, subsample_freq=1, verbose=-1)

LEARNERS = {
    "linear": Learner(_linear, _grid("penalty", 30, 0.001, 5, 100)),
    "neighbours": Learner(_neighbours, _with_offset(_grid("neighbours", 5, 3, 10))),
    "tree": Learner(
        partial(_scikit_trees, "sklearn.tree", "DecisionTreeRegressor"), _depths(4, 3, 5)
    ),
    "random_forest": Learner(partial(_forest, "RandomForestRegressor"), _depths(5, 3, 4)),
    "extra_trees": Learner(partial(_forest, "ExtraTreesRegressor"), _depths(5, 3, 4)),
    "gbm": Learner(
        _gradient_boosting,
        _with_offset(tuple({"max_depth": d, "subsample": s} for d, s in ((3, 0.7), (4, 0.8)))),
    ),
    "xgboost": Learner(partial(_boosted, "xgboost", "XGBRegressor"), _depths(3, 4, 5)),
    "lightgbm": Learner(partial(_lightgbm, "lightgbm", "LGBMRegressor"), _depths(3, 4, 5)),
    "hist_gbm": Learner(
        partial(
            _histogram, "sklearn.ensemble", "HistGradientBoostingRegressor", early_stopping=False
        ),
        _depths(3, 4, 5),
    ),
}

LIBRARIES = {"xgboost": "xgboost", "lightgbm": "lightgbm", "hist_gbm": "sklearn.ensemble"}


def learners(regressors: Mapping[str, Any]) -> dict[str, Learner]:
    """Ours, and a user's scikit-learn regressors."""
    theirs = {name: Learner(partial(_theirs, name, each)) for name, each in regressors.items()}
    return LEARNERS | theirs


def _theirs(name: str, template: Any, training_set: TrainingSet) -> Regressor:
    try:
        estimator = library("sklearn.base").clone(template)
        unseeded = [
            key
            for key, value in estimator.get_params().items()
            if key.endswith("random_state") and value is None
        ]
        estimator.set_params(**dict.fromkeys(unseeded, training_set.seed))
        with warnings.catch_warnings(action="ignore"):  # Each would come once a fold and item.
            estimator.fit(training_set.features, training_set.targets)
            return adopt(name, estimator, training_set.features)
    except ShelfpriceError:
        raise
    except Exception as error:
        raise InputError(
            f"The regressor '{name}' could not learn from {len(training_set.targets):,} rows "
            f"({error}). Mend it, or leave it out of `regressors`."
        ) from error
