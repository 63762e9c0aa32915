"""One goal across zones: a multiple-choice knapsack for each online price, by dynamic programming.

The programme starts from the LP's answer, and takes in zones in the order of how little a change
would lose. It ends when no change is left that could pay.
"""

import numpy as np

from shelfprice.solvers.engine.search import Search
from shelfprice.solvers.methods.omnichannel.columns import ZoneColumns
from shelfprice.solvers.methods.omnichannel.dual import CuttingPlanes
from shelfprice.solvers.methods.omnichannel.swaps import Neighbourhood
from shelfprice.support.arrays import Floats, Ints

MOST_STATES = 20_000_000  # Over all stages. Past these the knapsack keeps the bound of its LP.


def solve_knapsacks(columns: ZoneColumns, search: Search) -> float:
    """Returns the bound. Online prices are taken in the order of their LP bounds."""
    planes, multipliers, relaxed = CuttingPlanes(columns, search.stopping), np.array([1.0, 0.0]), []
    for slot in np.unique(columns.slot):
        knapsack = columns.only(columns.slot == slot)
        relaxed.append((planes(knapsack, multipliers, search.cutoff), knapsack))
    bound = -np.inf
    for dual, knapsack in sorted(relaxed, key=lambda each: -each[0].bound):
        if dual.bound <= search.cutoff or search.stopping.late:
            return max(bound, dual.bound)
        for pick in dual.picks:
            search.offer(knapsack.choice(pick))
        pick = knapsack.best(dual.multipliers)
        near = Neighbourhood.of(knapsack, pick, dual.multipliers, search.cutoff, len(knapsack.zone))
        bound = max(bound, min(dual.bound, _programme(near, search)))
    return bound


def _programme(near: Neighbourhood, search: Search) -> float:
    """A state is a whole pick: the first, with swaps in the zones taken in so far."""
    swaps, at, stored = near.swaps, 0, 0
    sense, edge = (1, swaps.low[1]) if swaps.low[1] > -np.inf else (-1, swaps.high[1])
    totals, lost = near.totals[None], np.zeros(1)
    history: list[tuple[Ints, Ints]] = []
    while True:
        feasible = np.where(sense * (totals[:, 1] - edge) >= 0, totals[:, 0], -np.inf)
        if feasible.max(initial=-np.inf) > search.value:
            search.offer(near.columns.choice(near.swapped(_trace(history, feasible.argmax()))))
        room = near.bound - search.cutoff
        if lost.min(initial=np.inf) + swaps.loss[at] >= room:
            return min(search.cutoff, near.bound)
        if search.stopping.late or stored > MOST_STATES:
            return np.inf
        zone, at = slice(at, swaps.skip[at]), swaps.skip[at]
        losses = lost[:, None] + np.append(0, swaps.loss[zone])
        state, swap = np.nonzero(losses < room)
        totals = totals[state] + np.vstack([np.zeros(2), swaps.change[zone]])[swap]
        kept = _undominated(totals[:, 0], sense * totals[:, 1])
        history.append((state[kept], np.where(swap > 0, zone.start + swap - 1, -1)[kept]))
        totals, lost, stored = totals[kept], losses[state, swap][kept], stored + len(kept)


def _undominated(value: Floats, progress: Floats) -> Ints:
    """The states that are worth more than all those nearer to the goal."""
    order = np.lexsort((-value, -progress))
    record = np.maximum.accumulate(value[order])
    return order[np.diff(record, prepend=-np.inf) > 0]


def _trace(history: list[tuple[Ints, Ints]], state: np.intp) -> Ints:
    swaps = []
    for parent, swap in reversed(history):
        swaps.append(swap[state])
        state = parent[state]
    return np.array([swap for swap in swaps if swap >= 0], np.int64)
