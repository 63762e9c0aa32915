"""Where an offer's extra sales come from: new demand, other items, or later periods."""

from dataclasses import dataclass

import numpy as np

from shelfprice.demand.common.features import membership
from shelfprice.support.arrays import Bools, Floats, Ints

TINY = 1e-12


@dataclass(frozen=True)
class LiftSplit:
    """Three forecasts of the same (series, periods). Each change is put down to some offer."""

    is_offer: Bools
    market: Ints  # (series,) labels: an offer reaches only the series of its own.
    steady: Floats  # With no offer.
    undipped: Floats  # With the offers, if they had no dip.
    units: Floats  # With the offers.
    lags: int

    @property
    def lift(self) -> Floats:
        """The extra units in the offer's own period."""
        return (self.undipped - self.steady) * self.is_offer

    def taken(self, worth: Floats) -> Floats:
        """What the rows without an offer lose in that period, at `worth` a unit."""
        lost = self._in_market((self.steady - self.undipped) * ~self.is_offer * worth)
        return lost * self._weight / (self._in_market(self._weight) + TINY**2)

    def borrowed(self, worth: Floats) -> Floats:
        """What later periods lose. A series' own earlier offers answer for it, if it had any."""
        lost, own = (self.undipped - self.units) * worth, self._earlier(self._weight)
        rest = self._in_market(lost * (own == 0)) / (self._in_market(own) + TINY**2)
        per_weight = np.divide(lost, own, np.zeros(lost.shape), where=own > 0) + rest
        return self._weight * self._earlier(per_weight[:, ::-1])[:, ::-1]

    @property
    def _weight(self) -> Floats:
        return (np.abs(self.lift) + TINY) * self.is_offer

    def _in_market(self, values: Floats) -> Floats:
        return (membership(self.market) @ values)[self.market]

    def _earlier(self, values: Floats) -> Floats:
        """The sum over the periods before each, in which nearer ones count more."""
        total = np.zeros(values.shape)
        for lag in range(1, min(self.lags, values.shape[1] - 1) + 1):
            total[:, lag:] += values[:, :-lag] / lag
        return total
