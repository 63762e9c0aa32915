"""A sample of zones, from whose fit a large one can start."""

import numpy as np

from shelfprice.data.panel import Panel
from shelfprice.demand.common.cells import usable_cells

FEWEST_CELLS, FEWEST_ZONES = 50_000, 10  # In the sample.
LEAST_STEP = 4  # A sample of more than every fourth zone would save no time.


def zone_sample(history: Panel) -> Panel | None:
    """The history with only some zones' sales. None where that would be a poor start."""
    zone, cells = history.codes("zone"), usable_cells(history).counts
    sizes = np.bincount(zone, cells)
    step = min(int(sizes.sum() // FEWEST_CELLS), int(np.count_nonzero(sizes)) // FEWEST_ZONES)
    if step < LEAST_STEP:
        return None
    is_kept = np.isin(zone, np.argsort(-sizes, kind="stable")[::step])
    # The whole fit may stop after one round, which is too soon to learn a missed product's noise.
    product = history.codes("item", "channel")
    is_missed = 2 * np.bincount(product, is_kept & (cells > 0)) < FEWEST_ZONES
    if (is_missed & (np.bincount(product, cells) > 0)).any():
        return None
    return history.ignoring(np.s_[:, ~is_kept])
