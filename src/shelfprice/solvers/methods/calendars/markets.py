"""The paths that take sales from each other, and how far the rules let offers move their sales."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from shelfprice.solvers.methods.calendars.paths import Paths
from shelfprice.support.arrays import Bools, Floats, Ints, connected_labels, members_of


@dataclass(frozen=True)
class LinkedPaths:
    """C paths and their S series, with effects on log sales as dense tables."""

    paths: Ints  # (C,)
    series: Ints  # (S,)
    owner: Ints  # (S,) each series' place among the paths.
    cross: Floats  # (S, C, K) of each path's options on each series.
    dips: Floats  # (S, lags, K)
    most: Ints  # (T,) offers at once.
    apart: Ints  # (C,) the fewest periods from one period on offer to the next.

    def reach(self, allowed: Bools) -> tuple[Floats, Floats]:
        """The extremes of what (C, T, K) offers add up to: (2, S, T) cross, and (2, S, 1) dips."""
        ever, series, lags = allowed.max(axis=1), np.arange(len(self.series)), self.dips.shape[1]
        across = _furthest(np.where(ever, self.cross, 0))
        across = np.pad(-np.sort(-across, axis=2).cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
        dips = _furthest(np.where(ever[self.owner, None], self.dips, 0))
        earlier = np.zeros((2, len(series), lags + 1))
        for lag in reversed(range(lags)):
            further = earlier[:, series, np.minimum(lag + self.apart[self.owner], lags)]
            earlier[..., lag] = np.maximum(earlier[..., lag + 1], dips[..., lag] + further)
        sign = np.array([-1, 1])[:, None, None]
        return sign * across[..., self.most], sign * earlier[..., :1]


def _furthest(effects: Floats) -> Floats:
    """Down and up, over the options."""
    return np.stack([-effects.min(axis=2), effects.max(axis=2)])


def linked_paths(paths: Paths) -> Iterator[LinkedPaths]:
    structure, (count, periods, width) = paths.structure, paths.domain.shape
    cross, dips = structure.cross, structure.dips[:, : structure.lags]
    label = connected_labels(count, paths.path[cross.target], paths.path[cross.source])
    merging = sparse.kron(sparse.eye_array(count, format="csr")[paths.path], np.eye(width))
    effects = sparse.csr_array(structure.cross_matrix @ merging)
    gap, _, longest = np.moveaxis(paths.limits, 2, 0)
    closest = np.where(longest > 0, gap, periods).min(axis=1) + 1
    apart, counts = np.where(longest.max(axis=1) <= 1, closest, 1), _counts(paths)
    for own, series in zip(members_of(label), members_of(label[paths.path]), strict=True):
        columns = (own[:, None] * width + np.arange(width)).ravel()
        dense = effects[series][:, columns].toarray().reshape(len(series), len(own), width)
        owner, most = np.searchsorted(own, paths.path[series]), _most_offers(paths, counts, own)
        yield LinkedPaths(own, series, owner, dense, dips[series], most, apart[own])


def _counts(paths: Paths) -> tuple[sparse.csr_array, Floats]:
    """Constraints to which every offer adds: the least by cell and constraint, and the room."""
    width = paths.domain.shape[2]
    entries = sparse.coo_array(paths.separable)
    cell, option = np.divmod(entries.col.astype(np.int64), width)
    keys, key = np.unique(cell * entries.shape[0] + entries.row, return_inverse=True)
    table = np.zeros((len(keys), width))
    table[key, option] = entries.data
    cell, line = np.divmod(keys, entries.shape[0])
    allowed = paths.offers.reshape(-1, width)[cell]
    least = np.where(allowed, table - table[:, :1], np.inf).min(axis=1)
    room = paths.expressions.high - np.bincount(line, table[:, 0], entries.shape[0])
    usable: Bools = np.isfinite(room) & ~paths.weighted
    usable[line[least < 0]] = False
    kept = usable[line] & (least > 0) & np.isfinite(least)
    shape = paths.variable.size, entries.shape[0]
    return sparse.csr_array((least[kept], (cell[kept], line[kept])), shape), room


def _most_offers(paths: Paths, counts: tuple[sparse.csr_array, Floats], own: Ints) -> Ints:
    """In each period, by a greedy cover of these paths with the constraints that count them."""
    (least, room), periods = counts, paths.variable.shape[1]
    most = np.count_nonzero(paths.offers[own].sum(axis=2), axis=0)
    for period in np.flatnonzero(most):
        block = least[own * periods + period]
        lines, uses = np.unique(block.indices, return_counts=True)
        lines = lines[uses > 1]
        uses = block[:, lines].toarray()
        while len(lines):
            filled = np.sort(np.where(uses > 0, uses, np.inf), axis=0).cumsum(axis=0)
            barred = (uses > 0).sum(axis=0) - (filled <= room[lines]).sum(axis=0)
            if not barred.any():
                break
            most[period] -= barred.max()
            uses[uses[:, barred.argmax()] > 0] = 0
    return most
