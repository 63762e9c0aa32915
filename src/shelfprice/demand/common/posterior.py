"""The estimation error of a hierarchical model's price terms, as standard normal unknowns."""

from dataclasses import dataclass

import numpy as np

from shelfprice.support.arrays import Floats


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


def with_evidence_error(loadings: Floats, terms: Floats, relative: float) -> Floats:
    """One more unknown, which scales all the (products, terms) price terms at once."""
    return np.dstack([loadings, relative * terms])


def main_directions(loadings: Floats, least: float) -> Floats:
    """(products, terms, fewer): few directions of the category's error reach the price terms."""
    flat = loadings.reshape(-1, loadings.shape[2])
    strength, directions = np.linalg.eigh(flat.T @ flat)
    return loadings @ directions[:, strength > least * strength[-1]]
