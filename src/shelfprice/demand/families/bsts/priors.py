"""What is believed before the data, and what each of the design's columns is called."""

import numpy as np
import polars as pl

from shelfprice.data.io.roles import KNOWN_DRIVERS
from shelfprice.demand.families.loglog.design import LogLogDesign
from shelfprice.support.arrays import Floats

# The slab of each kind of column: its mean as a multiple of `prior_mean`, and its spread.
SLABS = {
    "price": (0.0, 0.75),  # Around the category's elasticity.
    "other channels": (1.0, 0.5),
    "competitor": (1.0, 0.5),
    "rival": (1.0, 0.2),  # Substitutes share the mean, by revenue.
    "driver": (1.0, 0.5),
    "dip": (-0.3, 0.3),
    "cut": (0.0, 0.3),
    "cut squared": (0.0, 0.4),
    "on offer": (0.0, 0.05),
    "driver and cut": (0.0, 0.5),
    "wave": (0.0, 0.25),
    "month": (0.0, 0.15),
    "weekday": (0.0, 0.4),
    "holiday": (0.0, 0.3),
}
OTHER_SLAB = (0.0, 0.2)

SHOCK = 0.2  # In log units.
YEARLY_STEP = 0.15  # How far the level wanders in a year.
YEARLY_TURN = 0.1  # How much the yearly growth changes in a year.
YEARLY_GROWTH = 0.2


def typical_spreads(periods_a_year: float) -> Floats:
    """As `SpikeAndSlab.spreads`, for a local linear trend."""
    step, turn = np.array([YEARLY_STEP, YEARLY_TURN / periods_a_year]) / np.sqrt(periods_a_year)
    return np.array([SHOCK, step, turn, YEARLY_GROWTH / periods_a_year])


def describe_columns(design: LogLogDesign) -> pl.DataFrame:
    """A row a column: its kind, what it is `of`, and its slab's direction and spread."""
    rows = []
    for kind, *subjects in design.names:
        of, (direction, slab_sd) = " and ".join(subjects), SLABS.get(kind, OTHER_SLAB)
        rows.append((kind, of, direction * (kind != "driver" or of in KNOWN_DRIVERS), slab_sd))
    return pl.DataFrame(rows, schema=["kind", "of", "direction", "slab_sd"], orient="row")
