"""A moving level: a constant plus a drift that fades, seen through noise.

Arrays are (series, periods). A precision of zero marks a period that was not seen.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from shelfprice.support.arrays import Floats
from shelfprice.support.compiled import njit

CONSTANT_VARIANCE = 4.0  # Wide on a log scale, yet it keeps a series of zeros finite.

SHOCKS = (0.004, 0.02, 0.04, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4, 0.6, 0.9, 1.4)
DRIFTS = (0.004, 0.03, 0.07, 0.13, 0.22, 0.4, 0.8)
HALF_LIVES = (0.06, 0.25, 1.0)  # Years.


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


def smooth(values: Floats, precision: Floats, drift: Drift) -> Level:
    """The best estimate of the level in every period, from the periods before and after it."""
    return Level(*_smooth(values, precision, drift.variance, drift.persistence), drift)


def learn_drift(values: Floats, precision: Floats, periods_a_year: float) -> tuple[Drift, Floats]:
    """Each series' drift, and the variance of its passing shocks beyond the known noise.

    Settings on a grid are weighed by their likelihood, under a prior learnt from all the series.
    """
    shock, spread, half_life = np.array(list(product(SHOCKS, DRIFTS, HALF_LIVES))).T
    persistence = 0.5 ** (1 / (half_life * periods_a_year))
    scores = _log_likelihoods(values, precision, shock**2, spread**2, persistence)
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


@njit(error_model="numpy")
def kalman_gains(precision: Floats, variance: float, persistence: float) -> Floats:
    """For each period: the gains of constant and drift, an innovation's precision, the variance."""
    gains = np.empty((len(precision), 4))
    constant, both, drift = CONSTANT_VARIANCE, 0.0, variance
    for t in range(len(precision)):
        with_constant, with_drift = constant + both, both + drift
        weight = precision[t] / (1 + precision[t] * (with_constant + with_drift))
        gains[t, 0], gains[t, 1], gains[t, 2] = with_constant * weight, with_drift * weight, weight
        constant -= with_constant * with_constant * weight
        both -= with_constant * with_drift * weight
        drift -= with_drift * with_drift * weight
        gains[t, 3] = constant + 2 * both + drift
        both *= persistence
        drift = variance + (drift - variance) * persistence * persistence
    return gains


@njit(error_model="numpy", fastmath=True)
def whiten(columns: Floats, precision: Floats, variance: float, persistence: float) -> Floats:
    """Turn (periods, columns) into standardised innovations in place, and return their precision.

    Least squares on the result is generalised least squares under the moving level.
    """
    gains = kalman_gains(precision, variance, persistence)
    constant, drift = np.zeros(columns.shape[1]), np.zeros(columns.shape[1])
    for t in range(columns.shape[0]):
        to_constant, to_drift, scale = gains[t, 0], gains[t, 1], np.sqrt(gains[t, 2])
        for c in range(columns.shape[1]):
            innovation = columns[t, c] - constant[c] - drift[c]
            constant[c] += to_constant * innovation
            drift[c] = (drift[c] + to_drift * innovation) * persistence
            columns[t, c] = innovation * scale
    return gains[:, 2]


@njit(error_model="numpy", fastmath=True)
def centre_zones(block: Floats, precision: Floats, first: int) -> Floats:
    """Centre each zone of (zones, periods, columns) in place, from column `first` on.

    Returns the (periods, columns) means over zones.
    """
    zones, length, width = block.shape
    means, total = np.zeros((length, width)), np.zeros(length) + 1e-300
    for z in range(zones):
        centre, weight = np.zeros(width), 1e-300
        for t in range(length):
            weight += precision[z, t]
            for c in range(first, width):
                centre[c] += precision[z, t] * block[z, t, c]
        for c in range(width):
            centre[c] /= weight
        for t in range(length):
            total[t] += precision[z, t]
            for c in range(width):
                block[z, t, c] -= centre[c]
                means[t, c] += precision[z, t] * block[z, t, c]
    for t in range(length):
        for c in range(width):
            means[t, c] /= total[t]
    return means


@njit(error_model="numpy", fastmath=True)
def whiten_gaps(
    block: Floats, precision: Floats, means: Floats, variance: Floats, persistence: Floats
) -> Floats:
    """Whiten each zone's gap from the `means`, in place. Returns the root of each precision."""
    root = np.empty(precision.shape)
    for z in range(len(block)):
        for t in range(means.shape[0]):
            for c in range(means.shape[1]):
                block[z, t, c] -= means[t, c]
        weight = whiten(block[z], precision[z], variance[z], persistence[z])
        for t in range(len(weight)):
            root[z, t] = np.sqrt(weight[t])
    return root


@njit(error_model="numpy")
def _smooth(
    values: Floats, precision: Floats, variance: Floats, persistence: Floats
) -> tuple[Floats, Floats, Floats]:
    """Durbin and Koopman's fast state smoother."""
    count, length = values.shape
    constants, path, last_variance = np.zeros(count), np.zeros((count, length)), np.zeros(count)
    for s in range(count):
        kept, row = persistence[s], path[s]
        gains = kalman_gains(precision[s], variance[s], kept)
        constant = drift = 0.0
        for t in range(length):
            row[t] = values[s, t] - constant - drift
            constant += gains[t, 0] * row[t]
            drift = (drift + gains[t, 1] * row[t]) * kept
        on_constant = on_drift = 0.0
        for t in range(length - 1, -1, -1):
            on_drift *= kept
            innovation = row[t] * gains[t, 2] - gains[t, 0] * on_constant - gains[t, 1] * on_drift
            on_constant += innovation
            on_drift += innovation
            row[t] = on_drift * variance[s]
        for t in range(1, length):
            row[t] = kept * row[t - 1] + (1 - kept * kept) * row[t]
        constants[s], last_variance[s] = constant, gains[length - 1, 3]
    return constants, path, last_variance


@njit(error_model="numpy", fastmath=True)
def _log_likelihoods(
    values: Floats, precision: Floats, shock: Floats, variance: Floats, persistence: Floats
) -> Floats:
    """(series, settings). The filter of `kalman_gains`, run for all settings side by side."""
    settings = len(shock)
    scores = np.zeros((len(values), settings))
    for s in range(len(values)):
        constant, drift, both = np.zeros(settings), np.zeros(settings), np.zeros(settings)
        of_constant, of_drift = np.zeros(settings) + CONSTANT_VARIANCE, variance.copy()
        for t in range(values.shape[1]):
            for g in range(settings):
                if precision[s, t] > 0:
                    with_constant, with_drift = of_constant[g] + both[g], both[g] + of_drift[g]
                    weight = 1 / (with_constant + with_drift + shock[g] + 1 / precision[s, t])
                    innovation = values[s, t] - constant[g] - drift[g]
                    scores[s, g] += (np.log(weight) - innovation * innovation * weight) / 2
                    constant[g] += with_constant * weight * innovation
                    drift[g] += with_drift * weight * innovation
                    of_constant[g] -= with_constant * with_constant * weight
                    both[g] -= with_constant * with_drift * weight
                    of_drift[g] -= with_drift * with_drift * weight
                drift[g] *= persistence[g]
                both[g] *= persistence[g]
                of_drift[g] = variance[g] + (of_drift[g] - variance[g]) * persistence[g] ** 2
    return scores
