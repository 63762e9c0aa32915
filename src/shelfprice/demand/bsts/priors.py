"""What is believed before the data, and what each of the design's columns is called."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import polars as pl

from shelfprice.arrays import Floats
from shelfprice.data.roles import KNOWN_DRIVERS
from shelfprice.demand.calendar import HOLIDAY_WINDOWS, WAVES
from shelfprice.demand.loglog.design import BELIEFS, MOST_PAIRED_DRIVERS, Columns, Design

# The slab of each kind of column: its mean as a multiple of `prior_mean`, and its spread.
SLABS = {
    "price": (0.0, 0.75),  # Around the category's elasticity.
    "other channels": (1.0, 0.5),
    "competitor": (1.0, 0.5),
    "rival": (1.0, 0.2),  # Rivals share the mean, by revenue.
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
    """As `Regression.spreads`, for a local linear trend."""
    step, turn = np.array([YEARLY_STEP, YEARLY_TURN / periods_a_year]) / np.sqrt(periods_a_year)
    return np.array([SHOCK, step, turn, YEARLY_GROWTH / periods_a_year])


def describe_columns(design: Design, columns: Columns) -> pl.DataFrame:
    """A row a column: its kind, what it is `of`, and its slab's direction and doubt."""
    kind_of = {id(belief): kind for kind, belief in BELIEFS.items()}
    subjects = _subjects(design)
    rows = []
    for belief, width in columns.kinds:
        kind = kind_of[id(belief)]
        direction, doubt = SLABS.get(kind, OTHER_SLAB)
        for _ in range(width):
            of = next(subjects[kind]) if kind in subjects else ""
            rows.append((kind, of, direction * (kind != "driver" or of in KNOWN_DRIVERS), doubt))
    return pl.DataFrame(rows, schema=["kind", "of", "direction", "doubt"], orient="row")


def _subjects(design: Design) -> dict[str, Iterator[str]]:
    drivers, calendar = list(design.drivers), design.calendar
    windows = HOLIDAY_WINDOWS[calendar.frequency]
    by_driver = ("driver", "driver and cut", "rival driver", "chain driver")
    return {kind: iter(drivers) for kind in by_driver} | {
        "two drivers": map(" and ".join, combinations(drivers[:MOST_PAIRED_DRIVERS], 2)),
        "competitor": iter(design.competitors),
        "weekday": iter(("Thu", "Fri", "Sat", "Sun", "Mon", "Tue", "Wed")),
        "month": map(str, range(1, 13)),
        "wave": (
            f"{curve} {order}" for curve in ("sine", "cosine") for order in range(1, WAVES + 1)
        ),
        "holiday": (
            f"before {name}" if first > 0 else name
            for name in calendar.holidays
            for first, _ in windows
        ),
    }
