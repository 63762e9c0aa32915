"""A fitted response, with the uncertainty in its slopes, market sizes and nests."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from shelfprice.demand.common.posterior import Posterior
from shelfprice.demand.families.share.hierarchy import BOUNDS
from shelfprice.demand.families.share.response import TINY, Attraction
from shelfprice.solvers.structures import group_totals
from shelfprice.support.arrays import Floats, Ints

SHARE, DISSIMILARITY = -2, -1  # A choice set's last terms. Those before them make up slopes.
NUDGE = 1e-4


@dataclass(frozen=True)
class ShareUncertainty:
    posterior: Posterior  # Its products are choice sets.
    slope_terms: sparse.csr_array  # (R, choice sets · terms) how they add up to each row's slope.
    choice_set: Ints  # (R,)
    prices: Floats  # (R,) at which sales are known, whatever the parameters.
    sensitivity: Floats  # (R,) at those prices.
    share: Floats  # (R,) of the row's market that usually buys.


@dataclass(frozen=True)
class FittedAttraction(Attraction):
    uncertainty: ShareUncertainty = field(kw_only=True)

    @property
    def unknowns(self) -> int:
        return self.uncertainty.posterior.unknowns

    @property
    def sure(self) -> Attraction:
        """The same response with no posterior."""
        return Attraction(*(getattr(self, each.name) for each in fields(Attraction)))

    def shifted(self, error: Floats) -> Self:
        uncertainty = self.uncertainty
        of_terms, of_rows = uncertainty.posterior.errors(error)
        of_choice_sets = of_terms.reshape(len(uncertainty.posterior.product), -1)[
            uncertainty.choice_set
        ]
        steeper = -(uncertainty.slope_terms @ of_terms + of_rows)
        return self._moved(steeper, of_choice_sets[:, SHARE], of_choice_sets[:, DISSIMILARITY])

    def slope_errors(self, prices: Floats, unit_value: Floats, together: Ints) -> sparse.csr_array:
        uncertainty, rows = self.uncertainty, np.arange(len(prices))
        if not np.array_equal(prices, uncertainty.prices):
            return super().slope_errors(prices, unit_value, together)
        # Sales stay put at these prices, so a row's slope depends on no other row's sensitivity.
        slopes = self.row_slopes(prices, unit_value)
        inward = np.ones((3, len(rows)))
        inward[1], inward[2] = np.where(uncertainty.share > 0.5, -1, 1), -1
        steeper, of_share, of_nests = (
            (
                self._moved(*(NUDGE * inward * alone[:, None])).row_slopes(prices, unit_value)
                - slopes
            )
            / (NUDGE * inward[at])
            for at, alone in enumerate(np.eye(3))
        )
        choice_sets, terms, _ = uncertainty.posterior.category.shape
        slope_terms, last = uncertainty.slope_terms.tocoo(), (uncertainty.choice_set + 1) * terms
        values = np.concatenate([-steeper[slope_terms.row] * slope_terms.data, of_share, of_nests])
        places = (
            together[np.concatenate([slope_terms.row, rows, rows])],
            np.concatenate([slope_terms.col, last + SHARE, last + DISSIMILARITY]),
        )
        by_term = sparse.csr_array((values, places), (together.max() + 1, choice_sets * terms))
        return uncertainty.posterior.loadings(by_term, -steeper, together)

    def _moved(self, steeper: Floats, more_share: Floats, more_dissimilarity: Floats) -> Self:
        """Each argument is by row. Sales at the known prices stay as they are."""
        uncertainty, (shares, buying, before) = self.uncertainty, self._at_known_prices
        limits = (
            np.minimum(uncertainty.share, BOUNDS["share"][0]),
            np.maximum(uncertainty.share, BOUNDS["share"][1]),
        )
        share = np.clip(uncertainty.share + more_share, *limits)
        odds = share / (1 - share) * (1 - uncertainty.share) / uncertainty.share
        growth = odds / (1 + (odds - 1) * buying)
        size = self.size.copy()
        size[:, self.market] = self.size[:, self.market] / growth
        moved = replace(self, size=size)
        if self.nest is not None and self.dissimilarity is not None:
            dissimilarity = self.dissimilarity.copy()
            dissimilarity[self.nest] += more_dissimilarity
            moved = replace(moved, dissimilarity=np.clip(dissimilarity, *BOUNDS["dissimilarity"]))
        # Sales show a row's own elasticity, a product of its sensitivity and what it cannot keep.
        # Moving that product, and not its factors, holds the draws to what the data allow.
        after = moved._exposure(shares * growth)
        sensitivity = np.maximum(uncertainty.sensitivity + steeper * before / after, 0)
        uncertainty = replace(uncertainty, sensitivity=sensitivity, share=share)
        return replace(
            moved.through(uncertainty.prices, shares * growth, sensitivity), uncertainty=uncertainty
        )

    @cached_property
    def _at_known_prices(self) -> tuple[Floats, Floats, Floats]:
        """Each row's share, its market's, and its `_exposure`. Every draw starts from these."""
        shares = self.shares(self.uncertainty.prices)
        return shares, group_totals(shares, self.market), self._exposure(shares)

    def _exposure(self, shares: Floats) -> Floats:
        """Each row's own elasticity as a part of its sensitivity."""
        usual = shares.mean(axis=0)
        if self.nest is None or self.dissimilarity is None:
            return 1 - usual
        dissimilarity, in_nest = (
            self.dissimilarity[self.nest],
            usual / (group_totals(usual, self.nest) + TINY),
        )
        return 1 - dissimilarity * usual - (1 - dissimilarity) * in_nest
