"""An augmented Lagrangian over short vectors, after Burer and Monteiro.

The vectors of a variable sum to x₀ by construction. The other constraints say that z · z = z · x₀
and, if `exclusive`, that the vectors of two options of one variable are orthogonal. Nothing here
has to converge: it only proposes the multipliers that `certificate` turns into a bound.
"""

import numpy as np
from scipy import sparse

from shelfprice.solvers.engine.bounds.semidefinite.programme import SemidefiniteProgramme
from shelfprice.support import clock
from shelfprice.support.arrays import Floats

STIFFNESS = 2.0  # The penalty for leaving z z' = diag(z), against the scale of the variable.
STRICTNESS = 10.0  # Likewise for a broken constraint or pair.
STEPS = 40  # Quasi-Newton steps between updates of the multipliers.


class LowRank:
    """The Burer-Monteiro iteration on one semidefinite programme."""

    def __init__(self, programme: SemidefiniteProgramme, exclusive: bool) -> None:
        self.programme, domain = programme, programme.domain
        count, width = domain.shape
        self._domain, self._even = domain[:, :, None], domain / domain.sum(axis=1, keepdims=True)
        self._mask = np.ones((width, width)) if exclusive else np.eye(width)
        self.scale, norms = self._scales()
        self._stretch = self.scale[:, None, None] ** -0.5
        self._penalty, self._side_penalty = (
            STIFFNESS * self.scale[:, None, None],
            STRICTNESS / norms,
        )
        rank = min(width + int(np.sqrt(count)), 24)
        # The start does not bear on the answer, so it needs no seed of the user's.
        start = np.random.default_rng(0).normal(size=(count, width, rank))
        self._point = (start * 0.3 / np.sqrt(rank) / self._stretch).ravel()
        self.multipliers = np.eye(1, len(programme.constant))[0]  # Of the sides.
        self.curvature = np.zeros((count, width, width))  # Of z z' = diag(z), for each variable.

    def _scales(self) -> tuple[Floats, Floats]:
        """How much each variable moves the objective, and each side's squared length in that."""
        programme, domain = self.programme, self.programme.domain
        slopes = programme.slopes(self._even.ravel())
        member = sparse.kron(sparse.eye_array(len(domain)), np.ones((domain.shape[1], 1)), "csr")
        sums, sizes = slopes @ member, sparse.diags_array(1 / domain.sum(axis=1))
        spread = slopes.power(2) @ member - sums.power(2) @ sizes
        cross = programme.interaction() @ member
        scale = np.sqrt(spread[[0]].toarray()[0].clip(0) + cross)
        scale = scale + (0.05 * scale.mean() or 1.0)
        norms = spread @ (1 / scale)
        return scale, np.maximum(norms, 1e-9 * (slopes.power(2) @ member) @ (1 / scale) + 1e-30)

    def vectors(self, point: Floats | None = None) -> Floats:
        """(V, K, rank)"""
        point = self._point if point is None else point
        vectors = self._centred(point.reshape(*self._even.shape, -1)) * self._stretch
        vectors[:, :, 0] += self._even
        return vectors

    def advance(self, deadline: float) -> float:
        """Improve the vectors, then the multipliers. Returns the relaxation's estimated value."""

        def stop_if_late(_: Floats) -> None:
            if clock.now() > deadline:
                raise StopIteration

        options = {"maxiter": STEPS, "maxcor": 4, "ftol": 0.0, "gtol": 0.0}
        from scipy.optimize import minimize  # Slow to import.

        found = minimize(
            self._loss,
            self._point,
            method="L-BFGS-B",
            jac=True,
            callback=stop_if_late,
            options=options,
        )
        self._point, vectors = found.x, self.vectors(found.x)
        values = self.programme.values(vectors.reshape(-1, vectors.shape[2]))[0]
        self.multipliers = self._pressed(values)
        self.curvature = self.curvature + self._penalty * self._residual(vectors)
        return -float(found.fun)

    def _loss(self, point: Floats) -> tuple[float, Floats]:
        vectors = self.vectors(point)
        values, left, right = self.programme.values(vectors.reshape(-1, vectors.shape[2]))
        multipliers, residual = self._pressed(values), self._residual(vectors)
        curvature = self.curvature + self._penalty * residual
        loss = np.vdot(self.curvature + curvature, residual) / 2 - values[0]
        loss += ((multipliers**2 - self.multipliers**2) / self._side_penalty).sum() / 2
        gradient = 2 * curvature @ vectors
        gradient[:, :, 0] -= np.einsum("vkk->vk", curvature)
        gradient -= self.programme.gradient(multipliers, left, right).reshape(vectors.shape)
        return float(loss), (self._centred(gradient) * self._stretch).ravel()

    def _pressed(self, values: Floats) -> Floats:
        multipliers = np.maximum(self.multipliers - self._side_penalty * values, 0)
        multipliers[0] = 1
        return multipliers

    def _residual(self, vectors: Floats) -> Floats:
        residual = (vectors @ vectors.transpose(0, 2, 1)) * self._mask
        np.einsum("vkk->vk", residual)[:] -= vectors[:, :, 0]
        return residual

    def _centred(self, vectors: Floats) -> Floats:
        return (vectors - self._even[:, None] @ vectors) * self._domain
