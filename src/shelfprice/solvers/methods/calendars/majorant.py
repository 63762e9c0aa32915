"""A function that is linear in a calendar's offers, and at least its Σ weight · quantity.

A row earns exp(X) · (plain · exp(D) + extra + given · (1 − exp(D))). X comes from the offers of
other series and D from its own earlier ones. `plain` is what it earns without an offer, `extra`
what one adds, and `given` what that gives away on the usual sales. Three steps make this linear.

1. An offer that loses even in its best case gets that, and leaves the problem.
2. For the others, Bonferroni's inequality and a secant of exp give a term for each pair of offers.
3. Each pair's term is split between the two, and each offer is credited with its best partners, as
   in the bound of Gilmore and Lawler. Any split is valid. It is tightest where offers that are far
   from being chosen take the most.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shelfprice.solvers.methods.calendars.markets import LinkedPaths, linked_paths
from shelfprice.solvers.methods.calendars.paths import Paths
from shelfprice.support import clock
from shelfprice.support.arrays import Bools, Floats, Ints
from shelfprice.support.compiled import njit

ROUNDING = 1e-12  # Of the sum of all terms.
MOST_PAIRS = 5e7  # With more, or past the deadline, every offer gets its best case.
SPLITS, EASING = 4, 0.7  # Rounds of improving the split, and the factor on a leading offer's part.


def majorant(paths: Paths, weight: Floats, priced: Floats, deadline: float) -> tuple[Floats, float]:
    """By option, and a constant, for (R, K) weights.

    `priced` is what the rest of the Lagrangian adds to each option. It only guides the split.
    """
    structure = paths.structure
    usual = weight.reshape(*structure.base.shape, -1) * structure.base[..., None]
    earned = usual * np.exp(structure.own)[:, None]
    priced = priced.reshape(paths.domain.shape)
    table = np.zeros(paths.domain.shape)
    for linked in linked_paths(paths):
        market = _Market(
            linked, usual[linked.series], earned[linked.series], paths.offers[linked.paths]
        )
        own = priced[linked.paths] - priced[linked.paths, :, :1]
        kept = market.allowed & (market.by_path(market.extra) + own > 0)
        kept |= market.allowed & (market.best_cases(kept) + own > 0)
        pairs = kept.shape[1] * (1 + structure.lags) * kept.max(axis=1).sum() ** 2
        kept &= pairs <= MOST_PAIRS and clock.now() < deadline
        table[linked.paths] = market.best_cases(kept)
        if kept.any():
            table[linked.paths] = np.where(kept, market.paired(kept, own), table[linked.paths])
    return table.ravel(), float(earned[..., 0].sum() + ROUNDING * np.abs(earned).sum())


@dataclass(frozen=True)
class _Market:
    linked: LinkedPaths
    usual: Floats  # (S, T, K) what the sales without an offer earn at each option's weight.
    earned: Floats  # (S, T, K) where X and D are 0.
    allowed: Bools  # (C, T, K)

    @cached_property
    def extra(self) -> Floats:
        return self.earned - self.earned[..., :1]

    @cached_property
    def _extremes(self) -> tuple[Floats, Floats]:
        """Of exp(X) and exp(D). Together they broadcast to (2, 2, S, T, K)."""
        cross, dips = self.linked.reach(self.allowed)
        return np.exp(cross)[:, None, :, :, None], np.exp(dips)[:, :, None]

    def by_path(self, values: Floats) -> Floats:
        total = np.zeros(self.allowed.shape)
        np.add.at(total, self.linked.owner, values)
        return total

    def best_cases(self, kept: Bools) -> Floats:
        """The most that each offer adds, when other rows earn as with a kept offer or none."""
        linked = self.linked
        (level, left), is_kept = self._extremes, kept[linked.owner]
        # Each of these is linear in exp(X) and in exp(D), so its extremes lie at their ends.
        whole, exposed = level * (self.earned + self.usual * (left - 1)), level * self.usual * left
        whole, exposed = (np.where(is_kept, each, each[..., :1]) for each in (whole, exposed))
        given = self.usual[..., :1] - self.usual
        own = (level * (self.extra + given * (1 - left))).max(axis=(0, 1))
        ends = np.stack([exposed.min(axis=(0, 1, 4)), exposed.max(axis=(0, 1, 4))])[..., None]
        quiet = np.stack([exposed.min(axis=(0, 1)), exposed.max(axis=(0, 1))])[..., :1]
        for lag, dip in enumerate(np.expm1(linked.dips).swapaxes(0, 1)[:, :, None], 1):
            may_recur = (lag >= linked.apart[linked.owner])[:, None, None]
            own[:, :-lag] += (dip * np.where(may_recur, ends, quiet)[:, :, lag:]).max(axis=0)
        least, most = whole.min(axis=(0, 1, 4)), whole.max(axis=(0, 1, 4))
        cross = np.expm1(linked.cross)
        across = np.tensordot(most, cross.clip(0), (0, 0)) + np.tensordot(
            least, cross.clip(max=0), (0, 0)
        )
        return self.by_path(own) + across.swapaxes(0, 1)

    def paired(self, kept: Bools, priced: Floats) -> Floats:
        """For calendars of `kept` offers. The n of them that are ever kept are listed by path."""
        linked, plain = self.linked, self.earned[..., 0]
        path, option = np.nonzero(kept.max(axis=1))
        (low, high), dipped = linked.reach(kept)
        cross, dips = np.ascontiguousarray(linked.cross[:, path, option]), np.expm1(linked.dips)
        slope = np.exp(low) * np.expm1(high - low + 1e-9) / (high - low + 1e-9)
        gains = self.extra.clip(0) * slope[..., None]
        own = self.extra * np.exp(low)[..., None] - gains * low[..., None]
        periods, lags = plain.shape[1], 1 + dips.shape[1]
        for lag in range(1, lags):
            own[:, :-lag] += plain[:, lag:, None] * dips[:, None, lag - 1]
        single = self.by_path(own)[path, :, option].T + plain.T @ np.expm1(cross)
        most = np.exp(high + dipped[1, :, :1])
        shared, sizes = np.abs(plain) * most, np.abs(np.expm1(cross))
        pairs = np.zeros((periods, lags, len(path), len(path)))
        for t in np.flatnonzero(linked.most):
            pairs[t, 0] = (sizes * shared[:, t, None] / 2).T @ sizes * (path[:, None] != path)
        given = np.abs(plain[..., None] - self.usual) * most[..., None]
        spans = np.searchsorted(path, linked.owner[:, None] + np.arange(2))
        _add_own_pairs(pairs, spans, option, (cross, sizes, np.abs(dips)), (gains, given, shared))
        single += np.einsum("tjj->tj", pairs[:, 0])
        pairs[:, 0] += pairs[:, 0].mT.copy()
        pairs *= (path[:, None] != path) | (np.arange(lags)[:, None, None] >= linked.apart[path])
        is_open = kept[path, :, option].T
        table = np.zeros(kept.shape)
        table[path, :, option] = (
            single
            + _credits(
                pairs,
                single + priced[path, :, option].T,
                is_open,
                path,
                (linked.most, linked.apart[path]),
            )
        ).T
        return table


@njit()
def _add_own_pairs(
    pairs: Floats,
    spans: Ints,
    option: Ints,
    effects: tuple[Floats, Floats, Floats],
    worths: tuple[Floats, Floats, Floats],
) -> None:
    """The terms that involve a series' own offers, which are those in its `spans`.

    `pairs[t, lag, i, j]` joins offer i at t − lag with offer j at t.
    """
    (cross, sizes, dips), (gains, given, shared) = effects, worths
    for t in range(len(pairs)):
        for series in range(len(cross)):
            for i in range(spans[series, 0], spans[series, 1]):
                for j in range(len(option)):
                    pairs[t, 0, i, j] += gains[series, t, option[i]] * cross[series, j]
                for lag in range(1, min(dips.shape[1], t) + 1):
                    dip = dips[series, lag - 1, option[i]]
                    for j in range(len(option)):
                        pairs[t, lag, i, j] += shared[series, t] * dip * sizes[series, j]
                    for j in range(spans[series, 0], spans[series, 1]):
                        pairs[t, lag, i, j] += dip * given[series, t, option[j]]
                        for later in range(1, lag):
                            both = dip * dips[series, later - 1, option[j]]
                            pairs[t - later, lag - later, i, j] += shared[series, t] * both


def _credits(
    pairs: Floats, value: Floats, is_open: Bools, path: Ints, limits: tuple[Ints, Ints]
) -> Floats:
    """(T, n). An offer's part of a pair grows while it stays behind its path's best."""
    firsts = np.flatnonzero(np.diff(path, prepend=-1))
    place = np.searchsorted(path[firsts], path)

    def best(values: Floats) -> Floats:
        return np.maximum.reduceat(np.where(is_open, values, 0), firsts, axis=1).clip(0)[:, place]

    parts = is_open.astype(float)
    credit = _best_partners(pairs, parts, place, *limits)
    for _ in range(SPLITS):
        behind = (best(value + credit) - value - credit).clip(0, 4 * credit)
        parts = parts * np.where(behind > 0, 1 + behind / (credit + 1e-300), EASING)
        credit = _best_partners(pairs, parts, place, *limits)
    return credit


@njit()
def _best_partners(pairs: Floats, parts: Floats, path: Ints, most: Ints, apart: Ints) -> Floats:
    """Each offer's parts of its pairs with the best partners. A part of 0 bars an offer."""
    periods, lags, count, _ = pairs.shape
    credit, paths = np.zeros((periods, count)), path[-1] + 1
    own = np.zeros((periods, count, 2, lags))  # With its own path: later and earlier, by lag.
    for t in range(periods):
        for lag in range(min(lags, t + 1) if most[t] else 0):
            best = np.zeros((2, count, paths))
            for i in range(count):
                for j in range(count):
                    first, second = parts[t - lag, i], parts[t, j]
                    if pairs[t, lag, i, j] > 0 and first > 0 and second > 0:
                        unit = pairs[t, lag, i, j] / (first + second)
                        best[0, i, path[j]] = max(best[0, i, path[j]], unit * first)
                        best[1, j, path[i]] = max(best[1, j, path[i]], unit * second)
            for i in range(count):
                own[t - lag, i, 0, lag], own[t, i, 1, lag] = (
                    best[0, i, path[i]],
                    best[1, i, path[i]],
                )
                best[0, i, path[i]] = best[1, i, path[i]] = 0
                credit[t - lag, i] += _largest(best[0, i], most[t] - (lag == 0))
                if lag:
                    credit[t, i] += _largest(best[1, i], most[t - lag])
    for t in range(periods):
        for i in range(count):
            for way in range(2):
                credit[t, i] += _largest(own[t, i, way], (lags - 1) // apart[i])
    return credit


@njit()
def _largest(values: Floats, count: int) -> float:
    """The sum of the `count` largest values, which are at least 0. It overwrites them."""
    if count >= len(values):
        return values.sum()
    total = 0.0
    for _ in range(count):
        at = 0
        for other in range(1, len(values)):
            if values[other] > values[at]:
                at = other
        if not values[at]:
            break
        total += values[at]
        values[at] = 0
    return total
