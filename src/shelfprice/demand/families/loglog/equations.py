"""Each product's normal equations, from the evidence within periods and between them."""

from dataclasses import dataclass

import numpy as np

from shelfprice.demand.common.evidence import grams, innovations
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
    rows = columns.varying.copy()
    rows[:, -1] = residual
    within, between = innovations(
        columns.cells, rows, precision, noise, columns.calendar, is_residual_centred=True
    )
    shared = grams(between.cells, between.columns, np.float64)
    whole, varying = shared.copy(), np.r_[: rows.shape[1] - 1, -1]
    whole[:, varying[:, None], varying] += grams(within.cells, within.columns)
    return LogLogEquations(whole[:, :-1, :-1], whole[:, -1, :-1], shared[:, :-1, :-1])
