"""The multipliers that give the tables their lowest bound, found by cutting planes."""

from dataclasses import dataclass

import numpy as np

from shelfprice.solvers.engine.search import StoppingRule
from shelfprice.solvers.lp.master import RestrictedMaster
from shelfprice.solvers.methods.omnichannel.columns import ZoneColumns
from shelfprice.support.arrays import Floats, Ints

BOX = 1e4  # The largest multiplier, with every expression in units of its own range.


@dataclass(frozen=True)
class Dual:
    """A Lagrangian bound, its multipliers, and the convex combination of picks behind it."""

    bound: float  # −inf: no pick keeps the constraints.
    multipliers: Floats
    picks: Ints  # (n, zones) Mixed by `mix`, they keep the constraints and come close to the bound.
    mix: Floats  # (n,) Descending.


class CuttingPlanes:
    """Only the choice of multipliers rests on the LP. Each bound is worked out from the tables."""

    def __init__(self, columns: ZoneColumns, stopping: StoppingRule) -> None:
        self.stopping, yields, cells = stopping, columns.yields, columns.cells.first
        least = np.minimum.reduceat(yields, cells, axis=1)
        most = np.maximum.reduceat(yields, cells, axis=1)
        zones = len(columns.layout.plans)
        self._size = np.maximum(most, -least).mean(axis=1) * zones
        slots = columns.slots.first
        top = np.maximum.reduceat(np.add.reduceat(most, slots, axis=1), columns.items.first, 1)
        end = np.minimum.reduceat(np.add.reduceat(least, slots, axis=1), columns.items.first, 1)
        self.least = float(end[0].sum()) - 1e-9 * (1 + self._size[0])  # Below every pick.
        self.scale = np.maximum((top - end).sum(axis=1), 1e-6 * self._size + 1e-12)

    def __call__(self, columns: ZoneColumns, multipliers: Floats, cutoff: float) -> Dual:
        """Lower the bound from these multipliers, until it is down to `cutoff` or stalls."""
        picks, mix, known = [], np.ones(1), set()
        master: RestrictedMaster | None = None
        lowest, centre, aim, origin = np.inf, multipliers, multipliers, None
        for _ in range(30 + 30 * len(multipliers)):
            pick = columns.best(multipliers)
            totals = columns.yields[:, pick].sum(axis=1)
            if (bound := self._bound(columns, multipliers, totals)) < lowest:
                lowest, centre = bound, multipliers
            origin = totals if origin is None else origin
            if totals.tobytes() in known:
                if multipliers is aim:
                    break
                multipliers = aim
                continue
            known.add(totals.tobytes())
            picks.append(pick)
            if lowest <= max(cutoff, self.least) or len(totals) == 1 or self.stopping.late:
                break
            master = master or self._master(columns, origin)
            change = (totals - origin) / self.scale
            master.add(0, change[0], change[1:])
            if (found := master.solve()) is None:
                break
            aim = np.append(1, found.multipliers) * self.scale[0] / self.scale
            mix, value = found.columns, found.value * self.scale[0]
            close = 0.02 * max(self.stopping.gap * abs(lowest), self.stopping.allowance)
            if lowest - (origin[0] + value) <= min(close, 1e-3 * self.scale[0]):
                break
            multipliers = (centre + aim) / 2  # Plain cutting planes swing wildly.
        if lowest <= self.least or self._refutes(columns, aim):
            lowest = -np.inf
        order = np.argsort(-mix, kind="stable")[: max((mix > 1e-9).sum(), 1)]
        return Dual(lowest, centre, np.array(picks)[order], mix[order])

    def rounding(self, multipliers: Floats) -> float:
        """More than floating point can take off a bound."""
        return 1e-13 * float(np.abs(multipliers) @ self._size)

    def _bound(self, columns: ZoneColumns, multipliers: Floats, totals: Floats) -> float:
        rounding = self.rounding(multipliers)
        return float(multipliers @ totals) + columns.dual_constant(multipliers) + rounding

    def _refutes(self, columns: ZoneColumns, multipliers: Floats) -> bool:
        """Whether no pick meets this weighted sum of constraints. Only asked near `BOX`."""
        if np.abs(multipliers * self.scale).max() < 0.5 * BOX * self.scale[0]:
            return False
        constraints = np.append(0.0, multipliers[1:])
        totals = columns.yields[:, columns.best(constraints)].sum(axis=1)
        return self._bound(columns, constraints, totals) < 0

    def _master(self, columns: ZoneColumns, origin: Floats) -> RestrictedMaster:
        """Its columns are whole picks, measured from the totals `origin`."""
        low, high = (((end - origin) / self.scale)[1:] for end in (columns.low, columns.high))
        master = RestrictedMaster(low, high, groups=1)
        master.penalise(BOX, BOX)
        return master
