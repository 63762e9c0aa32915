"""Offers that are on record only where they sold.

A till records no price in a period without a sale. Once such zeros are filled in at the regular
price, every offer seems to have sold at least one unit, and its lift is overstated. A Poisson count
that is known to be positive has its plain mean again if each 1 is counted as 0.
"""

import numpy as np

from shelfprice.data.io.roles import KNOWN_DRIVERS
from shelfprice.data.panel import Panel
from shelfprice.demand.common.cells import usable_cells
from shelfprice.demand.common.features import REAL_CUT, cuts

FEWEST_ZEROS = 10  # Expected on offer. Fewer could all be absent by chance.
TRUNCATED = 0.3  # The share of those below which the rest must have gone unrecorded.


def untruncated(history: Panel) -> Panel:
    """The history to learn from. It is the same one unless its offers lack zeros."""
    cells = usable_cells(history)
    units = cells.read(history.units)
    by_count = [units == count for count in range(3)]
    if by_count[0].sum() < FEWEST_ZEROS:
        return history
    flags = [cells.read(on) != 0 for name, on in history.drivers.items() if name in KNOWN_DRIVERS]
    selected = np.zeros_like(by_count[0])
    for on in (cuts(history, cells) > REAL_CUT, *flags):
        seen, other = (np.array([(each & side).sum() for each in by_count]) for side in (on, ~on))
        # Each further unit sold multiplies the odds of an offer by about the same factor.
        odds = seen / np.maximum(other, 1)
        expected = other[0] * odds[1] ** 2 / max(odds[2], odds[1], 1e-9)
        if expected >= FEWEST_ZEROS and seen[0] < TRUNCATED * expected:
            selected |= on
    if not selected.any():
        return history
    ones, table = cells[selected & by_count[1]], history.units.copy("K")
    table[ones.period, ones.series] = 0
    return history.with_units(table)
