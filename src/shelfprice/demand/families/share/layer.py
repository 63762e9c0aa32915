"""Levels that move, and shocks that zones share. Arrays are (groups, zones, periods).

The fit has two such layers: one for how a market's sales are split, whose groups are alternatives,
and one for their total, whose groups are choice sets.
"""

from dataclasses import dataclass

import numpy as np

from shelfprice.demand.common.level import Drift, Level, centre_zones, smooth, whiten, whiten_gaps
from shelfprice.demand.common.noise import Noise
from shelfprice.demand.families.share.response import TINY
from shelfprice.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Levels:
    start: Floats  # (groups, zones)
    shared: Level  # Of each group.
    zones: Level  # Of each group in each zone.

    def at(self, steps: Ints) -> Floats:
        own = self.zones.at(steps).reshape(*self.start.shape, -1)
        return self.start[..., None] + self.shared.at(steps)[:, None] + own

    def variance_at(self, steps: Ints) -> Floats:
        own = self.zones.variance_at(steps).reshape(*self.start.shape, -1)
        return self.shared.variance_at(steps)[:, None] + np.minimum(own, 1)


@dataclass(frozen=True)
class Innovations:
    """Columns as standardised surprises, and the root of each surprise's precision."""

    columns: np.ndarray  # (groups, columns, zones, periods)
    root: np.ndarray  # (groups, zones, periods)


class LevelModel:
    def __init__(self, start: Floats, periods: int, periods_a_year: float) -> None:
        self.start, self.periods_a_year = start, periods_a_year
        self.group = np.repeat(np.arange(len(start)), start.shape[1])
        self.noise = Noise.guess(self.group, periods_a_year, 1.0)
        self.level = start[..., None] + np.zeros(periods)
        self.path = np.zeros_like(self.level)  # The level less its constants.

    def evidence(
        self, columns: np.ndarray, precision: Floats, calendar: Floats | None = None
    ) -> tuple[Innovations, Innovations]:
        """Of how zones differ within a period, and of their mean: one observation a period.

        The first overwrites the columns. The calendar goes before the last column of the second.
        """
        noise = self.noise
        means, root = _whiten_gaps(columns, precision, noise.zone_drift)
        if calendar is not None:
            repeated = np.broadcast_to(calendar, (len(means), *calendar.shape))
            means = np.concatenate([means[..., :-1], repeated, means[..., -1:]], axis=2)
        total = precision.sum(axis=1)
        shared = total / (1 + total * noise.shock[:, None])
        for group, block in enumerate(means):
            drift = noise.drift.variance[group], noise.drift.persistence[group]
            shared[group] = whiten(block, shared[group], *drift)
        between = Innovations(means.transpose(0, 2, 1)[:, :, None], np.sqrt(shared)[:, None])
        return Innovations(columns, root), between

    def split(self, residual: Floats, precision: Floats) -> tuple[Floats, Floats, Floats]:
        """What the moving levels must explain: each group's part, each zone's, and constants."""
        weight = precision.sum(axis=2, keepdims=True) + TINY
        constant = np.einsum("gzt,gzt->gz", residual, precision)[..., None] / weight
        moving = residual + self.path - constant
        shared = np.einsum("gzt,gzt->gt", moving, precision) / (precision.sum(axis=1) + TINY)
        constant += (self.level[..., :1] - self.path[..., :1]) - self.start[..., None]
        return shared, moving - shared[:, None], constant * (weight > TINY)

    def absorb(self, parts: tuple[Floats, Floats, Floats], precision: Floats) -> None:
        (shared, gaps, constant), noise, total = parts, self.noise, precision.sum(axis=1)
        group = smooth(shared, total / (1 + total * noise.shock[:, None]), noise.drift)
        zones = smooth(flat(gaps + constant), flat(precision), noise.zone_drift)
        self.levels = Levels(self.start, group, zones)
        self.path = group.path[:, None] + zones.path.reshape(gaps.shape)
        constants = self.start + group.constant[:, None] + zones.constant.reshape(self.start.shape)
        self.level = constants[..., None] + self.path

    def learn(
        self, shared: Floats, gaps: Floats, precision: Floats, apart: Floats, counting: Floats
    ) -> None:
        """Revise the variances. `apart` is the part of each cell's noise that its gap holds."""
        between, within = (
            (shared, precision.sum(axis=1)),
            (flat(gaps), flat(precision), flat(apart)),
        )
        self.noise = self.noise.revised(
            between, within, flat(counting), self.group, self.periods_a_year
        )


def rest(precision: Floats, axis: int) -> Floats:
    """The part of a cell's noise that is left once the mean along an axis is taken out."""
    left = 1 - precision / (precision.sum(axis=axis, keepdims=True) + TINY)
    return np.maximum(left, 0) * (precision > 0)


def flat(values: np.ndarray) -> np.ndarray:
    """As (series, periods)."""
    return values.reshape(-1, values.shape[-1])


def _whiten_gaps(columns: np.ndarray, precision: Floats, drift: Drift) -> tuple[Floats, np.ndarray]:
    """In place. Returns the (groups, periods, columns) means over zones, and `Innovations.root`."""
    groups, width, zones, length = columns.shape
    means, root = np.zeros((groups, length, width)), np.zeros(precision.shape, np.float32)
    block = np.empty((zones, length, width))
    variance, persistence = (each.reshape(groups, zones) for each in vars(drift).values())
    for g in range(groups):
        block[:] = columns[g].transpose(1, 2, 0)
        means[g] = centre_zones(block, precision[g], 0)
        root[g] = whiten_gaps(block, precision[g], means[g], variance[g], persistence[g])
        columns[g] = block.transpose(2, 0, 1)
    return means, root
