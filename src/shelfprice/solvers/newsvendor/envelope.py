"""Bounds on what a market earns from each shopper, while its prices range over a box.

A row is a curve in the plane of pull and pull · worth, and a market earns the sum of the second
over one plus the sum of the first. Arrays are (periods, rows, points).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shelfprice.support.arrays import Bools, Floats, Ints

TINY = 1e-300
NUDGE = 1e-13  # Above rounding error, so that a huge pull cannot hold the search on one point.
Range = tuple[Floats, Floats]


@dataclass(frozen=True)
class Groups:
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

    The slope is the row's indifference: a rise in its price pays if the shoppers whom it loses are
    worth more than that elsewhere.
    """

    pull: Floats  # Falling.
    worth: Floats  # Rising.
    slope: Range  # One fewer.

    def of(self, rows: Bools) -> "Curves":
        low, high = self.slope
        return Curves(self.pull[:, rows], self.worth[:, rows], (low[:, rows], high[:, rows]))

    def negated(self) -> "Curves":
        return Curves(self.pull, -self.worth, (-self.slope[1], -self.slope[0]))

    def corners(self) -> tuple[Floats, Floats]:
        """Pulls and earnings of the corners of a broken line that lies on or above the curve."""
        low, high = self.slope
        earning = self.pull * self.worth
        fall = -np.diff(self.pull)
        rise = np.clip(-np.diff(earning) - low * fall, 0, (high - low) * fall)
        along = rise / np.maximum(high - low, TINY)
        return (
            np.concatenate([self.pull, self.pull[..., 1:] + along], axis=-1),
            np.concatenate([earning, earning[..., 1:] + high * along], axis=-1),
        )


def best_points(pull: Floats, earning: Floats, elsewhere: Floats) -> tuple[Floats, Floats]:
    """Each row's best point, if a unit of pull costs `elsewhere`."""
    best = (earning - elsewhere[..., None] * pull).argmax(axis=-1).ravel()
    best += np.arange(len(best)) * pull.shape[-1]
    return pull.take(best).reshape(elsewhere.shape), earning.take(best).reshape(elsewhere.shape)


def most_a_shopper(pull: Floats, earning: Floats, markets: Groups) -> Floats:
    """The most that each market earns with one point from each row, by Dinkelbach's method."""
    taken, trial = (pull[..., 0], earning[..., 0]), np.array(-np.inf)
    while True:
        found = markets.total(taken[1]) / (1 + markets.total(taken[0]))
        if not (found > trial).any():
            return trial
        trial = np.where(found > trial, found + NUDGE * np.abs(found), trial)
        taken = best_points(pull, earning, trial[:, markets.label])


def nest_steps(curves: Curves, nests: Groups) -> tuple[Floats, Floats]:
    """Falling levels of each nest's pull, and the most that its mean worth is between two levels.

    At any cost of pull, the rows' best points add up to a tangent that the nest never crosses.
    """
    corners, steps = curves.corners(), curves.slope[0].shape[-1]
    least, most = -nests.most(-curves.slope[0].min(-1)), nests.most(curves.slope[1].max(-1))
    costs = np.linspace(least, most, steps + 1)
    points = [best_points(*corners, cost[:, nests.label]) for cost in costs]
    pull, earning = np.array([[nests.total(each) for each in point] for point in points]).swapaxes(
        0, 1
    )
    surplus = earning - costs * pull
    pull[0], pull[-1] = nests.total(curves.pull[..., 0]), nests.total(curves.pull[..., -1])
    worth = nests.most(curves.worth.max(-1))
    ends = np.maximum([pull[:-1], pull[1:]], TINY)
    with np.errstate(over="ignore"):
        for tangent in (slice(None, -1), slice(1, None)):
            worth = np.minimum(worth, costs[tangent] + (surplus[tangent] / ends).max(axis=0))
    # A nest that pulls nothing has no mean worth, and any finite figure serves.
    worth = np.maximum(worth, -nests.most(-curves.worth.min(-1)))
    return np.moveaxis(pull, 0, -1), np.moveaxis(worth, 0, -1)


@dataclass(frozen=True)
class Rivalry:
    """Which rows compete. Only rows whose nests matter count as `nested`."""

    markets: Groups
    nested: Bools
    nests: Groups  # Of the nested rows.
    independence: Floats  # Of each nest.

    def ceilings(self, curves: Curves) -> tuple[Floats, Floats]:
        """The most that each market earns a shopper, and that each row's lost pull is worth."""
        if not self.nested.any():
            most = most_a_shopper(*curves.corners(), self.markets)
            return most, most[:, self.markets.label]
        levels, worth = nest_steps(curves.of(self.nested), self.nests)
        levels = levels ** self.independence[:, None]
        step = np.append(np.arange(2 * worth.shape[-1]) // 2, 0)
        pull = levels[..., step + np.arange(len(step)) % 2]
        plain = curves.of(~self.nested).corners()
        market = self.markets.label
        most = most_a_shopper(
            np.concatenate([plain[0], pull], axis=1),
            np.concatenate([plain[1], pull * worth[..., step]], axis=1),
            Groups(np.append(market[~self.nested], market[self.nested][self.nests.first])),
        )
        elsewhere, near = most[:, market], (1 - self.independence)[self.nests.label]
        elsewhere[:, self.nested] *= 1 - near
        elsewhere[:, self.nested] += near * worth.max(axis=-1)[:, self.nests.label]
        return most, elsewhere

    def share_a_pull(self, pull: Floats) -> Floats:
        """Each row's share over its pull, from (T, rows) pulls. It falls as any pull rises."""
        scale = np.ones(pull.shape)
        if self.nested.any():
            totals = np.maximum(self.nests.total(pull[:, self.nested]), TINY)
            scale[:, self.nested] = (totals ** (self.independence - 1))[:, self.nests.label]
        return scale / (1 + self.markets.total(pull * scale)[:, self.markets.label])
