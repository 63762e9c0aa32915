"""The graph of a pairwise function, and its tables over any remaining options."""

import numpy as np

from shelfprice.solvers.engine.arrays import sort_by_label
from shelfprice.solvers.engine.bounds import messages
from shelfprice.support.arrays import Bools, Floats, Ints
from shelfprice.support.compiled import njit


def connected(first: Ints, second: Ints, count: int) -> Ints:
    """A label for each of `count` nodes, shared by those that a path of these edges joins.

    SciPy's routine takes longer to check its input than a small block takes to solve.
    """
    labels = np.arange(count)
    _join(np.stack([first, second], axis=1).astype(np.int64), labels)
    return labels


@njit()
def _join(ends: Ints, parent: Ints) -> None:
    """Union-find, with each parent below its child. Leaves labels from 0 in `parent`."""
    for edge in range(len(ends)):
        a, b = ends[edge, 0], ends[edge, 1]
        while a != b:
            if parent[a] < parent[b]:
                a, b = b, a
            above, parent[a] = parent[a], parent[b]
            a = b if above == a else above
    found = 0
    for node in range(len(parent)):
        if parent[node] == node:
            parent[node], found = found, found + 1
        else:
            parent[node] = parent[parent[node]]


class Graph:
    """The variables of a pairwise function, with an edge for each pair that interacts."""

    def __init__(self, first: Ints, second: Ints, count: int) -> None:
        """One edge for each two variables that are named together; `edge` tells which."""
        keys = np.minimum(first, second) * count + np.maximum(first, second)
        keys, self.edge = np.unique(keys, return_inverse=True)
        self.ends = np.stack(np.divmod(keys, count), axis=1)
        self._incident, self._first = sort_by_label(self.ends.ravel(), count)

    def cells(self, domain: Bools) -> int:
        return int(domain.sum(axis=1)[self.ends].prod(axis=1).sum())

    def tables(self, single: Floats, domain: Bools) -> messages.PairwiseTables:
        """Pairwise tables that are zero on every edge, with equal edge weights."""
        size, option = domain.sum(axis=1), np.argsort(~domain, axis=1, kind="stable")
        offset = np.zeros(len(self.ends) + 1, np.int64)
        np.cumsum(size[self.ends[:, 0]] * size[self.ends[:, 1]], out=offset[1:])
        packed = single[np.arange(len(domain))[:, None], option]
        pair, edge_weight = np.zeros(offset[-1]), np.ones(len(self.ends))
        return messages.PairwiseTables(
            size, option, packed, self.ends, offset, pair, edge_weight, self._first, self._incident
        )
