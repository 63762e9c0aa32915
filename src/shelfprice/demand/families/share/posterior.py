"""A fitted response, with the doubt in its slopes, market sizes and nests."""

from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np
from scipy import sparse

from shelfprice.demand.families.loglog.response import Posterior
from shelfprice.demand.families.share.hierarchy import BOUNDS
from shelfprice.demand.families.share.response import TINY, Attraction
from shelfprice.solvers.structures import group_totals
from shelfprice.support.arrays import Floats, Ints

SHARE, INDEPENDENCE = -2, -1  # An arena's last terms. Those before them make up slopes.
NUDGE = 1e-4


@dataclass(frozen=True)
class Doubt:
    posterior: Posterior  # Its products are arenas.
    slope_terms: sparse.csr_array  # (R, arenas · terms) how they add up to each row's slope.
    arena: Ints  # (R,)
    prices: Floats  # (R,) at which sales are known, whatever the parameters.
    sensitivity: Floats  # (R,) at those prices.
    share: Floats  # (R,) of the row's market that usually buys.


@dataclass(frozen=True)
class FittedAttraction(Attraction):
    doubt: Doubt = field(kw_only=True)

    @property
    def unknowns(self) -> int:
        return self.doubt.posterior.unknowns

    @property
    def sure(self) -> Attraction:
        """The same response with no posterior."""
        return Attraction(*(getattr(self, each.name) for each in fields(Attraction)))

    def shifted(self, error: Floats) -> Self:
        doubt = self.doubt
        of_terms, of_rows = doubt.posterior.errors(error)
        of_arenas = of_terms.reshape(len(doubt.posterior.product), -1)[doubt.arena]
        steeper = -(doubt.slope_terms @ of_terms + of_rows)
        return self._moved(steeper, of_arenas[:, SHARE], of_arenas[:, INDEPENDENCE])

    def slope_errors(self, prices: Floats, worth: Floats, together: Ints) -> sparse.csr_array:
        doubt, rows = self.doubt, np.arange(len(prices))
        if not np.array_equal(prices, doubt.prices):
            return super().slope_errors(prices, worth, together)
        # Sales stay put at these prices, so a row's slope depends on no other row's sensitivity.
        slopes = self.row_slopes(prices, worth)
        inward = np.ones((3, len(rows)))
        inward[1], inward[2] = np.where(doubt.share > 0.5, -1, 1), -1
        steeper, of_share, of_nests = (
            (self._moved(*(NUDGE * inward * alone[:, None])).row_slopes(prices, worth) - slopes)
            / (NUDGE * inward[at])
            for at, alone in enumerate(np.eye(3))
        )
        arenas, terms, _ = doubt.posterior.category.shape
        by_term = sparse.diags_array(-steeper) @ doubt.slope_terms
        for term, values in ((SHARE, of_share), (INDEPENDENCE, of_nests)):
            places = (rows, doubt.arena * terms + terms + term)
            by_term = by_term + sparse.csr_array((values, places), by_term.shape)
        sets = sparse.csr_array((np.ones(len(rows)), (together, rows)))
        by_term = sets @ by_term
        blocks = [
            sparse.csr_array(by_term @ doubt.posterior.category.reshape(arenas * terms, -1)),
            by_term @ sparse.block_diag(list(doubt.posterior.product), format="csr"),
            sets @ sparse.diags_array(-steeper * doubt.posterior.zone),
        ]
        return sparse.csr_array(sparse.hstack(blocks))

    def _moved(self, steeper: Floats, more_share: Floats, more_independence: Floats) -> Self:
        """Each argument is by row. Sales at the known prices stay as they are."""
        doubt, shares = self.doubt, self.shares(self.doubt.prices)
        limits = (
            np.minimum(doubt.share, BOUNDS["share"][0]),
            np.maximum(doubt.share, BOUNDS["share"][1]),
        )
        share = np.clip(doubt.share + more_share, *limits)
        odds = share / (1 - share) * (1 - doubt.share) / doubt.share
        growth = odds / (1 + (odds - 1) * group_totals(shares, self.market))
        size = self.size.copy()
        size[:, self.market] = self.size[:, self.market] / growth
        moved = replace(self, size=size)
        if self.nest is not None and self.independence is not None:
            independence = self.independence.copy()
            independence[self.nest] += more_independence
            moved = replace(moved, independence=np.clip(independence, *BOUNDS["independence"]))
        # Sales show a row's own elasticity, a product of its sensitivity and what it cannot keep.
        # Moving that product, and not its factors, holds the draws to what the data allow.
        before, after = self._exposure(shares), moved._exposure(shares * growth)
        sensitivity = np.maximum(doubt.sensitivity + steeper * before / after, 0)
        doubt = replace(doubt, sensitivity=sensitivity, share=share)
        return replace(moved.through(doubt.prices, shares * growth, sensitivity), doubt=doubt)

    def _exposure(self, shares: Floats) -> Floats:
        """Each row's own elasticity as a part of its sensitivity."""
        usual = shares.mean(axis=0)
        if self.nest is None or self.independence is None:
            return 1 - usual
        independence, in_nest = (
            self.independence[self.nest],
            usual / (group_totals(usual, self.nest) + TINY),
        )
        return 1 - independence * usual - (1 - independence) * in_nest
