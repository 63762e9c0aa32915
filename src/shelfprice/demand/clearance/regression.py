"""A sparse regression with normal priors, whose variances are learnt (empirical Bayes).

Posterior draws come from solving the normal equations with perturbed data and priors. They also
measure how far the data decide each coefficient, which MacKay's update of a variance needs.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from shelfprice.support.arrays import Floats

PRIOR_WEIGHT = 4.0  # A learnt variance counts its starting value as so many observations.


@dataclass
class NormalPrior:
    """Each row of `contrasts` times a block's coefficients is normal, and independent."""

    sd: Floats | float
    mean: Floats | float = 0.0
    contrasts: sparse.csr_array | None = None  # By default, the coefficients themselves.
    is_learnt: bool = False


@dataclass
class SparseRegression:
    """Blocks of columns by name. The sparsest come first, which keeps the factors sparse."""

    blocks: dict[str, tuple[sparse.csr_array, list[NormalPrior]]]
    rng: np.random.Generator
    sds: dict[str, float] = field(default_factory=dict)  # Those that were learnt.

    def __post_init__(self) -> None:
        self.design = sparse.csr_array(sparse.hstack([x for x, _ in self.blocks.values()]))
        edges = np.cumsum([0, *(x.shape[1] for x, _ in self.blocks.values())]).tolist()
        self.columns = dict(zip(self.blocks, map(slice, edges, edges[1:]), strict=True))
        self.priors: list[tuple[str, NormalPrior, slice]] = []
        stacked, row = [], 0
        for name, (x, priors) in self.blocks.items():
            whole = sparse.eye_array(x.shape[1], format="csr")
            parts = [whole if each.contrasts is None else each.contrasts for each in priors]
            for prior, part in zip(priors, parts, strict=True):
                self.priors.append((name, prior, slice(row, row := row + part.shape[0])))
            stacked.append(sparse.vstack(parts))
        self.contrasts = sparse.csr_array(sparse.block_diag(stacked))
        self.mean, self.sd = np.zeros(row), np.ones(row)
        for _, prior, rows in self.priors:
            self.mean[rows], self.sd[rows] = prior.mean, prior.sd
        self.coefficients = np.zeros(edges[-1])

    def fit(self, target: Floats, weight: Floats, draws: int) -> Floats:
        """One weighted least-squares step. Returns (draws, coefficients) errors of its result."""
        rows = sparse.vstack(
            [self.design * np.sqrt(weight)[:, None], self.contrasts / self.sd[:, None]], "csr"
        )
        factors = splu(sparse.csc_array(rows.T @ rows), "NATURAL", diag_pivot_thresh=0)
        wanted = np.concatenate([target * np.sqrt(weight), self.mean / self.sd])
        self.coefficients = factors.solve(rows.T @ wanted)
        noise = self.rng.standard_normal((rows.shape[0], draws))
        errors = factors.solve(rows.T @ noise)
        decided = 1 - ((self.contrasts @ errors) ** 2).mean(axis=1) / self.sd**2
        squares = (self.contrasts @ self.coefficients - self.mean) ** 2
        for name, prior, own in self.priors:
            if prior.is_learnt:
                total = squares[own].sum() + PRIOR_WEIGHT * prior.sd**2
                self.sds[name] = float(np.sqrt(total / (max(decided[own].sum(), 0) + PRIOR_WEIGHT)))
                self.sd[own] = self.sds[name]
        return errors.T
