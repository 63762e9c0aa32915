"""Turn any multipliers into a dual-feasible point, and that into a bound.

At a real choice z z' = diag(z) within each variable, so any `curvature` leaves the Lagrangian as it
is. Once an eigenvalue shows that the Lagrangian is concave where each variable sums to 1, it lies
below its tangent at any such point, and the most of a tangent is a sum of maxima.
"""

import numpy as np
from scipy import linalg

from shelfprice.solvers.engine.bounds.semidefinite.low_rank import LowRank
from shelfprice.support.arrays import Bools, Floats, Ints

STEPS = 100  # Spent on finding a low tangent.


def certify(solver: LowRank, groups: list[Ints]) -> float:
    """A bound on every feasible choice. No product may join variables of different `groups`."""
    programme, multipliers = solver.programme, solver.multipliers
    domain, means = programme.domain, solver.vectors()[:, :, 0]
    single = (programme.single.T @ multipliers).reshape(domain.shape)
    bound = float(multipliers @ programme.constant)
    size = float(multipliers @ (np.abs(programme.constant) + abs(programme.single).sum(axis=1)))
    for group in groups:
        if len(group) == 1:
            bound += single[group][domain[group]].max()
            continue
        columns = (group[:, None] * domain.shape[1] + np.arange(domain.shape[1])).ravel()
        matrix = programme.products(multipliers, columns)
        function = _Concave(matrix, single[group], domain[group], solver.scale[group])
        function.bend(solver.curvature[group])
        function.make_concave()
        bound += function.lowest_tangent(means[group])
        size += np.abs(function.matrix).sum() + np.abs(function.single).sum()
    return bound + 1e-13 * size  # More than rounding can take off.


class _Concave:
    """single · z + z' matrix z, changed only in ways that keep its value at every choice."""

    def __init__(self, matrix: Floats, single: Floats, domain: Bools, scale: Floats) -> None:
        self.matrix, self.single, self.domain, self.scale = matrix, single, domain, scale
        self._steepest = 1.0

    def bend(self, curvature: Floats) -> None:
        count, width = self.domain.shape
        each, symmetric = np.arange(count), (curvature + curvature.transpose(0, 2, 1)) / 2
        self.matrix.reshape(count, width, count, width)[each, :, each, :] -= symmetric
        self.single = self.single + np.einsum("vkk->vk", symmetric)

    def make_concave(self) -> None:
        count, width = self.domain.shape
        # Directions that keep each variable's sum, in units that make the variables alike.
        even = self.domain / self.domain.sum(axis=1, keepdims=True)
        basis = (np.eye(width) - even[:, None]) * self.domain[:, :, None]
        basis /= np.sqrt(self.scale)[:, None, None]
        half = (basis @ self.matrix.reshape(count, width, -1)).reshape(self.matrix.shape)
        within = (basis @ half.T.reshape(count, width, -1)).reshape(self.matrix.shape)
        kept = np.flatnonzero(self.domain)
        spectrum = linalg.eigvalsh(within[np.ix_(kept, kept)], driver="evd")
        shift = max(spectrum[-1], 0) + 1e-12 * np.abs(spectrum).max()
        self.bend(shift * self.scale[:, None, None] * np.eye(width))
        self._steepest = 2 * (shift - spectrum[0]) + 1e-9

    def lowest_tangent(self, means: Floats) -> float:
        """Climb by accelerated projected gradients; the tangent is lowest at the top."""
        point = last = _onto_simplex(means, self.domain)
        lowest = np.inf
        for step in range(STEPS):
            edge_weight = (self.matrix @ point.ravel()).reshape(point.shape)
            slope = self.single + 2 * edge_weight
            top = np.where(self.domain, slope, -np.inf).max(axis=1).sum() - np.vdot(
                edge_weight, point
            )
            lowest = min(lowest, float(top))
            ahead = _onto_simplex(
                point + slope / (self._steepest * self.scale[:, None]), self.domain
            )
            point, last = ahead + step / (step + 3) * (ahead - last), ahead
        return lowest


def _onto_simplex(points: Floats, domain: Bools) -> Floats:
    """The nearest shares of the remaining options that sum to 1."""
    points = np.where(domain, points, -np.inf)
    points -= points.max(axis=1, keepdims=True)
    sums = np.cumsum(-np.sort(-points, axis=1), axis=1)
    level = ((sums - 1) / np.arange(1, domain.shape[1] + 1)).max(axis=1, keepdims=True)
    return np.maximum(points - level, 0)
