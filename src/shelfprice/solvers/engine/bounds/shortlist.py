"""Compiled depth-first listing of the few choices that a relaxation cannot rule out."""

from typing import NamedTuple

import numpy as np

from shelfprice.solvers.engine.bounds.messages import PairwiseTables
from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.compiled import njit


class Counts(NamedTuple):
    """Constraints that are plain sums over variables, so that a partial choice can break them."""

    table: Floats  # (V, K, n)
    low: Floats  # (V, n) The sum up to and including a variable must reach this,
    high: Floats  # (V, n) and stay within this.


@njit()
def shortlist(
    t: PairwiseTables, message: Floats, counts: Counts, floor: float, found: Ints, steps: int
) -> tuple[int, bool]:
    """Fill `found` with the choices whose pairwise value is above `floor`.

    Returns their number, and whether that is all of them. It must follow a backward sweep: then
    `message[e, 0]` is the best reply of edge e, and so bounds what is still to be chosen.
    """
    count, width = t.option.shape
    ahead, shares = np.zeros(count + 1), np.empty((count, width))
    for v in range(count - 1, -1, -1):
        best = -np.inf
        for i in range(t.size[v]):
            shares[v, i] = t.single[v, i]
            for at in range(t.first[v], t.first[v + 1]):
                shares[v, i] += message[t.incident[at] >> 1, t.incident[at] & 1, i]
            best = max(best, shares[v, i])
        ahead[v] = ahead[v + 1] + best
    score, pick = np.empty((count, width)), np.zeros(count, np.int64)
    worth, sums = np.zeros(count + 1), np.zeros((count + 1, counts.table.shape[2]))
    v, listed, entering = 0, 0, True
    while v >= 0:
        size = t.size[v]
        if entering:
            steps -= size * (1 + t.first[v + 1] - t.first[v])
            if steps < 0:
                return listed, False
            for i in range(size):
                score[v, i] = worth[v] + shares[v, i]
            for at in range(t.first[v], t.first[v + 1]):
                if t.incident[at] & 1:
                    edge = t.incident[at] >> 1
                    j = pick[t.ends[edge, 0]]
                    for i in range(size):
                        score[v, i] += t.pair[t.offset[edge] + j * size + i]
                        score[v, i] -= message[edge, 0, j] + message[edge, 1, i]
        top = 0
        for i in range(size):
            if score[v, i] > score[v, top]:
                top = i
        entering = False
        if not score[v, top] + ahead[v + 1] > floor:
            v -= 1
            continue
        pick[v], worth[v + 1], score[v, top], fits = top, score[v, top], -np.inf, True
        for n in range(sums.shape[1]):
            sums[v + 1, n] = sums[v, n] + counts.table[v, t.option[v, top], n]
            fits = fits and counts.low[v, n] <= sums[v + 1, n] <= counts.high[v, n]
        if fits and v + 1 < count:
            v, entering = v + 1, True
        elif fits:
            if listed == len(found):
                return listed, False
            for u in range(count):
                found[listed, u] = t.option[u, pick[u]]
            listed += 1
    return listed, True
