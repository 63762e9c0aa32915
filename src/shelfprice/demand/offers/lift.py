"""Where an offer's extra sales come from: new demand, other items, or later periods."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shelfprice.demand.common.cells import Cells
from shelfprice.support.arrays import Bools, Floats

TINY = 1e-12


@dataclass(frozen=True)
class LiftSplit:
    """Three forecasts of the same cells. Each change is put down to some offer."""

    cells: Cells  # An offer reaches only the series of its own group.
    is_offer: Bools
    steady: Floats  # With no offer.
    undipped: Floats  # With the offers, if they had no dip.
    units: Floats  # With the offers.
    lags: int

    @cached_property
    def lift(self) -> Floats:
        """The extra units in the offer's own period."""
        return (self.undipped - self.steady) * self.is_offer

    def taken(self, unit_value: Floats) -> Floats:
        """What the rows without an offer lose in that period, at `unit_value` a unit."""
        lost = self._in_market((self.steady - self.undipped) * ~self.is_offer * unit_value)
        return lost * self._weight / (self._in_market(self._weight) + TINY**2)

    def borrowed(self, unit_value: Floats) -> Floats:
        """What later periods lose. A series' own earlier offers answer for it, if it had any."""
        lost, own = (
            (self.undipped - self.units) * unit_value,
            self.cells.earlier(self._weight, self._fading),
        )
        rest = self._in_market(lost * (own == 0)) / (self._in_market(own) + TINY**2)
        per_weight = np.divide(lost, own, np.zeros(lost.shape), where=own > 0) + rest
        return self._weight * self.cells.later(per_weight, self._fading)

    @cached_property
    def _weight(self) -> Floats:
        return (np.abs(self.lift) + TINY) * self.is_offer

    def _in_market(self, values: Floats) -> Floats:
        return self.cells.of_periods(self.cells.by_period(values))

    @property
    def _fading(self) -> Floats:
        """A weight for each lag: nearer periods count more."""
        return 1 / np.arange(1.0, self.lags + 1)
