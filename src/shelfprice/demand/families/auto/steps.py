"""Left-digit bias: demand steps down where a price reaches a whole unit of currency."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from shelfprice.demand.base import Response
from shelfprice.demand.common.perception import without_cents
from shelfprice.solvers.structures import Structure
from shelfprice.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Stepped(Response):
    """Another response, at prices of whose cents a part is ignored.

    That part is the last unknown.
    """

    inner: Response
    current: Floats
    part: float
    part_sd: float

    @property
    def smooth(self) -> Response:
        return self.inner

    @property
    def groups(self) -> Ints:
        return self.inner.groups

    def units(self, prices: Floats) -> Floats:
        return self.inner.units(without_cents(prices, self.part, self.current))

    def tabulate(self, ladder: Floats) -> Structure:
        return self.inner.tabulate(without_cents(ladder, self.part, self.current[:, None]))

    def cautions(self, prices: Floats) -> dict[str, Bools]:
        return self.inner.cautions(prices)

    def slopes(self, prices: Floats, unit_value: Floats, together: Ints) -> Floats:
        return self.inner.slopes(prices, unit_value, together)

    def slope_errors(self, prices: Floats, unit_value: Floats, together: Ints) -> sparse.csr_array:
        errors = self.inner.slope_errors(prices, unit_value, together)
        return sparse.csr_array(sparse.hstack([errors, np.zeros((errors.shape[0], 1))]))

    @property
    def unknowns(self) -> int:
        return self.inner.unknowns + 1

    def shifted(self, error: Floats) -> Response:
        part = self.part + self.part_sd * float(error[-1])
        return replace(self, inner=self.inner.shifted(error[:-1]), part=part)
