"""Attraction demand: the rows of a market compete with each other and with buying nothing."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from shelfprice.demand.base import Response
from shelfprice.solvers.structures import Shares, group_totals, market_shares
from shelfprice.support.arrays import Bools, Floats, Ints

AttractionFunction = Literal["mnl", "mci", "linear"]
STRONGEST = 600.0  # The log of an attraction that can still be summed without overflow.
TINY = 1e-300
SPARSE = 1 / 8  # The share of moved prices below which it pays to evaluate only those.


def attractions(form: AttractionFunction, a: Floats, b: Floats, prices: Floats) -> Floats:
    """Each row's attraction, where buying nothing has 1. The arguments broadcast."""
    if form == "mnl":
        return np.exp(np.minimum(a - b * prices, STRONGEST))
    return a * prices**-b if form == "mci" else np.maximum(a - b * prices, 0)


@dataclass(frozen=True)
class Attraction(Response):
    """size · attraction / (1 + Σ attraction), with attraction = exp(a - b p), a p^-b or max(a - b
    p, 0).

    Nests are as in `Shares`.
    """

    form: AttractionFunction
    market: Ints  # (R,) labels from 0.
    size: Floats  # (T, markets)
    a: Floats  # (T, R). Off sale, a row has no attraction: -inf for mnl, and otherwise 0.
    b: Floats  # (R,), at least 0.
    nest: Ints | None = None  # (R,) labels from 0.
    dissimilarity: Floats | None = None  # (nests,)

    @property
    def groups(self) -> Ints:
        return self.market

    def shares(self, prices: Floats) -> Floats:
        """Each row's share of its market, from prices that broadcast with (T, R)."""
        attraction = attractions(self.form, self.a, self.b, prices)
        return market_shares(attraction, self.market, self.nest, self.dissimilarity)

    def units(self, prices: Floats) -> Floats:
        short = self._collapsed()
        shares = market_shares(
            short._attractions(prices), self.market, self.nest, self.dissimilarity
        )
        shares *= short.size[:, self.market]
        return shares.sum(axis=-2) if len(short.a) > 1 else shares[..., 0, :]

    def _attractions(self, prices: Floats) -> Floats:
        """(..., T, R) attractions. Lines of prices often differ from the first in a few rows."""
        if prices.ndim == 2 and len(prices) > 2:
            line, row = np.divmod(np.flatnonzero(prices != prices[0]), prices.shape[1])
            if len(row) < SPARSE * prices.size:
                found = np.tile(
                    attractions(self.form, self.a, self.b, prices[0]), (len(prices), 1, 1)
                )
                found[line, :, row] = attractions(
                    self.form, self.a[:, row], self.b[row], prices[line, row]
                ).T
                return found
        return attractions(self.form, self.a, self.b, prices[..., None, :])

    def tabulate(self, ladder: Floats) -> Shares:
        short = self._collapsed()
        attraction = attractions(self.form, short.a[..., None], self.b[:, None], ladder)
        return Shares(self.market, short.size, attraction, self.nest, self.dissimilarity)

    def cautions(self, prices: Floats) -> dict[str, Bools]:
        if self.form != "linear":
            return {}
        priced_out = (self.a > 0) & (self.a <= self.b * prices)
        return {"forecast to sell nothing at this price": priced_out.sum(axis=0) > 0}

    def slopes(self, prices: Floats, unit_value: Floats, together: Ints) -> Floats:
        return np.bincount(together, self.row_slopes(prices, unit_value)).astype(float)

    def row_slopes(self, prices: Floats, unit_value: Floats) -> Floats:
        """How Σ unit_value · units moves with the log price of each row."""
        shares = self.shares(prices)
        # What the shoppers whom a row loses are worth in the rows that they turn to.
        kept = group_totals(unit_value * shares, self.market)
        if self.nest is not None and self.dissimilarity is not None:
            nearby = group_totals(unit_value * shares, self.nest)
            nearby /= group_totals(shares, self.nest) + TINY
            kept = nearby + self.dissimilarity[self.nest] * (kept - nearby)
        lost = self.size[:, self.market] * shares * self.sensitivity(prices)
        return (lost * (kept - unit_value)).sum(axis=0)

    def sensitivity(self, prices: Floats) -> Floats:
        """(T, R): the per cent of its attraction that a row loses to a price 1% higher."""
        if self.form == "linear":
            attraction = self.a - self.b * prices
            return self.b * prices / np.where(attraction > 0, attraction, np.inf)
        return np.broadcast_to(self.b * prices if self.form == "mnl" else self.b, self.a.shape)

    def through(self, prices: Floats, shares: Floats, sensitivity: Floats) -> Self:
        """With the a and b that give these (T, R) shares and (R,) sensitivities at the prices."""
        attraction = shares / np.maximum(1 - group_totals(shares, self.market), 1e-12)
        if self.nest is not None and self.dissimilarity is not None:
            attraction = attraction * group_totals(attraction, self.nest) ** (
                1 / self.dissimilarity[self.nest] - 1
            )
        if self.form == "mci":
            return replace(self, a=attraction * prices**sensitivity, b=sensitivity)
        if self.form == "mnl":
            with np.errstate(divide="ignore"):
                return replace(self, a=np.log(attraction) + sensitivity, b=sensitivity / prices)
        # One slope serves all periods, so it is that of the mean attraction.
        fall = sensitivity * attraction.sum(axis=0) / np.maximum((attraction > 0).sum(axis=0), 1)
        return replace(self, a=np.where(attraction > 0, attraction + fall, 0), b=fall / prices)

    def _collapsed(self) -> "Attraction":
        """Periods with equal attractions as one, whose market is as large as theirs together."""
        if len(self.a) == 1:
            return self
        first, kind = like_periods(self.a)
        size = (kind == np.arange(len(first))[:, None]) @ self.size
        return replace(self, size=size, a=self.a[first])


def like_periods(values: np.ndarray) -> tuple[Ints, Ints]:
    """The first period of each kind, and each period's kind. A kind has equal (T, ...) values."""
    kinds: dict[bytes, int] = {}
    kind = np.array([kinds.setdefault(row.tobytes(), len(kinds)) for row in values])
    return np.unique(kind, return_index=True)[1], kind
