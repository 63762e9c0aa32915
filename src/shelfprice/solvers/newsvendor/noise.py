"""Demand as a multiple of its mean: distributions with mean 1 and nothing below 0."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import erfcx, gammainc, gammaincinv, ndtr, ndtri

from shelfprice.support.arrays import Floats, Ints


class DemandDistribution(ABC):
    """A distribution for each row. `rows` broadcasts with the other argument.

    `cover` is stock as a multiple of mean demand.
    """

    @abstractmethod
    def quantile(self, rows: Ints, level: Floats) -> Floats: ...

    @abstractmethod
    def level(self, rows: Ints, cover: Floats) -> Floats:
        """The chance that demand is at most the cover."""

    @abstractmethod
    def sold(self, rows: Ints, cover: Floats) -> Floats:
        """The mean of min(demand, cover), which is also the fill rate."""

    def quantiles(self, rows: Ints, levels: Floats) -> Floats:
        """(rows, levels)."""
        return self.quantile(rows[:, None], np.broadcast_to(levels, (len(rows), len(levels))))

    def cover_to_fill(self, rows: Ints, rate: Floats) -> Floats:
        """The least cover with this fill rate. `sold` is concave, so Newton's steps rise to it."""
        cover = rate.copy()
        for _ in range(200):
            short = rate - self.sold(rows, cover)
            if (short < 1e-14).all():
                break
            cover += np.maximum(short, 0) / np.maximum(1 - self.level(rows, cover), 1e-15)
        return cover


@dataclass(frozen=True)
class DistributionFamily(DemandDistribution):
    """A shape, with a coefficient of variation for each row."""

    widest: ClassVar[float] = 10.0

    cv: Floats

    def quantiles(self, rows: Ints, levels: Floats) -> Floats:
        _, first, kind = np.unique(self.cv[rows], return_index=True, return_inverse=True)
        return super().quantiles(rows[first], levels)[kind]


class Gamma(DistributionFamily):
    """The gamma distribution."""

    def quantile(self, rows: Ints, level: Floats) -> Floats:
        shape = self.cv[rows] ** -2
        return gammaincinv(shape, level) / shape

    def level(self, rows: Ints, cover: Floats) -> Floats:
        shape = self.cv[rows] ** -2
        return gammainc(shape, shape * cover)

    def sold(self, rows: Ints, cover: Floats) -> Floats:
        shape = self.cv[rows] ** -2
        return gammainc(shape + 1, shape * cover) + cover * (1 - self.level(rows, cover))


class Lognormal(DistributionFamily):
    """The lognormal distribution."""

    @cached_property
    def _spread(self) -> Floats:
        return np.sqrt(np.log1p(self.cv**2))

    def _score(self, rows: Ints, cover: Floats) -> Floats:
        return np.log(np.maximum(cover, 1e-300)) / self._spread[rows] + self._spread[rows] / 2

    def quantile(self, rows: Ints, level: Floats) -> Floats:
        return np.exp(self._spread[rows] * (ndtri(level) - self._spread[rows] / 2))

    def level(self, rows: Ints, cover: Floats) -> Floats:
        return ndtr(self._score(rows, cover))

    def sold(self, rows: Ints, cover: Floats) -> Floats:
        score = self._score(rows, cover)
        return ndtr(score - self._spread[rows]) + cover * ndtr(-score)


class TruncatedNormal(DistributionFamily):
    """A normal cut off at zero, whose mean and variation after the cut are those given."""

    widest = 0.95

    @cached_property
    def _parent(self) -> tuple[Floats, Floats]:
        """The standard score of zero, and the standard deviation, before the cut."""
        cv, kind = np.unique(self.cv, return_inverse=True)
        low, high = -1 / cv - 1, np.full(len(cv), 6.0)
        for _ in range(60):
            cut = (low + high) / 2
            hazard = np.sqrt(2 / np.pi) / erfcx(cut / np.sqrt(2))
            wide = 1 - hazard * (hazard - cut) > (cv * (hazard - cut)) ** 2
            low, high = np.where(wide, low, cut), np.where(wide, cut, high)
        return cut[kind], 1 / (hazard - cut)[kind]

    def quantile(self, rows: Ints, level: Floats) -> Floats:
        cut, scale = (each[rows] for each in self._parent)
        return np.maximum(-ndtri((1 - level) * ndtr(-cut)) - cut, 0) * scale

    def level(self, rows: Ints, cover: Floats) -> Floats:
        cut, scale = (each[rows] for each in self._parent)
        return 1 - ndtr(-cut - cover / scale) / ndtr(-cut)

    def sold(self, rows: Ints, cover: Floats) -> Floats:
        cut, scale = (each[rows] for each in self._parent)
        score = cut + cover / scale
        lost = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) - score * ndtr(-score)
        return 1 - scale * lost / ndtr(-cut)


class Uniform(DistributionFamily):
    """The uniform distribution."""

    widest = 3**-0.5

    def quantile(self, rows: Ints, level: Floats) -> Floats:
        return 1 + (2 * level - 1) * self.cv[rows] / self.widest

    def level(self, rows: Ints, cover: Floats) -> Floats:
        return np.clip((1 + (cover - 1) * self.widest / self.cv[rows]) / 2, 0, 1)

    def sold(self, rows: Ints, cover: Floats) -> Floats:
        reach = self.cv[rows] / self.widest
        return np.minimum(cover, 1 + reach) - reach * self.level(rows, cover) ** 2


FAMILIES: dict[str, type[DistributionFamily]] = {
    "gamma": Gamma,
    "lognormal": Lognormal,
    "truncated-normal": TruncatedNormal,
    "uniform": Uniform,
}


@dataclass(frozen=True)
class Tabulated(DemandDistribution):
    """One distribution for every row, whose chance rises in straight lines between points."""

    values: Floats  # Not falling.
    levels: Floats  # Rising from 0 to 1.

    @classmethod
    def of(cls, distribution: Any) -> Self:
        """From a SciPy distribution, given that it is not negative, and scaled to mean 1."""
        quantile = getattr(distribution, "ppf", None) or distribution.icdf
        negative = float(distribution.cdf(-1e-300))
        levels = ndtr(np.linspace(-7, 7, 8_001))
        values = np.maximum(quantile(negative + (1 - negative) * levels), 0.0)
        if len(atoms := np.unique(values)) < len(values) / 2 or (atoms % 1 == 0).all():
            steps = (distribution.cdf(atoms) - negative) / (1 - negative)
            values, levels = np.repeat(atoms, 2), np.append(0, np.repeat(steps, 2)[:-1])
        levels[[0, -1]] = 0, 1
        return cls(values / np.trapezoid(values, levels), levels)

    @cached_property
    def _sold(self) -> Floats:
        unmet = 1 - (self.levels[1:] + self.levels[:-1]) / 2
        return self.values[0] + np.append(0, np.cumsum(np.diff(self.values) * unmet))

    def quantile(self, rows: Ints, level: Floats) -> Floats:
        # From the right, so that a level on the edge of a step takes the lower value.
        return np.interp(-level, -self.levels[::-1], self.values[::-1])

    def level(self, rows: Ints, cover: Floats) -> Floats:
        return np.interp(cover * (1 + 1e-14), self.values, self.levels)

    def sold(self, rows: Ints, cover: Floats) -> Floats:
        below = np.maximum(np.searchsorted(self.values, cover, side="right") - 1, 0)
        unmet = 1 - (self.levels[below] + np.interp(cover, self.values, self.levels)) / 2
        return self._sold[below] + (cover - self.values[below]) * unmet
