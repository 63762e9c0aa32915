"""Bounds on what a market earns from each shopper, while its prices range over a box.

A row is a curve in the plane of attraction and attraction · worth, and a market earns the sum of
the second over one plus the sum of the first. Arrays are (periods, rows, points).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shelfprice.support.arrays import Bools, Floats, Ints

TINY = 1e-300
# Above rounding error, so that a huge attraction cannot hold the search on one point.
NUDGE = 1e-13

Range = tuple[Floats, Floats]


@dataclass(frozen=True)
class MarketGroups:
    """Rows grouped by market or by nest."""

    label: Ints  # From 0, with none skipped.

    @cached_property
    def first(self) -> Ints:
        """A member of each group."""
        return np.unique(self.label, return_index=True)[1]

    def total(self, values: Floats) -> Floats:
        return np.array([np.bincount(self.label, period) for period in values])

    def most(self, values: Floats) -> Floats:
        most = values[:, self.first]
        for found, period in zip(most, values, strict=True):
            np.maximum.at(found, self.label, period)
        return most


@dataclass(frozen=True)
class Curves:
    """Each row's curve at some of its prices, with bounds on its slope in between.

    The slope is a break-even point: a rise in the row's price pays if the shoppers whom it loses
    are worth more than the slope elsewhere.
    """

    attraction: Floats  # Falling.
    worth: Floats  # Rising.
    slope: Range  # One fewer.

    def take(self, rows: Bools) -> "Curves":
        low, high = self.slope
        return Curves(self.attraction[:, rows], self.worth[:, rows], (low[:, rows], high[:, rows]))

    def negated(self) -> "Curves":
        return Curves(self.attraction, -self.worth, (-self.slope[1], -self.slope[0]))

    def corners(self) -> tuple[Floats, Floats]:
        """The corners of a piecewise-linear function that lies on or above the curve."""
        low, high = self.slope
        earning = self.attraction * self.worth
        fall = -np.diff(self.attraction)
        rise = np.clip(-np.diff(earning) - low * fall, 0, (high - low) * fall)
        along = rise / np.maximum(high - low, TINY)
        return (
            np.concatenate([self.attraction, self.attraction[..., 1:] + along], axis=-1),
            np.concatenate([earning, earning[..., 1:] + high * along], axis=-1),
        )


def best_points(attraction: Floats, earning: Floats, elsewhere: Floats) -> tuple[Floats, Floats]:
    """Each row's best point, if a unit of attraction costs `elsewhere`."""
    best = (earning - elsewhere[..., None] * attraction).argmax(axis=-1).ravel()
    best += np.arange(len(best)) * attraction.shape[-1]
    best = best.reshape(elsewhere.shape)
    return attraction.take(best), earning.take(best)


def most_per_shopper(attraction: Floats, earning: Floats, markets: MarketGroups) -> Floats:
    """The most that each market earns with one point from each row, by Dinkelbach's method."""
    taken, trial = (attraction[..., 0], earning[..., 0]), np.array(-np.inf)
    while True:
        found = markets.total(taken[1]) / (1 + markets.total(taken[0]))
        if not (found > trial).any():
            return trial
        trial = np.where(found > trial, found + NUDGE * np.abs(found), trial)
        taken = best_points(attraction, earning, trial[:, markets.label])


def nest_steps(curves: Curves, nests: MarketGroups) -> tuple[Floats, Floats]:
    """Falling levels of each nest's attraction, and a bound on its mean worth between each two.

    At any cost of attraction, the rows' best points add up to a tangent that the nest never
    crosses.
    """
    corners, steps = curves.corners(), curves.slope[0].shape[-1]
    least, most = -nests.most(-curves.slope[0].min(-1)), nests.most(curves.slope[1].max(-1))
    costs = np.linspace(least, most, steps + 1)
    points = [best_points(*corners, cost[:, nests.label]) for cost in costs]
    attraction, earning = np.array(
        [[nests.total(each) for each in point] for point in points]
    ).swapaxes(0, 1)
    surplus = earning - costs * attraction
    attraction[0], attraction[-1] = (
        nests.total(curves.attraction[..., 0]),
        nests.total(curves.attraction[..., -1]),
    )
    worth = nests.most(curves.worth.max(-1))
    ends = np.maximum([attraction[:-1], attraction[1:]], TINY)
    with np.errstate(over="ignore"):
        for tangent in (slice(None, -1), slice(1, None)):
            worth = np.minimum(worth, costs[tangent] + (surplus[tangent] / ends).max(axis=0))
    # A nest that attracts nobody has no mean worth, and any finite figure serves.
    worth = np.maximum(worth, -nests.most(-curves.worth.min(-1)))
    return np.moveaxis(attraction, 0, -1), np.moveaxis(worth, 0, -1)


@dataclass(frozen=True)
class Substitution:
    """Which rows compete. Only rows whose nests matter count as `nested`."""

    markets: MarketGroups
    nested: Bools
    nests: MarketGroups  # Of the nested rows.
    dissimilarity: Floats  # Of each nest.

    def ceilings(self, curves: Curves) -> tuple[Floats, Floats]:
        """Upper bounds on each market's profit per shopper, and on the value of a lost shopper."""
        if not self.nested.any():
            most = most_per_shopper(*curves.corners(), self.markets)
            return most, most[:, self.markets.label]
        levels, worth = nest_steps(curves.take(self.nested), self.nests)
        levels = levels ** self.dissimilarity[:, None]
        step = np.append(np.arange(2 * worth.shape[-1]) // 2, 0)
        attraction = levels[..., step + np.arange(len(step)) % 2]
        plain = curves.take(~self.nested).corners()
        market = self.markets.label
        most = most_per_shopper(
            np.concatenate([plain[0], attraction], axis=1),
            np.concatenate([plain[1], attraction * worth[..., step]], axis=1),
            MarketGroups(np.append(market[~self.nested], market[self.nested][self.nests.first])),
        )
        elsewhere, near = most[:, market], (1 - self.dissimilarity)[self.nests.label]
        elsewhere[:, self.nested] *= 1 - near
        elsewhere[:, self.nested] += near * worth.max(axis=-1)[:, self.nests.label]
        return most, elsewhere

    def share_per_attraction(self, attraction: Floats) -> Floats:
        """Each row's share over its attraction, from (T, rows) attractions.

        It falls as any attraction rises.
        """
        scale = np.ones(attraction.shape)
        if self.nested.any():
            totals = np.maximum(self.nests.total(attraction[:, self.nested]), TINY)
            scale[:, self.nested] = (totals ** (self.dissimilarity - 1))[:, self.nests.label]
        return scale / (1 + self.markets.total(attraction * scale)[:, self.markets.label])
