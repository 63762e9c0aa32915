"""Branch and bound on the tables: first on the shared prices, then on the plans of zones."""

from itertools import count

import numpy as np

from shelfprice.solvers.engine.open_list import OpenList
from shelfprice.solvers.engine.search import Search
from shelfprice.solvers.lp.programme import Programme, Rows
from shelfprice.solvers.methods.omnichannel.columns import ZoneColumns
from shelfprice.solvers.methods.omnichannel.dual import CuttingPlanes, Dual
from shelfprice.solvers.methods.omnichannel.swaps import Neighbourhood, deepen
from shelfprice.support.arrays import Bools, Floats, Ints

SWAPS = 4000  # Those of least loss. A proof reaches only as far as their losses do.
NODES = 20  # And two for each item. Most searches take a handful.
CORE = 20_000  # The most columns that HiGHS is given after that.
STEPS = 200_000  # For the swaps at one node.


class Branching:
    """Branch and bound over `ZoneColumns`, with a Lagrangian bound at each node."""

    def __init__(self, columns: ZoneColumns, search: Search) -> None:
        self.columns, self.search = columns, search
        self.planes = CuttingPlanes(columns, search.stopping)
        # A node is some of its parent's columns, and the parent's multipliers.
        self.open = OpenList[tuple[ZoneColumns, Bools, Floats]]()
        self._tried: set[bytes] = set()

    @property
    def _floor(self) -> float:
        return max(self.search.cutoff, self.planes.least)

    def run(self) -> float:
        """Returns the bound. Dives to a leaf, and then takes up the most promising node."""
        root, stopping = self.columns, self.search.stopping
        nodes = NODES + 2 * len(root.items.first)
        node = np.inf, (root, np.ones(len(root.zone), bool), np.eye(1, len(root.low))[0])
        for done in count(1):
            above, (parent, kept, multipliers) = node
            columns, child = parent.only(kept), None
            if not columns.is_infeasible and (split := self._expand(columns, multipliers, above)):
                bound, multipliers, sides = split
                child, other = ((bound, (columns, side, multipliers)) for side in sides)
                self.open.push(*other)
            if child is None and self.open.best <= self.search.cutoff:
                break
            node = child or self.open.pop()
            if done >= nodes or stopping.late:
                self.open.push(*node)
                break
        if self.open.best > self._floor and stopping.nodes > nodes and not stopping.late:
            slots = np.concatenate([np.unique(each.slot[kept]) for each, kept, _ in self.open])
            finished = self._finish(root.only(np.isin(root.slot, slots)), multipliers)
            return max(self.open.pruned, min(self.open.best, finished))
        return self.open.bound

    def _finish(self, columns: ZoneColumns, multipliers: Floats) -> float:
        """Hand the columns that are left to HiGHS, whose cuts cope better with many ties."""
        if columns.is_infeasible:
            return -np.inf
        dual = self.planes(columns, multipliers, self.search.cutoff)
        floor, reach = self._floor, dual.bound - np.add(*columns.losses(dual.multipliers))
        core = columns.only(reach > floor)
        if core.is_infeasible or len(core.zone) > CORE:
            return dual.bound
        stopping, programme = self.search.stopping, _programme(core, self.planes.scale)
        values, bound = programme.solve(stopping.gap, stopping.allowance, stopping.deadline)
        if values is not None:
            self.search.offer(core.choice(np.flatnonzero(values[: len(core.zone)] > 0.5)))
        return min(dual.bound, max(bound, reach[reach <= floor].max(initial=-np.inf)))

    def _expand(
        self, columns: ZoneColumns, multipliers: Floats, above: float
    ) -> tuple[float, Floats, tuple[Bools, Bools]] | None:
        """The node's bound and multipliers and the columns of its children, unless it is closed."""
        dual = self.planes(columns, multipliers, self.search.cutoff)
        bound = min(above, dual.bound)
        if bound > self._floor:
            settings = columns.slot[dual.picks[0]].tobytes()
            if len(columns.slots.first) == len(columns.items.first):
                bound = min(bound, self._swap(columns, dual))
            elif settings not in self._tried and _agree(columns, dual):
                self._tried.add(settings)
                self._swap(columns, dual)
        if bound <= self._floor:
            self._set_aside(bound)
            return None
        loss = np.add(*columns.losses(dual.multipliers))
        kept = dual.bound - loss > self._floor
        self._set_aside(min(bound, dual.bound - loss[~kept].min(initial=np.inf)))
        if (
            halves := _halves(columns, dual, np.where(kept, loss, np.inf), self.planes.scale)
        ) is None:
            self.search.offer(columns.choice(columns.best(dual.multipliers)))
            return None
        return bound, dual.multipliers, (kept & halves[0], kept & halves[1])

    def _set_aside(self, bound: float) -> None:
        if bound > self.planes.least:
            self.open.prune(bound)

    def _swap(self, columns: ZoneColumns, dual: Dual) -> float:
        """Search around the rounded mix, ever wider. Returns a bound under its settings."""
        pick = _rounded(columns, dual, self.planes.scale)
        near = Neighbourhood.of(columns, pick, dual.multipliers, self._floor, SWAPS)
        top, totals = near.bound + self.planes.rounding(dual.multipliers), near.totals
        found, steps, proven = np.zeros(len(pick) + 2, np.int64), STEPS, 0.0
        losses = np.sort(near.swaps.loss)
        within = max(losses[min(6, len(losses) - 1)], 1e-9 * self.planes.scale[0])
        while proven < (reach := min(near.reach, near.bound - self._floor)):
            within, floor = min(within, reach), self.search.value + 1e-12 * abs(totals[0])
            steps = deepen(near.swaps, totals, within, floor, steps, found)
            if steps < 0:
                break
            if found[0] < 0:
                proven, within = within, 1.4 * within
                continue
            before = self.search.value
            self.search.offer(columns.choice(near.swapped(found[1 : 1 + found[0]])))
            if self.search.value == before:  # The tables and the block differ in the last digit.
                break
            steps -= 500
        if proven >= near.bound - self._floor:
            return min(self._floor, top - proven)
        return top - proven


def _programme(columns: ZoneColumns, scale: Floats) -> Programme:
    """A binary for each column, and then one for each setting."""
    rows, count = Rows(), len(columns.zone)
    taken, chosen = np.arange(count), count + np.arange(len(columns.slots.first))
    unit = np.append(1, scale[1:] / 100)
    totals = rows.open(unit.shape, columns.low / unit, columns.high / unit)
    rows.put(totals[:, None], taken, columns.yields / unit[:, None])
    cells = rows.open(columns.cells.first.shape, 0, 0)
    rows.put(cells[columns.cells.of], taken, 1)
    rows.put(cells, chosen[columns.slots.of], -1)
    rows.put(rows.open(columns.items.first.shape, 1, 1)[columns.items.of], chosen, 1)
    return Programme(rows, count + len(chosen), np.append(taken, chosen))


def _agree(columns: ZoneColumns, dual: Dual) -> bool:
    settings = columns.slot[dual.picks]
    return bool((settings == settings[0]).all())


def _rounded(columns: ZoneColumns, dual: Dual, scale: Floats) -> Ints:
    """Each zone follows the pick that keeps the running totals nearest to those of the mix."""
    pick, drift = dual.picks[0].copy(), np.zeros(len(scale))
    disputed = np.flatnonzero((dual.picks != pick).any(axis=0))
    yields = columns.yields.T[dual.picks[:, disputed].T] / scale
    offsets = yields - (dual.mix @ yields)[:, None]
    for place in np.argsort(-np.abs(offsets).sum(axis=(1, 2)), kind="stable"):
        follow = ((drift + offsets[place]) ** 2).sum(axis=1).argmin()
        pick[disputed[place]] = dual.picks[follow, disputed[place]]
        drift += offsets[place, follow]
    return pick


def _halves(
    columns: ZoneColumns, dual: Dual, loss: Floats, scale: Floats
) -> tuple[Bools, Bools] | None:
    """Split the settings of one item or, once all are fixed, the plans of one zone.

    The first half holds the heaviest pick. None if only one pick has finite losses.
    """
    picks, item = dual.picks, columns.layout.zone_item[columns.zone]
    for unit, key in ((item, columns.slot), (columns.zone, columns.plan)):
        held = np.zeros(unit.max() + 1, np.int64)
        held[unit[picks[0]]] = key[picks[0]]
        challenger = key != held[unit]
        if not np.isfinite(loss[challenger]).any():
            continue
        distance = np.abs(columns.yields.T[picks] - columns.yields.T[picks[0]]) / scale
        stake = dual.mix[:, None] * distance.sum(axis=2) * challenger[picks]
        if stake.any():
            worst = np.bincount(unit[picks[0]], stake.sum(axis=0)).argmax()
            other = picks.flat[(stake * (unit[picks] == worst)).argmax()]
            middle = (held[worst] + key[other]) // 2
            first = (key <= middle) == (held[worst] <= middle)
        else:
            worst, first = unit[np.where(challenger, loss, np.inf).argmin()], ~challenger
        return first | (unit != worst), ~first | (unit != worst)
    return None
