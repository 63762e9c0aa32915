"""Fitted regressors as plain arrays, which need no library to predict and no pickle to save."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from shelfprice.errors import InputError
from shelfprice.solvers.methods.trees.kernels import Nodes, best_leaves, best_neighbours, walk
from shelfprice.solvers.regressions import Regressor
from shelfprice.support.arrays import Bools, Floats


@dataclass(frozen=True)
class Trees(Regressor):
    """A constant plus one leaf of each tree. The arrays are those of `Nodes`, in small types."""

    opaque: ClassVar[bool] = False

    constant: float
    roots: np.ndarray
    feature: np.ndarray
    number: Floats
    right: np.ndarray
    missing_left: Bools

    def __post_init__(self) -> None:
        """Compiled code trusts these numbers, and they may come from a file."""
        size, splits = len(self.feature), np.flatnonzero(self.feature >= 0)
        if not len(self.number) == len(self.right) == len(self.missing_left) == size:
            raise ValueError("the arrays of a tree differ in length")
        reached = np.concatenate([self.roots, splits + 1, self.right[splits]])
        tree = np.searchsorted(self.roots, [splits, self.right[splits]], side="right")
        if (
            not np.array_equal(np.sort(reached), np.arange(size))
            or (np.diff(self.roots) <= 0).any()
            or (self.right[splits] <= splits).any()
            or (tree[0] != tree[1]).any()
        ):
            raise ValueError("the nodes do not form trees")

    def predict(self, features: Floats) -> Floats:
        return self.constant + walk(self._nodes, self._checked(features))

    def most(self, low: Floats, high: Floats, sign: float) -> Floats:
        boxes = self._checked(low), self._checked(high)
        return sign * self.constant + best_leaves(self._nodes, *boxes, sign, self._largest)

    def _checked(self, features: Floats) -> Floats:
        if features.shape[1] < self._width:
            raise InputError("The model's trees read features that it lacks. Fit it again.")
        return np.ascontiguousarray(features, dtype=float)

    @cached_property
    def _nodes(self) -> Nodes:
        roots, feature, right = (a.astype(np.int64) for a in (self.roots, self.feature, self.right))
        return Nodes(roots, feature, self.number, right, self.missing_left)

    @cached_property
    def _largest(self) -> int:
        return int(np.diff(self.roots, append=len(self.feature)).max())

    @cached_property
    def _width(self) -> int:
        return int(self.feature.max()) + 1


@dataclass(frozen=True)
class LinearRegressor(Regressor):
    opaque: ClassVar[bool] = False

    constant: float
    slopes: Floats

    def predict(self, features: Floats) -> Floats:
        return self.constant + features @ self.slopes

    def most(self, low: Floats, high: Floats, sign: float) -> Floats:
        slopes = sign * self.slopes
        return sign * self.constant + high @ slopes.clip(min=0) + low @ slopes.clip(max=0)


@dataclass(frozen=True)
class Neighbours(Regressor):
    """The mean target of the nearest points, by distance in scaled features."""

    count: int
    scale: Floats  # (features,)
    points: np.ndarray  # (m, features whose scale is not 0), in single precision.
    targets: Floats  # (m,), in descending order.

    @classmethod
    def of(cls, features: Floats, targets: Floats, scale: Floats, count: int) -> Self:
        order = np.argsort(-targets, kind="stable")
        points = features[order][:, scale > 0].astype(np.float32)
        return cls(min(count, len(targets)), scale, points, targets[order])

    def __post_init__(self) -> None:
        shape = len(self.targets), (self.scale > 0).sum()
        if self.points.shape != shape or not 0 < self.count <= len(self.targets):
            raise ValueError("the arrays of the neighbours differ in size")

    def predict(self, features: Floats) -> Floats:
        scaled = self._scaled(features)
        return best_neighbours(self._columns, self.targets, self.count, scaled, scaled)

    def most(self, low: Floats, high: Floats, sign: float) -> Floats:
        order, boxes = slice(None, None, int(sign)), (self._scaled(low), self._scaled(high))
        columns = np.ascontiguousarray(self._columns[:, order])
        most = best_neighbours(columns, sign * self.targets[order], self.count, *boxes)
        if sign < 0:  # At a point, ties in distance fell the other way.
            point = (boxes[0] == boxes[1]).all(axis=1)
            most[point] = -self.predict(low[point])
        return most

    def _scaled(self, features: Floats) -> Floats:
        return np.ascontiguousarray(features[:, self.scale > 0] * self.scale[self.scale > 0])

    @cached_property
    def _columns(self) -> Floats:
        return np.ascontiguousarray((self.points * self.scale[self.scale > 0]).T)


@dataclass(frozen=True)
class BlackBoxRegressor(Regressor):
    """A user's regressor that only its own code can run."""

    name: str
    estimator: Any

    def predict(self, features: Floats) -> Floats:
        predicted = np.asarray(self.estimator.predict(features), dtype=float).ravel()
        if len(predicted) != len(features) or not np.isfinite(predicted).all():
            raise InputError(
                f"The regressor '{self.name}' did not predict one finite number for each row. "
                "Mend it, or leave it out of `regressors`."
            )
        return predicted

    @property
    def unsavable(self) -> str:
        return (
            f"The model cannot be saved: it uses your regressor '{self.name}', which only pickle "
            "could store. Use the model in this Python session, or fit again without it."
        )
