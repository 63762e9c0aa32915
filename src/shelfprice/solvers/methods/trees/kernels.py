"""Compiled predictions of trees and nearest neighbours, at points and over boxes of features."""

from typing import NamedTuple

import numpy as np

from shelfprice.support.arrays import Bools, Floats, Ints
from shelfprice.support.compiled import njit

TIE = 1e-9  # More than rounding can move a distance.
BLOCK = 64  # Boxes that go down a tree side by side.


class Nodes(NamedTuple):
    """Trees in preorder, so a split's left child comes straight after it."""

    roots: Ints
    feature: Ints  # −1 at a leaf.
    number: Floats  # A leaf's value. At a split, features up to this go left.
    right: Ints
    missing_left: Bools


def domain_ends(table: Floats, domain: Bools) -> tuple[Floats, Floats]:
    """(..., m) The least and most of a table (..., K) over m domains (..., K, m)."""
    lines, (width, count) = table.size // table.shape[-1], domain.shape[-2:]
    flat = np.array(table, dtype=float, order="C").reshape(lines, width)
    low, high = _domain_ends(flat, np.ascontiguousarray(domain).reshape(lines, width, count))
    return low.reshape(*table.shape[:-1], count), high.reshape(*table.shape[:-1], count)


@njit()
def _domain_ends(table: Floats, domain: Bools) -> tuple[Floats, Floats]:
    lines, width, count = domain.shape
    low, high = np.empty((lines, count)), np.empty((lines, count))
    for line in range(lines):
        least, most = low[line], high[line]
        for node in range(count):
            least[node], most[node] = np.inf, -np.inf
        for option in range(width):
            value, open_ = table[line, option], domain[line, option]
            for node in range(count):
                least[node] = value if open_[node] & (value < least[node]) else least[node]
                most[node] = value if open_[node] & (value > most[node]) else most[node]
    return low, high


@njit()
def walk(nodes: Nodes, features: Floats) -> Floats:
    """The sum of the leaves that each line of features reaches."""
    roots, feature, number, right, missing_left = nodes
    total = np.zeros(len(features))
    for line in range(len(features)):
        for node in roots:
            while feature[node] >= 0:
                value = features[line, feature[node]]
                left = value <= number[node] or (value != value and missing_left[node])
                node = node + 1 if left else right[node]
            total[line] += number[node]
    return total


@njit(fastmath={"nnan", "nsz"})
def best_leaves(nodes: Nodes, low: Floats, high: Floats, sign: float, largest: int) -> Floats:
    """The sum over trees of the most that sign · leaf can be within each box.

    A split that all the boxes of a block take the same way is passed once for all of them. That
    removes whatever is not a price, and the prices that a branch has settled.
    """
    roots, feature, number, right, _ = nodes
    count, width = low.shape
    total = np.zeros(count + BLOCK)
    lows, highs = np.empty((width, BLOCK)), np.empty((width, BLOCK))
    lowest, highest = np.empty(width), np.empty(width)
    pending, open_ = np.empty(largest, np.int64), np.empty(largest, np.int64)
    best = np.empty((largest, BLOCK))
    for first in range(0, count, BLOCK):
        size, shared, sums = min(BLOCK, count - first), 0.0, total[first : first + BLOCK]
        for f in range(width):
            least, most = low[first, f], high[first, f]
            for lane in range(size):
                lows[f, lane], highs[f, lane] = low[first + lane, f], high[first + lane, f]
                least, most = min(least, lows[f, lane]), max(most, highs[f, lane])
            lowest[f], highest[f] = least, most
        for root in roots:
            pending[0], waiting, found = root, 1, 0
            while waiting:
                waiting -= 1
                node = pending[waiting]
                while feature[node] >= 0:
                    if highest[feature[node]] <= number[node]:
                        node += 1
                    elif lowest[feature[node]] > number[node]:
                        node = right[node]
                    else:
                        pending[waiting], open_[found] = right[node], node
                        waiting, found, node = waiting + 1, found + 1, node + 1
                open_[found] = node
                found += 1
            if found == 1:
                shared += sign * number[open_[0]]
                continue
            depth = 0
            for at in range(found - 1, -1, -1):
                f, value = feature[open_[at]], number[open_[at]]
                if f < 0:
                    for lane in range(size):
                        best[depth, lane] = sign * value
                    depth += 1
                    continue
                depth -= 1
                lefts, rights, starts, ends = best[depth], best[depth - 1], lows[f], highs[f]
                for lane in range(size):
                    one, other = lefts[lane], rights[lane]
                    rights[lane] = max(
                        one if starts[lane] <= value else other,
                        other if ends[lane] > value else one,
                    )
            for lane in range(size):
                sums[lane] += best[0, lane]
        for lane in range(size):
            sums[lane] += shared
    return total[:count]


@njit()
def best_neighbours(points: Floats, targets: Floats, k: int, low: Floats, high: Floats) -> Floats:
    """The most that the mean target of the k nearest of (features, m) points can be in each box.

    Targets come in descending order. In a box that is one point, ties go to the earlier.
    """
    total, size = np.zeros(len(low)), len(targets)
    distance, slack, least = np.empty(size), np.empty(size), np.empty(k)
    for line in range(len(low)):
        distance[:], slack[:], least[:] = 0.0, 0.0, np.inf
        for f in range(len(points)):
            centre, column = (low[line, f] + high[line, f]) / 2, points[f]
            for point in range(size):
                distance[point] += (column[point] - centre) ** 2
        # Only differences in distance matter, and those to one point are linear in the features.
        nearest = distance.argmin()
        for f in range(len(points)):
            width, column = high[line, f] - low[line, f], points[f]
            for point in range(size if width > 0 else 0):
                slack[point] += width * abs(column[point] - column[nearest]) + TIE
        for point in range(size):
            far = distance[point] + slack[point]
            if far < least[k - 1]:
                place = k - 1
                while place and least[place - 1] > far:
                    least[place] = least[place - 1]
                    place -= 1
                least[place] = far
        taken = 0
        for point in range(size):
            if taken < k and distance[point] - slack[point] <= least[k - 1]:
                total[line] += targets[point]
                taken += 1
    return total / k
