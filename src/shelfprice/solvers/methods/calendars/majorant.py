"""A function that is linear in a calendar's offers, and at least its Σ weight · quantity.

A row earns (A + extra) · exp(X) · exp(D): A without an offer, `extra` more with one, X from the
offers of other series and D from its own earlier ones. Each factor is bounded over the range that
the rules leave it. What remains of X is a term for each pair of offers in a period. Two effects
largely cancel there: offers take each other's extra sales, and cannot both take the same shopper.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from shelfprice.solvers.methods.calendars.paths import Paths
from shelfprice.support import clock
from shelfprice.support.arrays import Bools, Floats, Ints, connected_labels, members_of

ROUNDING = 1e-12  # Of the sum of all terms.


@dataclass(frozen=True)
class Market:
    """Paths that take sales from each other, and their series."""

    paths: Ints  # (C,)
    series: Ints  # (S,)
    effects: Floats  # (S, C, K) of each path's options on each series.
    most: Ints  # (T,) offers at once.
    reach: Floats  # (2, S, T) the least and the most X.


@dataclass(frozen=True)
class CalendarMajorant:
    """Holds what does not depend on the weights."""

    paths: Paths

    def table(self, weight: Floats, deadline: float) -> tuple[Floats, float]:
        """By option, and a constant, for (R, K) weights. Past the deadline it is looser."""
        paths, structure = self.paths, self.paths.structure
        earned = weight.reshape(*structure.base.shape, -1) * structure.base[..., None]
        earned *= np.exp(structure.own)[:, None]
        plain, extra = earned[..., 0], earned - earned[..., :1]
        low, high = self._dip_reach[..., None]
        extra *= np.exp(np.where(extra > 0, high, low))
        by_series, table = np.zeros(extra.shape), np.zeros(paths.domain.shape)
        for market in self.markets:
            rows = market.series
            by_series[rows] = self._dips(market, plain[rows])
            own, shared = self._within_periods(market, plain[rows], extra[rows], deadline)
            by_series[rows] += own
            table[market.paths] = shared
        np.add.at(table, paths.path, by_series)
        return table.ravel(), float(plain.sum() + ROUNDING * np.abs(earned).sum())

    @cached_property
    def markets(self) -> list[Market]:
        paths, cross = self.paths, self.paths.structure.cross
        (count, _, width), series = paths.domain.shape, len(paths.path)
        label = connected_labels(count, paths.path[cross.target], paths.path[cross.source])
        merging = sparse.kron(sparse.eye_array(count, format="csr")[paths.path], np.eye(width))
        effects = sparse.csr_array(cross.matrix(series) @ merging)
        markets = []
        for own, rows in zip(members_of(label), members_of(label[paths.path]), strict=True):
            columns = (own[:, None] * width + np.arange(width)).ravel()
            dense = effects[rows][:, columns].toarray().reshape(len(rows), len(own), width)
            most = self._most_offers(own)
            markets.append(Market(own, rows, dense, most, _reach(dense, self._open[own], most)))
        return markets

    @cached_property
    def _open(self) -> Bools:
        """The offers that may be chosen."""
        return self.paths.domain & (np.arange(self.paths.domain.shape[2]) > 0)

    @cached_property
    def _counts(self) -> tuple[sparse.csr_array, Floats]:
        """Constraints to which every offer adds: the least by cell and constraint, and the room."""
        paths, width = self.paths, self.paths.domain.shape[2]
        entries = sparse.coo_array(paths.separable)
        cell, option = np.divmod(entries.col.astype(np.int64), width)
        keys, key = np.unique(cell * entries.shape[0] + entries.row, return_inverse=True)
        table = np.zeros((len(keys), width))
        table[key, option] = entries.data
        cell, line = np.divmod(keys, entries.shape[0])
        allowed = self._open.reshape(-1, width)[cell]
        least = np.where(allowed, table - table[:, :1], np.inf).min(axis=1)
        room = paths.expressions.high - np.bincount(line, table[:, 0], entries.shape[0])
        usable: Bools = np.isfinite(room) & ~paths.weighted
        usable[line[least < 0]] = False
        kept = usable[line] & (least > 0) & np.isfinite(least)
        shape = paths.variable.size, entries.shape[0]
        return sparse.csr_array((least[kept], (cell[kept], line[kept])), shape), room

    def _most_offers(self, own: Ints) -> Ints:
        """In each period, by a greedy cover of these paths with the constraints that count them."""
        (least, room), periods = self._counts, self.paths.variable.shape[1]
        most = np.count_nonzero(self._open[own].sum(axis=2), axis=0)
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

    @cached_property
    def _apart(self) -> Ints:
        """(S,) the fewest periods from one period on offer to the next."""
        gap, _, longest = np.moveaxis(self.paths.limits, 2, 0)
        closest = np.where(longest > 0, gap, gap.shape[1]).min(axis=1) + 1
        return np.where(longest.max(axis=1) <= 1, closest, 1)[self.paths.path]

    @cached_property
    def _earlier(self) -> Floats:
        """(2, S, lags + 1): the least and most D from offers that lie more than so many back."""
        structure = self.paths.structure
        allowed = self.paths.domain.max(axis=1)[self.paths.path, None]
        dips = np.where(allowed, structure.dips, 0)[:, : structure.lags]
        most = np.stack([-dips.min(axis=2), dips.max(axis=2)]).clip(0)
        series, total = np.arange(len(dips)), np.zeros((2, len(dips), structure.lags + 1))
        for lag in reversed(range(structure.lags)):
            further = total[:, series, np.minimum(lag + self._apart, structure.lags)]
            total[..., lag] = np.maximum(total[..., lag + 1], most[..., lag] + further)
        return total * np.array([-1, 1])[:, None, None]

    def _before(self, lag: int) -> Floats:
        """(2, S, 1): the range of D from the offers before one that lies `lag` back."""
        beyond = np.minimum(lag + self._apart - 1, self.paths.structure.lags)
        return self._earlier[:, np.arange(len(beyond)), beyond, None]

    @cached_property
    def _dip_reach(self) -> Floats:
        return self._before(0)

    def _dips(self, market: Market, plain: Floats) -> Floats:
        """A · exp(X) · (exp(D) − 1), as each offer's dip on what the earlier ones left."""
        structure, rows = self.paths.structure, market.series
        table = np.zeros((*plain.shape, structure.own.shape[1]))
        for lag in range(1, structure.lags + 1):
            ends = (plain * np.exp(market.reach + self._befores[lag][:, rows]))[..., lag:, None]
            table[:, :-lag] += (ends * np.expm1(structure.dips[rows, lag - 1, None])).max(axis=0)
        return table

    @cached_property
    def _befores(self) -> list[Floats]:
        return [self._before(lag) for lag in range(self.paths.structure.lags + 1)]

    def _within_periods(
        self, market: Market, plain: Floats, extra: Floats, deadline: float
    ) -> tuple[Floats, Floats]:
        """(A + extra) · exp(X) − A, by series and by path."""
        (low, high), effects = market.reach, market.effects
        (series, count, width), owner = (
            effects.shape,
            np.searchsorted(market.paths, self.paths.path[market.series]),
        )
        # Extra sales lie under the secant of exp, and the rest under a parabola through X = 0.
        slope = np.exp(low) * np.expm1(high - low + 1e-9) / (high - low + 1e-9)
        level = np.where(extra > 0, (np.exp(low) - slope * low)[..., None], np.exp(low)[..., None])
        end = np.where(plain > 0, np.maximum(high, 1e-3), np.minimum(low, -1e-3))
        curved = plain * (np.expm1(end) - end) / end**2
        flat = effects.reshape(series, -1)
        shared = (plain.T @ flat).reshape(-1, count, width).swapaxes(0, 1).copy()
        own = extra * level
        members = np.eye(count)[owner]
        for period in np.flatnonzero(market.most if flat.any() else []):
            gains = extra[:, period].clip(0) * slope[:, period, None]
            if clock.now() > deadline:
                own[:, period] += gains * high[:, period, None]
                own[:, period] += (curved.clip(0) * np.maximum(low**2, high**2))[:, period, None]
                continue
            taken = (members[:, :, None] * gains[:, None]).reshape(series, -1)
            pairs = (taken + flat * curved[:, period, None]).T @ flat
            pairs = ((pairs + pairs.T) / 2).reshape(count, width, count, width)
            allowed = self._open[market.paths, period]
            shared[:, period] += _gilmore_lawler(pairs, allowed, market.most[period])
        return own, shared


def _reach(effects: Floats, allowed: Bools, most: Ints) -> Floats:
    """When `most` of the paths take the offers that move a series furthest."""
    possible = np.where(allowed.any(axis=1), effects, 0)
    furthest = np.stack([-possible.min(axis=2), possible.max(axis=2)])
    totals = np.pad(-np.sort(-furthest, axis=2).cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
    return totals[..., most] * np.array([-1, 1])[:, None, None]


def _gilmore_lawler(pairs: Floats, allowed: Bools, most: int) -> Floats:
    """(C, K): each offer's term with itself, and with the others that suit it best."""
    count = len(pairs)
    best = np.where(allowed, pairs, 0).max(axis=3)
    best[np.arange(count), :, np.arange(count)] = 0
    return np.einsum("ckck->ck", pairs) + np.sort(best, axis=2)[..., count - most + 1 :].sum(axis=2)
