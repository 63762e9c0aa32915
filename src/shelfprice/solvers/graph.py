"""The graph of a pairwise function, and its tables over any live options."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from shelfprice.arrays import Bools, Floats, Ints
from shelfprice.solvers import messages
from shelfprice.solvers.kernels import runs


def connected(first: Ints, second: Ints, count: int) -> Ints:
    """A label for each of `count` nodes, shared by those that a path of these edges joins."""
    graph = sparse.coo_array((np.ones(len(first), bool), (first, second)), (count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


class Graph:
    def __init__(self, first: Ints, second: Ints, count: int) -> None:
        """One edge for each two variables that are named together; `edge` tells which."""
        keys = np.minimum(first, second) * count + np.maximum(first, second)
        keys, self.edge = np.unique(keys, return_inverse=True)
        self.ends = np.stack(np.divmod(keys, count), axis=1)
        self._incident, self._first = runs(self.ends.ravel(), count)

    def tables(self, single: Floats, live: Bools) -> messages.Tables:
        """With zeros on the edges, which all pull alike."""
        size, option = live.sum(axis=1), np.argsort(~live, axis=1, kind="stable")
        offset = np.zeros(len(self.ends) + 1, np.int64)
        np.cumsum(size[self.ends[:, 0]] * size[self.ends[:, 1]], out=offset[1:])
        packed = single[np.arange(len(live))[:, None], option]
        pair, pull = np.zeros(offset[-1]), np.ones(len(self.ends))
        return messages.Tables(
            size, option, packed, self.ends, offset, pair, pull, self._first, self._incident
        )
