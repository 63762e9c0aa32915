"""Ridge, lasso and orthogonal matching pursuit, each as a path from strict to free.

They work on X'X and X'y, so the folds of a cross-validation cost no further pass over the sales.
Each returns (steps, columns) coefficients.
"""

from collections.abc import Callable

import numpy as np

from shelfprice.support.arrays import Floats
from shelfprice.support.compiled import njit

RIDGE = 10.0 ** np.r_[4:-2.1:-0.5, -3, -4, -6]  # In units of the noise variance.
LASSO = 2.0 ** np.r_[3:-4.1:-0.5, -6, -8, -11]  # In standard errors of a typical X'y.
TERMS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
OLS = np.array([1e-9])  # Only settles what the data leave open.


def ridge(gram: Floats, moment: Floats, noise: float, penalties: Floats = RIDGE) -> Floats:
    eigenvalues, directions = np.linalg.eigh(gram)
    seen = eigenvalues > 1e-11 * eigenvalues.max(initial=0)
    eigenvalues, directions = eigenvalues[seen], directions[:, seen]
    return (moment @ directions / (eigenvalues + noise * penalties[:, None])) @ directions.T


def ols(gram: Floats, moment: Floats, noise: float) -> Floats:
    return ridge(gram, moment, noise, OLS)


def lasso(gram: Floats, moment: Floats, noise: float) -> Floats:
    typical = np.sqrt(noise * max(np.trace(gram), 0) / max(len(gram), 1))
    return _descend(np.ascontiguousarray(gram), moment.copy(), LASSO * typical)


@njit()
def _descend(gram: Floats, left: Floats, penalties: Floats) -> Floats:
    """Coordinate descent, each penalty starting from the last. `left` is X'y less X'X b."""
    path, now = np.zeros((len(penalties), len(left))), np.zeros(len(left))
    for step in range(len(penalties)):
        for _ in range(500):
            largest = 0.0
            for j in range(len(left)):
                if gram[j, j] <= 1e-12:
                    continue
                correlation = left[j] + gram[j, j] * now[j]
                move = (
                    np.sign(correlation) * max(abs(correlation) - penalties[step], 0.0) / gram[j, j]
                    - now[j]
                )
                if move != 0:
                    now[j] += move
                    largest = max(largest, abs(move))
                    for k in range(len(left)):
                        left[k] -= gram[j, k] * move
                path[step, j] = now[j]
            if largest < 1e-5:
                break
    return path


def omp(gram: Floats, moment: Floats, noise: float) -> Floats:
    size = np.sqrt(np.maximum(np.diag(gram), 1e-12))
    chosen: list[int] = []
    path = [np.zeros(len(moment))]
    for _ in range(TERMS[-1]):
        now = path[-1].copy()
        match = np.abs(moment - gram @ now) / size
        match[chosen] = 0
        if match.max(initial=0) > 1e-4 * np.sqrt(noise):
            chosen.append(int(match.argmax()))
            block = gram[np.ix_(chosen, chosen)] + noise * OLS * np.eye(len(chosen))
            now[chosen] = np.linalg.solve(block, moment[chosen])
        path.append(now)
    return np.array(path)[list(TERMS)]


LEARNERS: dict[str, Callable[[Floats, Floats, float], Floats]] = {
    "ridge": ridge,
    "lasso": lasso,
    "omp": omp,
    "ols": ols,
}
