"""A shelf whose profit counts supplier funding and the cost of vehicles."""

from dataclasses import dataclass, field

import numpy as np

from shelfprice.rules.clauses import EPSILON, Affine, Sum
from shelfprice.rules.offers import ByVehicle
from shelfprice.rules.shelf import Goal, Shelf
from shelfprice.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Funded:
    """A unit's margin, with funding at prices up to `highest`. Both are (n, 1)."""

    margin: Affine
    funding: Floats
    highest: Floats

    def __call__(self, prices: Floats) -> Floats:
        return self.margin(prices) + self.funding * (prices <= self.highest)


@dataclass(frozen=True, eq=False)
class FixedAmounts:
    """What a row adds whatever it sells."""

    constant: Floats  # (n, 1)
    of_vehicles: ByVehicle

    def __call__(self, offers: Floats) -> Floats:
        return self.constant + self.of_vehicles(offers)


@dataclass(frozen=True)
class OfferShelf(Shelf):
    """The periods `after` a calendar count only with what they lose to its dip."""

    funding: Floats = field(kw_only=True)  # (R,) for each unit sold on offer.
    funded_from: Floats = field(kw_only=True)  # (R,) the least depth that earns it.
    vehicle_costs: Floats = field(kw_only=True)
    undipped: Floats = field(kw_only=True)  # (R,) the units of those periods with no dip, else 0.

    def total(self, goal: Goal, rows: Ints) -> Sum:
        last = rows[rows % self.periods == self.periods - self.after - 1]
        rows = np.union1d(rows, last[:, None] + np.arange(1, self.after + 1))
        regular, unit_value = self.current[rows, None], self.affine_unit_value(goal, rows)
        is_profit = goal == "profit"
        fixed = FixedAmounts(
            -unit_value(regular) * self.undipped[rows, None],
            ByVehicle(regular, -self.vehicle_costs * is_profit),
        )
        weight = Funded(
            unit_value, self.funding[rows, None] * is_profit, self.highest_funded[rows, None]
        )
        return Sum(goal, rows, weight=weight, separable=fixed, of=goal)

    @property
    def highest_funded(self) -> Floats:
        rounded = self.current * (1 - self.funded_from) + self.tick / 2 + EPSILON
        return np.minimum(rounded, self.current - EPSILON)
