"""Compiled message passing on a pairwise function.

Only remaining options are stored: variable v has `size[v]` of them, the i-th being `option[v, i]`.
Edge e has a table at `offset[e]`, whose lines belong to `ends[e, 0]`. `message[e, side]` is an
amount moved from the edge to that end. Any messages leave the function as it is, so the sum of
the maxima of all variables and edges is a bound, converged or not.
"""

from typing import NamedTuple

import numpy as np

from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.compiled import njit


class PairwiseTables(NamedTuple):
    """A pairwise function, packed as the module's docstring describes."""

    size: Ints  # (V,)
    option: Ints  # (V, K)
    single: Floats  # (V, K)
    ends: Ints  # (E, 2) The lower variable first.
    offset: Ints  # (E + 1,)
    pair: Floats
    edge_weight: Floats  # (E,) Positive. An edge gets its share of a belief in proportion to this.
    first: Ints  # (V + 1,) Where each variable's run of `incident` begins.
    incident: Ints  # (2E,) 2 · edge + side.


@njit(fastmath=True)
def add_products(
    t: PairwiseTables, edge: Ints, row: Ints, owner: Ints, left: Floats, right: Floats
) -> None:
    """Add left[row] ⊗ right for each link to the table of its edge."""
    line = np.empty(t.option.shape[1])
    for link in range(len(edge)):
        a, b = t.ends[edge[link], 0], t.ends[edge[link], 1]
        down, across = left[row[link]], right[link]
        if owner[link] != a:
            down, across = across, down
        width = t.size[b]
        for j in range(width):
            line[j] = across[t.option[b, j]]
        for i in range(t.size[a]):
            factor = down[t.option[a, i]]
            if factor != 0:
                cells = t.pair[t.offset[edge[link]] + i * width :]
                for j in range(width):
                    cells[j] += factor * line[j]


@njit()
def forbid(t: PairwiseTables, edge: Ints, first: Ints, allowed: np.ndarray, penalty: float) -> None:
    for pair in range(len(edge)):
        a, b = t.ends[edge[pair], 0], t.ends[edge[pair], 1]
        for i in range(t.size[a]):
            for j in range(t.size[b]):
                k, m = t.option[a, i], t.option[b, j]
                if not (allowed[pair, k, m] if first[pair] == a else allowed[pair, m, k]):
                    t.pair[t.offset[edge[pair]] + i * t.size[b] + j] -= penalty


@njit(fastmath=True, inline="always")
def _best_reply(t: PairwiseTables, edge: int, side: int, cost: Floats, reply: Floats) -> None:
    """For each option at one end, the most of the table less `cost` at the other end."""
    height, width, pair = t.size[t.ends[edge, 0]], t.size[t.ends[edge, 1]], t.pair
    at = np.uint64(t.offset[edge])
    if side == 0:
        for i in range(height):
            best = -1e300
            for j in range(width):
                best = max(best, pair[at + np.uint64(i * width + j)] - cost[j])
            reply[i] = best
    else:
        for j in range(width):
            reply[j] = -1e300
        for i in range(height):
            for j in range(width):
                reply[j] = max(reply[j], pair[at + np.uint64(i * width + j)] - cost[i])


@njit(fastmath=True)
def sweep(t: PairwiseTables, message: Floats, forward: bool) -> float:
    """One pass of sequential reweighted message passing. Returns the bound after it.

    Each variable takes all it can from the edges behind it, which leaves them a maximum of zero,
    and hands shares of its belief to the edges ahead.
    """
    belief, bound, behind = np.empty(t.option.shape[1]), 0.0, 1 if forward else 0
    for step in range(len(t.size)):
        v = step if forward else len(t.size) - 1 - step
        size, ahead, passed = t.size[v], 0.0, 0.0
        for i in range(size):
            belief[i] = t.single[v, i]
        for at in range(t.first[v], t.first[v + 1]):
            edge, side = t.incident[at] >> 1, t.incident[at] & 1
            if side == behind:
                _best_reply(t, edge, side, message[edge, 1 - side], message[edge, side])
                passed += t.edge_weight[edge]
            else:
                ahead += t.edge_weight[edge]
            for i in range(size):
                belief[i] += message[edge, side, i]
        share = 1.0 / max(ahead, passed, 1e-200)
        best = -1e300
        for i in range(size):
            best = max(best, belief[i])
        for at in range(t.first[v], t.first[v + 1]):
            edge, side = t.incident[at] >> 1, t.incident[at] & 1
            if side != behind:
                for i in range(size):
                    message[edge, side, i] -= share * t.edge_weight[edge] * (belief[i] - best)
        bound += best
    return bound


@njit(fastmath=True)
def decode(t: PairwiseTables, message: Floats, pick: Ints) -> None:
    """After a backward sweep: choose in order, then improve one variable at a time."""
    score = np.empty(t.option.shape[1])
    for turn in range(20):
        changed = turn == 0
        for v in range(len(t.size)):
            size = t.size[v]
            for i in range(size):
                score[i] = t.single[v, i]
            for at in range(t.first[v], t.first[v + 1]):
                edge, side = t.incident[at] >> 1, t.incident[at] & 1
                other, cell = t.ends[edge, 1 - side], t.offset[edge]
                for i in range(size):
                    if side == 1:
                        score[i] += t.pair[cell + pick[other] * size + i]
                    elif turn == 0:
                        score[i] += message[edge, 0, i]
                    else:
                        score[i] += t.pair[cell + i * t.size[other] + pick[other]]
            for i in range(size):
                if score[i] > score[pick[v]]:
                    pick[v], changed = i, True
        if not changed:
            break


@njit(fastmath=True)
def bound_at(t: PairwiseTables, message: Floats, pick: Ints, loss: Floats, slack: Floats) -> float:
    """Return the bound at these messages, whatever they are.

    Fills `loss` with what each option takes off the bound at least, and `slack` with how much of
    the distance from the bound down to `pick` lies at each variable.
    """
    count, width = t.option.shape
    belief, cost, reply, bound = np.empty((count, width)), np.empty(width), np.empty(width), 0.0
    for v in range(count):
        best = -1e300
        for i in range(t.size[v]):
            belief[v, i] = t.single[v, i]
            for at in range(t.first[v], t.first[v + 1]):
                belief[v, i] += message[t.incident[at] >> 1, t.incident[at] & 1, i]
            best = max(best, belief[v, i])
        for i in range(t.size[v]):
            belief[v, i] -= best
            loss[v, t.option[v, i]] = -belief[v, i]
        slack[v] = -belief[v, pick[v]]
        bound += best
    for v in range(count):
        for at in range(t.first[v], t.first[v + 1]):
            edge, side = t.incident[at] >> 1, t.incident[at] & 1
            a, b, other = t.ends[edge, 0], t.ends[edge, 1], t.ends[edge, 1 - side]
            _best_reply(t, edge, side, message[edge, 1 - side], reply)
            top = -1e300
            for i in range(t.size[v]):
                top = max(top, reply[i] - message[edge, side, i])
            bound += top * side
            slack[v] += top - t.pair[t.offset[edge] + pick[a] * t.size[b] + pick[b]]
            slack[v] += message[edge, 0, pick[a]] + message[edge, 1, pick[b]]
            for j in range(t.size[other]):
                cost[j] = message[edge, 1 - side, j] - belief[other, j]
            _best_reply(t, edge, side, cost, reply)
            for i in range(t.size[v]):
                loss[v, t.option[v, i]] += top - reply[i] + message[edge, side, i]
    return bound
