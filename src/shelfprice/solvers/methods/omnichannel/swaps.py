"""With the settings fixed, try every set of changes to a pick that the multipliers leave room for.

A pick falls short of the bound by the losses of its columns, plus the price of what it leaves
unused of the constraints. Few columns have small losses, so the picks that fall short by little are
few.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shelfprice.solvers.methods.omnichannel.columns import Segments, ZoneColumns
from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.compiled import njit


class Swaps(NamedTuple):
    """Zones come in the order of their least loss, and a zone's swaps in the order of theirs."""

    loss: Floats  # (n + 1,) The last is infinite.
    change: Floats  # (n, M)
    skip: Ints  # (n,) The first swap of the next zone.
    up: Floats  # (n + 1, M) The least loss at which a swap from here on raises a total by 1,
    down: Floats  # (n + 1, M) and lowers it.
    multipliers: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Neighbourhood:
    """The columns that could each replace one of `pick`, under the same settings."""

    columns: ZoneColumns
    pick: Ints
    bound: float  # On all picks under these settings.
    reach: float  # Every swap with a loss below this is here.
    column: Ints  # (n,)
    place: Ints  # (n,) In `pick`.
    swaps: Swaps

    @classmethod
    def of(
        cls, columns: ZoneColumns, pick: Ints, multipliers: Floats, floor: float, most: int
    ) -> "Neighbourhood":
        """Leaves out the swaps that alone take the bound down to `floor`, and any past `most`."""
        cells, loss = columns.cells, columns.losses(multipliers)[0]
        bound = float((multipliers @ columns.yields[:, pick] + loss[pick]).sum())
        bound += columns.dual_constant(multipliers)
        place = np.full(len(cells.first), -1)
        place[cells.of[pick]] = np.arange(len(pick))
        place = place[cells.of]
        place[pick] = -1
        column, reach = np.flatnonzero((place >= 0) & (loss < bound - floor)), bound - floor
        column = column[np.argsort(loss[column], kind="stable")]
        if len(column) > most:
            column, reach = column[:most], loss[column[most]]
        _, first, zone = np.unique(place[column], return_index=True, return_inverse=True)
        column = column[np.argsort(first[zone], kind="stable")]
        place, loss, zones = place[column], loss[column], Segments(place[column])
        change = (columns.yields[:, column] - columns.yields[:, pick[place]]).T.copy()
        swaps = Swaps(
            np.append(loss, np.inf),
            change,
            np.append(zones.first[1:], len(column))[zones.of],
            _rates(loss, change),
            _rates(loss, -change),
            multipliers,
            columns.low,
            columns.high,
        )
        return cls(columns, pick, bound, float(reach), column, place, swaps)

    def swapped(self, swaps: Ints) -> Ints:
        pick = self.pick.copy()
        pick[self.place[swaps]] = self.column[swaps]
        return pick

    @property
    def totals(self) -> Floats:
        return self.columns.yields[:, self.pick].sum(axis=1)


def _rates(loss: Floats, change: Floats) -> Floats:
    rates = np.full((len(loss) + 1, change.shape[1]), 1e150)
    np.divide(loss[:, None], change, out=rates[:-1], where=change > 1e-150)
    return np.minimum.accumulate(rates[::-1])[::-1].copy()


@njit()
def deepen(s: Swaps, totals: Floats, within: float, floor: float, steps: int, found: Ints) -> int:
    """Visit every pick that falls short by less than `within`, depth first.

    Stops at a feasible one worth more than `floor`: `found` gets the count of its swaps and then
    their numbers. Returns the steps left, or −1 if they ran out.
    """
    sums, lost = np.empty((len(found), len(totals))), np.zeros(len(found))
    for m in range(len(totals)):
        sums[0, m] = totals[m]
    depth, at, entering = 0, 0, True
    while steps > 0:
        if entering:
            steps, entering, feasible, owed = steps - 1, False, True, 0.0
            for m in range(1, len(totals)):
                under, over = s.low[m] - sums[depth, m], sums[depth, m] - s.high[m]
                if under > 0 or over > 0:
                    feasible = False
                    owed = max(owed, under * s.up[at, m] if under > 0 else over * s.down[at, m])
                elif s.multipliers[m] > 0:
                    owed = max(owed, -under * min(s.multipliers[m], s.down[at, m]))
                elif s.multipliers[m] < 0:
                    owed = max(owed, -over * min(-s.multipliers[m], s.up[at, m]))
            if feasible and sums[depth, 0] > floor:
                found[0] = depth
                return steps
            if lost[depth] + owed >= within:
                at = len(s.skip)
        if lost[depth] + s.loss[at] < within:
            for m in range(len(totals)):
                sums[depth + 1, m] = sums[depth, m] + s.change[at, m]
            lost[depth + 1], found[depth + 1] = lost[depth] + s.loss[at], at
            depth, at, entering = depth + 1, s.skip[at], True
        elif at < len(s.skip) and lost[depth] + s.loss[s.skip[at]] < within:
            at = s.skip[at]
        elif depth == 0:
            found[0] = -1
            return steps
        else:
            depth, at = depth - 1, found[depth] + 1
    return -1
