"""Each product's normal equations, from the evidence within periods and between them."""

from dataclasses import dataclass

import numpy as np

from shelfprice.demand.common.evidence import Whitening, gram, grams
from shelfprice.demand.common.features import by_cell
from shelfprice.demand.common.noise import Noise
from shelfprice.demand.families.loglog.design import LogLogColumns
from shelfprice.support.arrays import Floats


@dataclass(frozen=True)
class LogLogEquations:
    gram: Floats  # (products, columns, columns)
    moment: Floats  # (products, columns)
    between: Floats  # The part of `gram` that comes from the means over zones.


def normal_equations(
    columns: LogLogColumns, residual: Floats, precision: Floats, noise: Noise
) -> LogLogEquations:
    """Generalised least squares of the residuals, centred by series, on the columns."""
    cells, width = columns.cells, len(columns.varying)
    whitening = Whitening(cells, precision, noise, width)
    within = np.empty((cells.groups, width, width))
    for product, members in enumerate(cells.members):  # One product stays in the processor's cache.
        rows = by_cell(columns.of_cells(members))
        rows[:, -1] = residual[members]
        whitening.within(rows, members, centres_residual=False)
        within[product] = gram(rows)
    between = whitening.between(columns.calendar)
    shared = grams(between.cells, between.columns, np.float64)
    whole, varying = shared.copy(), np.r_[: width - 1, -1]
    whole[:, varying[:, None], varying] += within
    return LogLogEquations(whole[:, :-1, :-1], whole[:, -1, :-1], shared[:, :-1, :-1])
