"""The tick of a price: its smallest step, which is a cent unless the currency has none."""

import numpy as np
import polars as pl

from shelfprice.support.arrays import Floats

CENT = 0.01
# Set by judgement. Whole prices that are lower than this may well be round dollars.
LEAST_WHOLE = 20
LEAST_WHOLE_WITHOUT_HISTORY = 100


def ticks(shelf: pl.DataFrame) -> Floats:
    """Of each row. A category decides for itself, so that the rest of a chain does not matter."""
    current = pl.col("current_price")
    seen = pl.col("highest_seen").cast(pl.Float64)
    # Without a history, figures such as 100 and 150 may only have been rounded.
    is_large = (
        pl.when(seen.count() > 0)
        .then((current.median() >= LEAST_WHOLE) & (_is_whole(seen).mean() > 0.5))
        .otherwise((current.median() >= LEAST_WHOLE_WITHOUT_HISTORY) & (current % 5 != 0).any())
    )
    no_cents = shelf.select((_is_whole(current).all() & is_large).over("category"))
    return np.where(no_cents.to_series().to_numpy(), 1.0, CENT)


def _is_whole(prices: pl.Expr) -> pl.Expr:
    return (prices - prices.round()).abs() < 1e-6


def to_tick(prices: Floats | float, tick: Floats | float) -> Floats:
    """Halves round up, as on a till."""
    per_unit = np.round(1 / tick)
    return np.floor(prices * per_unit + 0.5 + 1e-7) / per_unit
