"""The estimation error of a hierarchical model's price terms, as standard normal unknowns."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from shelfprice.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Posterior:
    """Errors of the elasticities: the category's, each product's, and each zone's own.

    A product's terms are its own elasticity, then one for each substitute.
    """

    category: Floats  # (products, terms, shared unknowns)
    product: Floats  # (products, terms, terms)
    zone: Floats  # (rows,) standard deviation of a row's own elasticity around its product's.

    @property
    def unknowns(self) -> int:
        products, terms, shared = self.category.shape
        return shared + products * terms + len(self.zone)

    def errors(self, error: Floats) -> tuple[Floats, Floats]:
        """A standard normal vector as errors of the flattened terms and of the rows."""
        products, terms, shared = self.category.shape
        of_category, of_products, of_rows = np.split(error, [shared, shared + products * terms])
        own = self.product @ of_products.reshape(products, terms, 1)
        return (self.category @ of_category + own[..., 0]).ravel(), self.zone * of_rows

    def loadings(self, by_term: sparse.csr_array, by_row: Floats, label: Ints) -> sparse.csr_array:
        """(figures, unknowns) of figures that are linear in the flattened terms and in the rows.

        Each row's error moves the figure of its `label`, by `by_row`.
        """
        (products, terms, _), rows = self.category.shape, np.arange(len(label))
        each = np.arange(products + 1)
        blocks = [
            sparse.csr_array(by_term @ self.category.reshape(products * terms, -1)),
            by_term @ sparse.bsr_array((self.product, each[:-1], each)).tocsr(),
            sparse.csr_array((by_row * self.zone, (label, rows))),
        ]
        return sparse.csr_array(sparse.hstack(blocks, format="csr"))


def with_evidence_error(loadings: Floats, terms: Floats, relative: float) -> Floats:
    """A new first unknown, which scales all the (products, terms) price terms at once."""
    return np.dstack([relative * terms, loadings])


def main_directions(loadings: Floats, least: float) -> Floats:
    """(products, terms, fewer): few directions of the category's error reach the price terms."""
    flat = loadings.reshape(-1, loadings.shape[2])
    strength, directions = np.linalg.eigh(flat.T @ flat)
    return loadings @ directions[:, strength > least * strength[-1]]
