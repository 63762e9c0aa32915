"""Quantities that fitted regressors predict from features of the options taken."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from shelfprice.solvers.methods.trees.kernels import domain_ends
from shelfprice.solvers.structures import Structure
from shelfprice.support.arrays import Bools, Floats, Ints

LINES = 2_048  # Of features, built at a time. More would not stay in the processor's cache.
BLACK_BOX_LINES = 65_536  # Another library's `predict` costs much to call.


class Regressor(ABC):
    """A function of a line of features. It is a black box unless it overrides `most`."""

    opaque: ClassVar[bool] = True  # Its bounds are too loose to be worth reporting.

    @abstractmethod
    def predict(self, features: Floats) -> Floats:
        """(n,) from (n, features)."""

    def most(self, low: Floats, high: Floats, sign: float) -> Floats:
        """At least sign · prediction within each box of features, and equal to it at a point."""
        point = (low == high).all(axis=1)
        most = np.full(len(low), np.inf)
        if point.any():
            most[point] = sign * self.predict(low[point])
        return most


@dataclass(frozen=True)
class Regression:
    """The n rows that one regressor predicts: Σ periods scale · exp(prediction).

    A line of features holds the row's own, then one for each of its J substitutes, then the log of
    the row's part of a pool that it shares with them.
    """

    regressor: Regressor
    limits: tuple[float, float]  # Predictions are clipped to these.
    rows: Ints  # (n,)
    sources: Ints  # (n, 1 + J) Whose options each row reads: its own, then its substitutes'.
    own: Floats  # (n, K, T, features)
    scale: Floats  # (n, K, T) At least 0.
    cross: Floats  # (n, J, K)
    pool: Floats  # (n, 1 + J, K) What each source puts in the pool. At least 0.
    numerator: Floats  # (n, K) Above 0.

    def quantities(self, picked: Ints) -> Floats:
        """(n, m), where each row's sources take the options (n, m, 1 + J)."""
        count, lines, width = picked.shape
        line, picked = np.repeat(np.arange(count), lines), picked.reshape(-1, width)
        quantities = np.empty(len(line))
        for some in self._chunks(len(line)):
            quantities[some] = self._predict(line[some], picked[some])
        return quantities.reshape(count, lines)

    def _chunks(self, count: int) -> list[slice]:
        lines = BLACK_BOX_LINES if self.regressor.opaque else LINES
        step = max(1, lines // self.scale.shape[2])
        return [slice(first, first + step) for first in range(0, count, step)]

    def _predict(self, line: Ints, picked: Ints) -> Floats:
        slots, option = np.arange(picked.shape[1]), picked[:, 0]
        cross = self.cross[line[:, None], slots[:-1], picked[:, 1:]]
        pool = self.pool[line[:, None], slots, picked].sum(axis=1)
        features = self._features(line, option, cross, pool)
        return self._total(line, option, self.regressor.predict(features))

    def extremes(self, domain: Bools, sign: float, wanted: Bools) -> Floats:
        """The most (sign 1) or least (−1) quantity at each own option, whatever substitutes take.

        `domain` is (sources, K, m). The result is (n, K, m), and zero where `wanted` (n, K) is not.
        """
        substitutes = domain[self.sources[:, 1:]]
        low, high = domain_ends(self.cross, substitutes)
        least, most = (end.sum(axis=1) for end in domain_ends(self.pool[:, 1:], substitutes))
        # In this order, neighbouring lines differ least, which is what makes trees quick.
        cells = np.array(np.nonzero(domain[self.sources[:, 0]] & wanted[:, :, None]))
        extremes = np.zeros((*wanted.shape, domain.shape[2]))
        for some in self._chunks(cells.shape[1]):
            line, option, node = cells[:, some]
            own = self.pool[line, 0, option]
            lows = self._features(line, option, low[line, :, node], own + most[line, node])
            highs = self._features(line, option, high[line, :, node], own + least[line, node])
            predicted = sign * self.regressor.most(lows, highs, sign)
            extremes[line, option, node] = self._total(line, option, predicted)
        return extremes

    def _features(self, line: Ints, option: Ints, cross: Floats, pool: Floats) -> Floats:
        periods, own = self.own.shape[2:]
        features = np.empty((periods, len(line), own + cross.shape[1] + 1))
        features[..., :own] = self.own[line, option].transpose(1, 0, 2)
        features[..., own:-1] = cross
        features[..., -1] = np.log(self.numerator[line, option] / pool)
        return features.reshape(-1, features.shape[2])

    def _total(self, line: Ints, option: Ints, predicted: Floats) -> Floats:
        scale = self.scale[line, option].T
        return (scale * np.exp(np.clip(predicted, *self.limits)).reshape(scale.shape)).sum(axis=0)


@dataclass(frozen=True)
class Regressions(Structure):
    """Each row has one regression at most. Without one its quantity is zero."""

    parts: tuple[Regression, ...]

    def quantities(self, options: Ints) -> Floats:
        return predict_rows(self.parts, options, options.shape[-1])


def predict_rows(parts: tuple[Regression, ...], options: Ints, rows: int) -> Floats:
    """(..., rows) from the options (..., sources)."""
    flat = options.reshape(-1, options.shape[-1])
    quantities = np.zeros((len(flat), rows))
    for part in parts:
        quantities[:, part.rows] = part.quantities(flat[:, part.sources].transpose(1, 0, 2)).T
    return quantities.reshape(*options.shape[:-1], rows)


@dataclass(frozen=True)
class Scaled(Structure):
    """Another structure's quantities, times a factor for each row."""

    structure: Structure
    factor: Floats  # (R,) At least 0.

    def quantities(self, options: Ints) -> Floats:
        return self.factor * self.structure.quantities(options)
