"""The Lagrangian dual of a calendar whose objective and sums are linear in its offers."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from shelfprice.solvers.methods.calendars.paths import Paths
from shelfprice.support import clock
from shelfprice.support.arrays import Bools, Floats, Ints

TURNS = 250
FIRST_STEP, LAST_STEP = 0.2, 5e-4  # Of a multiplier's natural size.
MEMORY = 0.8  # Of the running means of the subgradient and its square.


@dataclass(frozen=True)
class DualSolution:
    bound: float
    multipliers: Floats  # Of each expression, with the objective's weight first.
    choice: Ints  # The best paths under them. It may break the sums.


def minimise_dual(
    paths: Paths,
    table: Floats,
    sums: tuple[sparse.csr_array, Floats],
    start: Floats,
    free: Bools,
    deadline: float,
) -> DualSolution:
    """Subgradient descent on the `free` multipliers. `table` already holds the others' terms.

    `sums` has every expression as a matrix by option, and a constant. Each multiplier takes steps
    of its own size, since a count and a budget have nothing in common.
    """
    expressions, matrix = paths.expressions, sparse.csr_array(sums[0] * free[:, None])
    constant, transposed = sums[1] * free, matrix.T.tocsr()
    size = natural_sizes(paths, table, matrix)
    least = np.where(np.isinf(expressions.high), 0, -np.inf)
    most = np.where(np.isinf(expressions.low), 0, np.inf)
    multipliers, (mean, square) = start, np.zeros((2, len(start)))
    best = None
    for step in np.geomspace(FIRST_STEP, LAST_STEP, TURNS):
        choice, value = paths.best(table + transposed @ multipliers)
        value += float(constant @ multipliers) + expressions.dual_constant(multipliers)
        if best is None or value < best.bound:
            best = DualSolution(float(value), multipliers, choice)
        totals = matrix @ paths.indicator(choice) + constant
        aim = np.clip(totals, expressions.low, expressions.high)
        aim = np.where(multipliers > 0, expressions.low, aim)
        slope = np.where(free, totals - np.where(multipliers < 0, expressions.high, aim), 0)
        if not slope.any() or value == -np.inf or clock.now() > deadline:
            break
        mean, square = (
            MEMORY * a + (1 - MEMORY) * b for a, b in ((mean, slope), (square, slope**2))
        )
        moved = multipliers - step * size * (slope + mean) / (2 * np.sqrt(square) + 1e-300)
        multipliers = np.where(free, np.clip(moved, least, most), start)
    assert best is not None
    return best


def natural_sizes(paths: Paths, table: Floats, matrix: sparse.csr_array) -> Floats:
    """For each sum, what its offers are worth for each unit that they add to it."""
    width, allowed = paths.domain.shape[2], paths.domain.ravel().astype(float)
    worth = np.abs(table.reshape(-1, width) - table.reshape(-1, width)[:, :1]).ravel() * allowed
    none = matrix[:, ::width]
    added = abs(matrix - sparse.kron(none, np.ones((1, width)), format="csr"))
    used = added @ allowed
    earned = (added > 0) @ (worth if worth.any() else allowed)
    typical = (worth.sum() or allowed.sum()) / allowed.sum() * ((added > 0) @ allowed)
    return np.divide(np.maximum(earned, 0.01 * typical), used, np.zeros(len(used)), where=used > 0)
