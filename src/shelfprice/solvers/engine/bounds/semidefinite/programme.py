"""The sides of a block stacked into one programme over vectors.

Each z becomes a vector whose first entry is its mean; products become inner products. In the
paper's terms, x₀ is the first unit vector and x = 2z − x₀.
"""

import numpy as np
from scipy import sparse

from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.bounds.bqp import curved_side, pairing, signs
from shelfprice.support.arrays import Floats, Ints


def _fastest(matrix: sparse.csr_array) -> sparse.csr_array | Floats:
    return matrix.toarray() if matrix.nnz > 0.1 * np.prod(matrix.shape) else matrix


class SemidefiniteProgramme:
    """Maximise side 0, with every other side at least 0."""

    def __init__(self, block: Block, reference: Ints) -> None:
        self.domain, picks, pairs = block.domain, signs(block), pairing(block)
        singles, lefts, rights = [], [], []
        for pick in picks:
            made = curved_side(block, *block.blend(pick), reference)
            singles.append(sparse.csr_array(made.single[None]))
            lefts.append(made.left)
            rights.append(made.right)
        self.single = sparse.vstack([*singles, pairs], "csr")
        self.constant = np.zeros(self.single.shape[0])
        self.constant[: len(picks)] = [block.expressions.dual_constant(pick) for pick in picks]
        self.left, self.right = sparse.vstack(lefts, "csr"), sparse.vstack(rights, "csr")
        self.owner = np.repeat(np.arange(len(picks)), [left.shape[0] for left in lefts])
        self._left, self._right = _fastest(self.left), _fastest(self.right)
        self._transposed = self.single.T, self._left.T, self._right.T

    def values(self, vectors: Floats) -> tuple[Floats, Floats, Floats]:
        """Every side at vectors of shape (V · K, rank), and the two factors of each product."""
        left, right = self._left @ vectors, self._right @ vectors
        products = np.bincount(self.owner, np.einsum("nr,nr->n", left, right), len(self.constant))
        return self.constant + self.single @ vectors[:, 0] + products, left, right

    def gradient(self, multipliers: Floats, left: Floats, right: Floats) -> Floats:
        """That of Σ multiplier · side, given the factors from `values`."""
        singles, lefts, rights = self._transposed
        factor = multipliers[self.owner, None]
        gradient = lefts @ (factor * right) + rights @ (factor * left)
        gradient[:, 0] += singles @ multipliers
        return gradient

    def products(self, multipliers: Floats, columns: Ints) -> Floats:
        """The products of Σ multiplier · side over these columns, as a symmetric matrix Q."""
        left, right = self.left[:, columns], self.right[:, columns]
        used = np.flatnonzero(np.diff(left.indptr) * multipliers[self.owner])
        scaled = left[used] * (multipliers[self.owner[used], None] / 2)
        half = _fastest(sparse.csr_array(scaled)).T @ _fastest(right[used])
        half = half if isinstance(half, np.ndarray) else half.toarray()
        return np.ascontiguousarray(half + half.T)

    def interaction(self) -> Floats:
        """(V · K,) Roughly, the sum of squares in each line of the objective's Q."""
        left, right = (factor[self.owner == 0].power(2) for factor in (self.left, self.right))
        return (right.sum(axis=1) @ left + left.sum(axis=1) @ right) / 4

    def slopes(self, means: Floats) -> sparse.csr_array:
        """The gradient of every side at a plain z."""
        shape, each = (len(self.constant), len(self.owner)), np.arange(len(self.owner))
        by_left = sparse.csr_array((self.right @ means, (self.owner, each)), shape)
        by_right = sparse.csr_array((self.left @ means, (self.owner, each)), shape)
        return self.single + by_left @ self.left + by_right @ self.right
