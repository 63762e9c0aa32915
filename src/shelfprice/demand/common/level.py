"""A moving level: a constant plus a drift that fades, seen through noise.

Tables are (series, periods). A precision of zero marks a period that was not seen. The kernels fill
arrays that they are given, because code that allocates takes longer to compile.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from shelfprice.demand.common.cells import Cells
from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.compiled import njit

CONSTANT_VARIANCE = 4.0  # Wide on a log scale, yet it keeps a series of zeros finite.

SHOCKS = (0.004, 0.02, 0.04, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4, 0.6, 0.9, 1.4)
DRIFTS = (0.004, 0.03, 0.07, 0.13, 0.22, 0.4, 0.8)
HALF_LIVES = (0.06, 0.25, 1.0)  # Years.

# The filter's figures for a cell: the gains of constant and drift, the innovation's precision, and
# the part of the drift that is left since the series' previous cell.
TO_CONSTANT, TO_DRIFT, WEIGHT, DECAY = range(4)


@dataclass(frozen=True)
class Drift:
    """How each series' level moves."""

    variance: Floats  # Around the constant, in the long run.
    persistence: Floats  # The part of a departure that is left a period later.


@dataclass(frozen=True)
class Level:
    """The estimated level of each series, which can be carried to any period."""

    constant: Floats  # (series,)
    path: Floats  # (series, periods) departures from the constant.
    last_variance: Floats  # (series,) variance of the estimate in the last period.
    drift: Drift

    def at(self, steps: np.ndarray) -> Floats:
        """The level so many periods after the first. Outside the history, departures fade."""
        inside = np.clip(steps, 0, self.path.shape[1] - 1)
        fading = self.drift.persistence[:, None] ** np.abs(steps - inside)
        return self.constant[:, None] + self.path[:, inside] * fading

    def variance_at(self, steps: np.ndarray) -> Floats:
        beyond = np.abs(steps - np.clip(steps, 0, self.path.shape[1] - 1))
        kept = self.drift.persistence[:, None] ** (2 * beyond)
        return self.last_variance[:, None] + self.drift.variance[:, None] * (1 - kept)

    def at_cells(self, steps: np.ndarray, cells: Cells) -> Floats:
        """As `at`, where a cell's period is its place in `steps`."""
        inside = np.clip(steps, 0, self.path.shape[1] - 1)
        if np.array_equal(steps, np.arange(self.path.shape[1])):
            return cells.of_series(self.constant) + cells.read(self.path.T)
        path = self.path[cells.series, inside[cells.period]]
        return cells.of_series(self.constant) + path * self._left(steps, cells)

    def variance_at_cells(self, steps: np.ndarray, cells: Cells) -> Floats:
        grown = cells.of_series(self.drift.variance) * (1 - self._left(steps, cells) ** 2)
        return cells.of_series(self.last_variance) + grown

    def _left(self, steps: np.ndarray, cells: Cells) -> Floats:
        beyond = np.abs(steps - np.clip(steps, 0, self.path.shape[1] - 1))
        if not beyond.any():
            return np.ones(1)
        return np.exp(cells.of_series(np.log(self.drift.persistence)) * beyond[cells.period])


@dataclass(frozen=True)
class Smoothed:
    """The best estimate of the level in each cell, from the cells before and after it."""

    source: "LevelFilter"
    constant: Floats  # (series,)
    path: Floats  # (cells,)
    errors: Floats  # (cells,) the values, times the inverse of their covariance.

    def level(self) -> Level:
        """In every period, with or without a cell."""
        cells, drift = self.source.cells, self.source.drift
        if len(cells) == len(cells.group) * cells.periods:
            path = cells.table(self.path)
        else:  # Each error reaches the other periods as a departure would.
            path, kept = np.zeros((cells.periods, len(cells.group)), np.float32), drift.persistence
            path[cells.period, cells.series] = self.errors
            for t in range(1, len(path)):
                path[t] += kept * path[t - 1]
            path[-1] *= drift.variance
            fresh = (1 - kept**2) * drift.variance
            for t in range(len(path) - 2, -1, -1):
                path[t] = kept * path[t + 1] + fresh * path[t]
        return Level(self.constant, path.T, self.source.last_variance, drift)


class LevelFilter:
    """The Kalman filter of each series. Its gains depend on the precisions alone."""

    def __init__(self, cells: Cells, precision: Floats, drift: Drift) -> None:
        self.cells, self.drift, self.gains = cells, drift, np.empty((len(cells), 4))
        self.last_variance = CONSTANT_VARIANCE + drift.variance
        _gains(
            self.gains,
            self.last_variance,
            (cells.series, cells.period, cells.periods - 1),
            precision,
            drift.variance,
            drift.persistence,
        )

    def smooth(self, values: Floats) -> Smoothed:
        constant = np.zeros(len(self.cells.group))
        path, errors = np.empty(len(values)), values.copy()
        _smooth(constant, path, errors, self.cells.series, self.gains, self.drift.variance)
        return Smoothed(self, constant, path, errors)

    def whiten(
        self, columns: np.ndarray, less: Floats | None = None, which: Ints | slice = slice(None)
    ) -> Floats:
        """Turn single-precision (cells, columns) into standardised innovations, in place.

        Least squares on the result is generalised least squares under the moving level. `less` is
        a (groups · periods, columns) table to subtract first. The columns are those of the cells
        `which`, which must be whole series. Returns the root of each precision.
        """
        gains, width = self.gains[which], columns.shape[1]
        root = np.sqrt(gains[:, WEIGHT])
        place = np.zeros(len(columns), np.int64) if less is None else self.cells.place[which]
        less = np.zeros((1, width)) if less is None else less
        _whiten(columns, less, place, self.cells.series[which], gains, root, *np.zeros((2, width)))
        return root


def smooth(values: Floats, precision: Floats, drift: Drift) -> Level:
    """The level of a whole table."""
    whole = LevelFilter(Cells.every(*values.shape), precision.ravel(), drift)
    found = whole.smooth(values.ravel())
    return Level(found.constant, found.path.reshape(values.shape), whole.last_variance, drift)


def learn_drift(values: Floats, precision: Floats, periods_a_year: float) -> tuple[Drift, Floats]:
    """Each series' drift, and the variance of its passing shocks beyond the known noise.

    Settings on a grid are weighed by their likelihood, under a prior learnt from all the series.
    """
    shock, spread, half_life = np.array(list(product(SHOCKS, DRIFTS, HALF_LIVES))).T
    persistence = 0.5 ** (1 / (half_life * periods_a_year))
    scores, state = np.zeros((len(values), len(shock))), np.empty((6, len(shock)))
    _log_likelihoods(scores, state, values, precision, np.stack([shock**2, spread**2, persistence]))
    likelihood = np.exp(scores - scores.max(axis=1, keepdims=True))
    start = np.exp(-shock / 0.5 - spread / 0.3)
    weights = likelihood * start
    for _ in range(3):
        weights /= weights.sum(axis=1, keepdims=True)
        weights = likelihood * (weights.sum(axis=0) + 3 * start / start.sum())
    weights /= weights.sum(axis=1, keepdims=True)
    step = weights @ (spread * np.sqrt(1 - persistence**2))
    kept = weights @ persistence
    return Drift(step**2 / (1 - kept**2), kept), (weights @ shock) ** 2


@njit(error_model="numpy", fastmath=True)
def _gains(
    gains: Floats,
    last_variance: Floats,
    cells: tuple[Ints, Ints, int],
    precision: Floats,
    variance: Floats,
    persistence: Floats,
) -> None:
    series, period, last_period = cells
    constant = both = drift = 0.0  # The variances of the two parts, and their covariance.
    for i in range(len(series)):
        s, decay = series[i], 0.0
        if i == 0 or s != series[i - 1]:
            constant = CONSTANT_VARIANCE
        else:
            decay = persistence[s]
            for _ in range(period[i] - period[i - 1] - 1):
                decay *= persistence[s]
        both *= decay
        drift = variance[s] + (drift - variance[s]) * decay * decay
        with_constant, with_drift = constant + both, both + drift
        weight = precision[i] / (1 + precision[i] * (with_constant + with_drift))
        gains[i, TO_CONSTANT], gains[i, TO_DRIFT] = with_constant * weight, with_drift * weight
        gains[i, WEIGHT], gains[i, DECAY] = weight, decay
        constant -= with_constant * with_constant * weight
        both -= with_constant * with_drift * weight
        drift -= with_drift * with_drift * weight
        if i + 1 == len(series) or s != series[i + 1]:
            left = persistence[s] ** float(last_period - period[i])
            faded = variance[s] + (drift - variance[s]) * left * left
            last_variance[s] = constant + 2 * both * left + faded


@njit(error_model="numpy", fastmath=True)
def _whiten(
    columns: np.ndarray,
    less: Floats,
    place: Ints,
    series: Ints,
    gains: Floats,
    root: Floats,
    constant: Floats,
    drift: Floats,
) -> None:
    for i in range(len(series)):
        same, at, scale = 1.0 if i and series[i] == series[i - 1] else 0.0, place[i], root[i]
        to_constant, to_drift, decay = gains[i, TO_CONSTANT], gains[i, TO_DRIFT], gains[i, DECAY]
        row, mean = columns[i], less[at]
        for c in range(len(row)):
            lasting, fading = same * constant[c], decay * drift[c]
            innovation = row[c] - mean[c] - lasting - fading
            constant[c] = lasting + to_constant * innovation
            drift[c] = fading + to_drift * innovation
            row[c] = innovation * scale


@njit(error_model="numpy", fastmath=True)
def _smooth(
    constants: Floats, path: Floats, errors: Floats, series: Ints, gains: Floats, variance: Floats
) -> None:
    """Durbin and Koopman's fast state smoother. `errors` starts as the values."""
    constant = drift = on_constant = on_drift = 0.0
    for i in range(len(series)):
        if i and series[i] != series[i - 1]:
            constant = 0.0
        drift *= gains[i, DECAY]
        errors[i] = error = errors[i] - constant - drift
        constants[series[i]] = constant = constant + gains[i, TO_CONSTANT] * error
        drift += gains[i, TO_DRIFT] * error
    for i in range(len(series) - 1, -1, -1):
        error = errors[i] * gains[i, WEIGHT]
        error -= gains[i, TO_CONSTANT] * on_constant + gains[i, TO_DRIFT] * on_drift
        errors[i], path[i] = error, (on_drift + error) * variance[series[i]]
        on_constant, on_drift = on_constant + error, (on_drift + error) * gains[i, DECAY]
        if i and series[i] != series[i - 1]:
            on_constant = 0.0
    for i in range(len(series)):
        decay = gains[i, DECAY]
        path[i] = drift = decay * drift + (1 - decay * decay) * path[i]


@njit(error_model="numpy", fastmath=True)
def _log_likelihoods(
    scores: Floats, state: Floats, values: Floats, precision: Floats, settings: Floats
) -> None:
    """Fill (series, settings) `scores`. It is the filter of `_gains`, for all settings at once."""
    shock, variance, persistence = settings[0], settings[1], settings[2]
    constant, drift, both, of_constant = state[0], state[1], state[2], state[3]
    of_drift, weights = state[4], state[5]
    for s in range(len(values)):
        score = scores[s]
        for g in range(len(shock)):
            constant[g] = drift[g] = both[g] = 0.0
            of_constant[g], of_drift[g], weights[g] = CONSTANT_VARIANCE, variance[g], 1.0
        for t in range(values.shape[1]):
            if precision[s, t] > 0:
                value, noise = values[s, t], 1 / precision[s, t]
                for g in range(len(shock)):
                    with_constant, with_drift = of_constant[g] + both[g], both[g] + of_drift[g]
                    weight = 1 / (with_constant + with_drift + shock[g] + noise)
                    innovation = value - constant[g] - drift[g]
                    score[g] -= innovation * innovation * weight / 2
                    weights[g] *= weight
                    constant[g] += with_constant * weight * innovation
                    drift[g] += with_drift * weight * innovation
                    of_constant[g] -= with_constant * with_constant * weight
                    both[g] -= with_constant * with_drift * weight
                    of_drift[g] -= with_drift * with_drift * weight
            for g in range(len(shock)):
                drift[g] *= persistence[g]
                both[g] *= persistence[g]
                of_drift[g] += (variance[g] - of_drift[g]) * (1 - persistence[g] * persistence[g])
            # Logarithms are slow, so one serves a run of periods whose product cannot overflow.
            if t % 16 == 15 or t + 1 == values.shape[1]:
                for g in range(len(shock)):
                    score[g] += np.log(weights[g]) / 2
                    weights[g] = 1.0
