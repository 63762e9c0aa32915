"""Read the fitted models of scikit-learn, XGBoost and LightGBM into our own arrays."""

import json
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from shelfprice.demand.families.tournament.regressors import (
    BlackBoxRegressor,
    LinearRegressor,
    Neighbours,
    Trees,
)
from shelfprice.errors import InputError
from shelfprice.solvers.regressions import Regressor
from shelfprice.support.arrays import Bools, Floats, Ints

CHECKED_ROWS = 500
BUILT_IN_ROWS = 50  # Built-in learners are checked at every one of their many fits.
LIGHTGBM_ZERO = float(np.float32(1e-35))  # It reads any number this close to zero as zero.


class Tree(NamedTuple):
    """A tree in any order of nodes but for the root, which is first."""

    feature: Ints
    threshold: Floats  # Features up to this, in double precision, go left.
    left: Ints  # −1 at a leaf.
    right: Ints
    missing_left: Bools
    value: Floats


def join(trees: list[Tree], constant: float = 0.0, weight: float = 1.0) -> Trees:
    """constant + weight · Σ trees."""
    columns = []
    for tree in trees:
        order, leaf = np.array(list(_preorder(tree))), tree.left < 0
        place = np.zeros(len(leaf), np.int64)
        place[order] = np.arange(len(order))
        number = np.where(leaf, weight * tree.value, tree.threshold)
        fields = np.where(leaf, -1, tree.feature), number, place[tree.right], tree.missing_left
        columns.append([each[order] for each in fields])
    feature, number, right, missing_left = map(np.concatenate, zip(*columns, strict=True))
    sizes = [len(each[0]) for each in columns]
    roots = np.cumsum(sizes) - sizes
    return Trees(
        float(constant),
        roots.astype(np.int32),
        feature.astype(np.int16),
        number,
        (right + np.repeat(roots, sizes)).astype(np.int32),
        missing_left.astype(bool),
    )


def _preorder(tree: Tree) -> Iterator[int]:
    left, right, pending = tree.left.tolist(), tree.right.tolist(), [0]
    while pending:
        yield (node := pending.pop())
        if left[node] >= 0:
            pending += [right[node], left[node]]


def _last_rounded_to(single: np.ndarray) -> Floats:
    """The largest double that single precision rounds to each of these numbers."""
    following = np.nextafter(single, np.float32(np.inf))
    halfway = (single.astype(float) + following) / 2
    return np.where(halfway.astype(np.float32) == single, halfway, np.nextafter(halfway, -np.inf))


def cart(estimator: Any) -> Tree:
    """scikit-learn rounds a feature to single precision, and compares that with a double."""
    tree = estimator.tree_
    single = tree.threshold.astype(np.float32)
    single = np.where(single > tree.threshold, np.nextafter(single, np.float32(-np.inf)), single)
    children = tree.children_left, tree.children_right
    threshold = _last_rounded_to(single)
    return Tree(tree.feature, threshold, *children, tree.missing_go_to_left, tree.value[:, 0, 0])


def _forest(estimator: Any) -> Trees:
    return join(list(map(cart, estimator.estimators_)), weight=1 / len(estimator.estimators_))


def _gradient_boosting(estimator: Any) -> Trees:
    trees = list(map(cart, estimator.estimators_[:, 0]))
    return join(
        trees, np.ravel(getattr(estimator.init_, "constant_", 0))[0], estimator.learning_rate
    )


def _histogram_boosting(estimator: Any) -> Trees:
    trees = []
    for (predictor,) in estimator._predictors:
        nodes = predictor.nodes
        left = np.where(nodes["is_leaf"], -1, nodes["left"].astype(np.int64))
        split = nodes["feature_idx"], nodes["num_threshold"], left, nodes["right"]
        trees.append(Tree(*split, nodes["missing_go_to_left"], nodes["value"]))
    return join(trees, np.ravel(estimator._baseline_prediction)[0])


def _xgboost(estimator: Any) -> Trees:
    """XGBoost goes left below a threshold, with both sides in single precision."""
    learner = json.loads(estimator.get_booster().save_raw("json"))["learner"]
    trees = []
    for tree in learner["gradient_booster"]["model"]["trees"]:
        numbers = np.array(tree["split_conditions"], dtype=np.float32)
        threshold = _last_rounded_to(np.nextafter(numbers, np.float32(-np.inf)))
        names = "split_indices", "left_children", "right_children", "default_left"
        feature, *rest = (np.array(tree[name]) for name in names)
        trees.append(Tree(feature, threshold, rest[0], rest[1], rest[2], numbers.astype(float)))
    return join(trees, float(learner["learner_model_param"]["base_score"].strip("[]")))


def _lightgbm(estimator: Any) -> Trees:
    dump = estimator.booster_.dump_model()
    trees = [_lightgbm_tree(each["tree_structure"]) for each in dump["tree_info"]]
    return join(trees, weight=1 / len(trees) if dump["average_output"] else 1.0)


def _lightgbm_tree(root: dict[str, Any]) -> Tree:
    nodes, lines = [root], []
    for node in nodes:
        if "leaf_value" in node:
            lines.append((0, 0.0, -1, -1, False, node["leaf_value"]))
            continue
        threshold, children = float(node["threshold"]), (len(nodes), len(nodes) + 1)
        if threshold == -LIGHTGBM_ZERO:
            threshold = float(np.nextafter(threshold, -1))
        # Where training saw no missing value, LightGBM reads one as zero.
        missing = node["default_left"] if node["missing_type"] == "NaN" else threshold >= 0
        lines.append((node["split_feature"], threshold, *children, missing, 0.0))
        nodes += [node["left_child"], node["right_child"]]
    return Tree(*map(np.array, zip(*lines, strict=True)))


def _linear(estimator: Any) -> LinearRegressor:
    return LinearRegressor(
        float(np.ravel(estimator.intercept_)[0]), np.ravel(estimator.coef_).astype(float)
    )


def _neighbours(estimator: Any) -> Neighbours:
    scale = np.ones(estimator.n_features_in_)
    return Neighbours.of(estimator._fit_X, estimator._y, scale, estimator.n_neighbors)


READERS: dict[str, Callable[[Any], Regressor]] = {
    "DecisionTreeRegressor": lambda estimator: join([cart(estimator)]),
    "ExtraTreeRegressor": lambda estimator: join([cart(estimator)]),
    "RandomForestRegressor": _forest,
    "ExtraTreesRegressor": _forest,
    "GradientBoostingRegressor": _gradient_boosting,
    "HistGradientBoostingRegressor": _histogram_boosting,
    "XGBRegressor": _xgboost,
    "LGBMRegressor": _lightgbm,
    "KNeighborsRegressor": _neighbours,
}


def read(estimator: Any) -> Regressor:
    """An estimator of a kind in `READERS`, or else a linear one."""
    return READERS.get(type(estimator).__name__, _linear)(estimator)


def adopt(name: str, estimator: Any, features: Floats) -> Regressor:
    """A fitted regressor: as arrays if they predict what it does, and else as it is."""
    black_box, seen = BlackBoxRegressor(name, estimator), features[:CHECKED_ROWS]
    # Shuffled columns make new points, where a wrong reading of a memorised table would show.
    points = np.vstack([seen, np.random.default_rng(0).permuted(seen, axis=0)])
    expected = black_box.predict(points)
    try:
        ours = read(estimator)
        return ours if np.allclose(ours.predict(points), expected, 1e-5, 1e-5) else black_box
    except (AttributeError, LookupError, TypeError, ValueError):  # A kind or setting unknown here.
        return black_box


def read_checked(estimator: Any, features: Floats) -> Regressor:
    """A built-in learner's trees. They are read from private fields, which a release may change."""
    kind = type(estimator)
    with warnings.catch_warnings(action="ignore"):  # LightGBM misses names that it made up itself.
        regressor = adopt(kind.__name__, estimator, features[:BUILT_IN_ROWS])
    if isinstance(regressor, BlackBoxRegressor):
        raise misread(kind)
    return regressor


def misread(kind: type) -> InputError:
    return InputError(
        f"The trees of {kind.__name__} cannot be read in this version of "
        f"{kind.__module__.partition('.')[0]}. Install the version in constraints.txt, or leave "
        "that model out of the setting `candidates`."
    )
