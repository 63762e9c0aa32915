"""Array type names, and helpers for labels and ragged tables."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Dates = NDArray[np.datetime64]


def connected_labels(count: int, first: Ints, second: Ints) -> Ints:
    """Connected components: labels from 0 for `count` nodes, given the two ends of each edge."""
    from scipy.sparse import coo_array, csgraph  # Slow to import, and reading needs neither.

    graph = coo_array((np.ones(len(first)), (first, second)), (count, count))
    return csgraph.connected_components(graph, directed=False)[1].astype(np.int64)


def linked(count: int, sets: Sequence[Ints]) -> Ints:
    """Labels from 0 under which the members of each set share one."""
    if not sets:
        return np.arange(count)
    firsts = np.concatenate([np.full(len(members), members[0]) for members in sets])
    return connected_labels(count, firsts, np.concatenate(sets))


def members_of(labels: Ints) -> list[Ints]:
    """The places that have each label, in order."""
    return np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])


def padded(ladders: Sequence[Floats]) -> Floats:
    """Ladders of any lengths as one array, filled out with NaN."""
    table = np.full((len(ladders), max(map(len, ladders), default=0) or 1), np.nan)
    for row, rungs in zip(table, ladders, strict=True):
        row[: len(rungs)] = rungs
    return table


def in_single_precision(function: np.ufunc, values: Floats) -> Floats:
    """Logarithms and exponentials are several times faster so, and still ample for a fit."""
    return function(values.astype(np.float32)).astype(float)
