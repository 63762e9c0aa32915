"""The best allowed path when each period and rung has a gain of its own: a dynamic programme.

A state is the rung, the steps left, and the periods that must pass before another step.
"""

from typing import NamedTuple

import numpy as np

from shelfprice.solvers.markdowns.problem import UNLIMITED, Moves
from shelfprice.support.arrays import Bools, Floats, Ints
from shelfprice.support.compiled import njit


class MoveGraph(NamedTuple):
    """One variable's `Moves`."""

    is_open: Bools  # (T, K)
    may_step: Bools  # (K, K)
    steps_left: Ints  # (K,)
    wait: Ints  # (K,)
    spent: int  # What a step takes from the steps left: 0 where they are not counted.
    pause: int  # The wait after a step.


@njit()
def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    """Assigning one array to another would take Numba seconds to compile."""
    for at in range(source.size):
        target.flat[at] = source.flat[at]


@njit()
def graph_of(moves: Moves, variable: int) -> MoveGraph:
    periods, price = moves.length[variable], moves.price[variable]
    rungs = len(price)
    may_step = np.zeros((rungs, rungs), dtype=np.bool_)
    for high in range(rungs):
        for low in range(high + 1, rungs):
            fall = price[high] - price[low]
            may_step[high, low] = moves.smallest[variable] <= fall <= moves.largest[variable]
    spent = int(moves.steps_left[variable].max() < UNLIMITED // 2)
    steps_left, wait = moves.steps_left[variable].copy(), moves.wait[variable].copy()
    for rung in range(rungs):
        steps_left[rung] = min(steps_left[rung], spent * (min(rungs, periods) - 1))
        wait[rung] = min(wait[rung], periods - 1)
    pause = min(moves.spacing[variable], periods) - 1
    return MoveGraph(moves.is_open[variable, :periods], may_step, steps_left, wait, spent, pause)


@njit()
def blank_table(graph: MoveGraph) -> Floats:
    periods, rungs = graph.is_open.shape
    waits = max(graph.pause, graph.wait.max()) + 1
    return np.empty((periods, rungs, max(graph.steps_left.max(), 0) + 1, waits))


@njit()
def best_path(graph: MoveGraph, gain: Floats, to_go: Floats, path: Ints) -> float:
    """The most gain, or −inf if no path is allowed. Of equal paths, the one that cuts last wins.

    It fills `path`, and `to_go` with the most that the later periods add to each state.
    """
    is_open, may_step, steps_left, first_wait, spent, pause = graph
    periods, rungs, counts, waits = to_go.shape
    to_go[periods - 1] = 0.0
    for t in range(periods - 1, 0, -1):
        for rung in range(rungs):
            held = gain[t, rung] if is_open[t, rung] else -np.inf
            for left in range(counts):
                for wait in range(waits):
                    to_go[t - 1, rung, left, wait] = held + to_go[t, rung, left, max(wait - 1, 0)]
        for low in range(1, rungs):
            if is_open[t, low]:
                for left in range(spent, counts):
                    value = gain[t, low] + to_go[t, low, left - spent, pause]
                    for rung in range(low):
                        if may_step[rung, low] and value > to_go[t - 1, rung, left, 0]:
                            to_go[t - 1, rung, left, 0] = value
    best, rung = -np.inf, 0
    for first in range(rungs):
        if is_open[0, first] and steps_left[first] >= 0:
            value = gain[0, first] + to_go[0, first, steps_left[first], first_wait[first]]
            if value > best:
                best, rung = value, first
    if best == -np.inf:
        return best
    path[0], left, wait = rung, steps_left[rung], first_wait[rung]
    for t in range(1, periods):
        wanted, is_free, wait = to_go[t - 1, rung, left, wait], wait == 0, max(wait - 1, 0)
        if is_free and not (is_open[t, rung] and gain[t, rung] + to_go[t, rung, left, 0] == wanted):
            for low in range(rung + 1, rungs):
                is_allowed = may_step[rung, low] and is_open[t, low]
                if is_allowed and gain[t, low] + to_go[t, low, left - spent, pause] == wanted:
                    rung, left, wait = low, left - spent, pause
                    break
        path[t] = rung
    path[periods:] = rung
    return best


@njit()
def is_allowed(graph: MoveGraph, path: Ints) -> bool:
    left, wait = graph.steps_left[path[0]], graph.wait[path[0]]
    for t in range(len(graph.is_open)):
        if t and path[t] != path[t - 1]:
            if wait or not graph.may_step[path[t - 1], path[t]]:
                return False
            left, wait = left - graph.spent, graph.pause
        elif t:
            wait = max(wait - 1, 0)
        if left < 0 or not graph.is_open[t, path[t]]:
            return False
    return True


@njit()
def highest_paths(moves: Moves) -> Ints:
    """(V, T) paths that cut as late and as little as they may, or −1 where none is allowed."""
    count, periods, rungs = moves.is_open.shape
    paths, nothing = np.full((count, periods), -1), np.zeros((periods, rungs))
    for variable in range(count):
        graph = graph_of(moves, variable)
        best_path(graph, nothing, blank_table(graph), paths[variable])
    return paths
