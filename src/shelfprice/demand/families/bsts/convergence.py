"""Whether chains agree: split R-hat and effective sample size, both on ranks.

After Vehtari et al., "Rank-Normalization, Folding, and Localization: An Improved R-hat".
"""

import numpy as np
from scipy.special import ndtri

from shelfprice.support.arrays import Floats

WORST_R_HAT = 1.05
FEWEST_EFFECTIVE = 100


def convergence(draws: Floats) -> tuple[float, float]:
    """R-hat and the effective number of the (chains, draws) values of one quantity."""
    length = draws.shape[1] // 2
    halves = _normal_scores(np.vstack([draws[:, :length], draws[:, -length:]]))
    spectrum = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    within = max(covariance[0] * length / (length - 1), 1e-12)
    overall = covariance[0] + halves.mean(axis=1).var(ddof=1)
    correlation = 1 - (within - covariance) / max(overall, 1e-12)
    # Geyer's rule: sums of neighbouring lags count while they stay positive, and may only fall.
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    memory = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(np.sqrt(overall / within)), float(halves.size / max(memory, 1))


def _normal_scores(values: Floats) -> Floats:
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return ndtri((ranks[place] - 0.375) / (values.size + 0.25)).reshape(values.shape)
