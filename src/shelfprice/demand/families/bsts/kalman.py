"""The Kalman filter and smoother of a level with a slope.

    value[t] = level[t] + shock[t] + noise[t]
    level[t + 1] = level[t] + slope[t] + a step
    slope[t + 1] = slope[t] + a turn

`precision` is the noise's, which is known, and zero where a period was not seen. `spreads` are the
standard deviations of the shock, the step, the turn and the first slope. With the last two at zero,
this is the local level model.
"""

import numpy as np

from shelfprice.support.arrays import Floats
from shelfprice.support.compiled import njit

SHOCK, STEP, TURN, FIRST_SLOPE = range(4)
TO_LEVEL, TO_SLOPE, WEIGHT, OF_LEVEL, OF_BOTH, OF_SLOPE = range(6)
FIRST_LEVEL_VARIANCE = 25.0  # Wide on a log scale.


@njit(error_model="numpy")
def filter_gains(precision: Floats, spreads: Floats) -> Floats:
    """For each period: the two gains, the innovation's precision, and the updated covariance."""
    gains = np.empty((len(precision), 6))
    level, both, slope = FIRST_LEVEL_VARIANCE, 0.0, spreads[FIRST_SLOPE] ** 2
    for t in range(len(precision)):
        weight = precision[t] / (1 + precision[t] * (level + spreads[SHOCK] ** 2))
        gains[t, TO_LEVEL], gains[t, TO_SLOPE] = level * weight, both * weight
        gains[t, WEIGHT] = weight
        slope -= both * both * weight
        both -= level * both * weight
        level -= level * level * weight
        gains[t, OF_LEVEL], gains[t, OF_BOTH], gains[t, OF_SLOPE] = level, both, slope
        level += 2 * both + slope + spreads[STEP] ** 2
        both += slope
        slope += spreads[TURN] ** 2
    return gains


@njit(error_model="numpy", fastmath=True)
def innovations(columns: Floats, gains: Floats) -> Floats:
    """Standardised one-step errors of (periods, columns).

    Least squares on them is least squares with the level and slope integrated out.
    """
    length, width = columns.shape
    result, level, slope = np.empty((length, width)), np.zeros(width), np.zeros(width)
    for t in range(length):
        to_level, to_slope, scale = gains[t, TO_LEVEL], gains[t, TO_SLOPE], gains[t, WEIGHT] ** 0.5
        for c in range(width):
            innovation = columns[t, c] - level[c]
            slope[c] += to_slope * innovation
            level[c] += to_level * innovation + slope[c]
            result[t, c] = innovation * scale
    return result


@njit(error_model="numpy")
def run_filter(values: Floats, gains: Floats) -> tuple[Floats, float]:
    """The level and slope after each period's value, and the log likelihood up to a constant."""
    states = np.empty((len(values), 2))
    level = slope = score = 0.0
    for t in range(len(values)):
        innovation, weight = values[t] - level, gains[t, WEIGHT]
        if weight > 0:
            score += (np.log(weight) - innovation * innovation * weight) / 2
        level += gains[t, TO_LEVEL] * innovation
        slope += gains[t, TO_SLOPE] * innovation
        states[t, 0], states[t, 1] = level, slope
        level += slope
    return states, score


def smoothed_level(values: Floats, gains: Floats) -> Floats:
    """The best estimate of the level in every period, from the periods before and after it."""
    states, _ = run_filter(values, gains)
    innovation = values - np.r_[0, states[:-1].sum(axis=1)]
    path = states[:, 0].copy()
    on_level = on_slope = 0.0  # How later periods pull on this period's state.
    for t in reversed(range(len(values))):
        to_level, to_slope, weight, of_level, of_both, _ = gains[t].tolist()
        on_slope += on_level
        path[t] += of_level * on_level + of_both * on_slope
        on_level += innovation[t] * weight - to_level * on_level - to_slope * on_slope
    return path
