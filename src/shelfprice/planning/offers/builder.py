"""Turn a calendar's clauses into a solver's problem. Option 0 is the regular price."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from shelfprice.planning.builder import PriceGrid, ProblemBuilder
from shelfprice.planning.offers.shelf import OfferShelf
from shelfprice.rules.calendar import offer_prices
from shelfprice.rules.clauses import (
    EPSILON,
    Clause,
    EqualityGroup,
    OfferGroup,
    Runs,
    Sum,
    depth_range,
)
from shelfprice.solvers.problem import Problem, RunLimits
from shelfprice.solvers.structures import Effects, Promotions, Structure
from shelfprice.support.arrays import Floats, Ints, linked, members_of, padded
from shelfprice.support.vehicles import with_vehicle


@dataclass(frozen=True)
class OfferGrid(PriceGrid):
    """Tied rows share an option, though not always its price."""

    most_tabled: ClassVar[int] = 1  # The calendar solver gives multipliers to sums, not to pairs.

    offers: Floats  # (S, K) of each series, the same in all its periods.
    shelf: OfferShelf

    @cached_property
    def row_rungs(self) -> Floats:
        return np.repeat(self.offers, self.shelf.periods, axis=0)

    def problem(self, clauses: Sequence[Clause], objective: Sum, start: Floats) -> Problem:
        apart = [
            pair
            for each in clauses
            if isinstance(each, EqualityGroup) and not _shares_offer(each, self.shelf)
            for pair in each.loosened()
        ]
        problem = super().problem([*clauses, *apart], objective, start)
        return replace(problem, runs=self._run_limits([c for c in clauses if isinstance(c, Runs)]))

    def _run_limits(self, clauses: Sequence[Runs]) -> RunLimits:
        periods, planned = self.shelf.periods, self.shelf.periods - self.shelf.after
        rows = np.arange(len(self.shelf)).reshape(-1, periods)[:, :planned]
        gap, shortest, longest = (np.full(rows.shape, each) for each in (1, 1, planned))
        for each in clauses:
            series = each.cells[:, 0] // periods
            is_too_soon = each.since[:, None] + np.arange(planned) < each.gap
            gap[series] = np.maximum(gap[series], each.gap)
            shortest[series] = np.maximum(shortest[series], each.shortest)
            longest[series] = np.minimum(longest[series], each.longest * ~is_too_soon)
        return RunLimits(rows, gap, shortest, longest)

    def _no_demand(self) -> Structure:
        (count, width), none = self.offers.shape, np.empty(0, dtype=np.int64)
        return Promotions(
            np.zeros((count, self.shelf.periods)),
            np.zeros((count, width)),
            Effects(none, none, np.empty((0, width))),
            np.zeros((count, 0, width)),
        )


@dataclass(frozen=True)
class OfferBuilder(ProblemBuilder):
    """`candidates` are prices. Each one below the regular price comes with every vehicle."""

    shelf: OfferShelf = field(kw_only=True)

    def grid(self, clauses: Sequence[Clause]) -> PriceGrid:
        ties = [clause.rows for clause in clauses if _shares_offer(clause, self.shelf)]
        variable = self._variables(ties)
        if (key := variable.tobytes()) not in self._grids:
            self._grids[key] = self._grid(variable, ties)
        return self._grids[key]

    def _variables(self, ties: list[Ints]) -> Ints:
        """Series that are tied in the last period stay so afterwards, and so remain one path."""
        periods, after = self.shelf.periods, self.shelf.after
        ending = [rows[rows % periods == periods - after - 1] for rows in ties]
        later = [rows + lag for rows in ending if len(rows) for lag in range(1, after + 1)]
        return linked(len(self.shelf), [*ties, *later])

    def _grid(self, variable: Ints, ties: list[Ints]) -> OfferGrid:
        shelf, periods = self.shelf, self.shelf.periods
        regular, tick = shelf.current[::periods], shelf.tick[::periods]
        candidates = offer_prices(shelf, self.candidates)
        listed = zip(candidates.reshape(len(regular), -1), regular, strict=True)
        own = [np.unique(prices[prices < price - EPSILON])[::-1] for prices, price in listed]
        for series in members_of(linked(len(regular), [rows // periods for rows in ties])):
            if len(series) > 1:
                aligned = _aligned([own[at] for at in series], regular[series], tick[series])
                for at, prices in zip(series, aligned, strict=True):
                    own[at] = prices
        prices = np.column_stack([regular, padded(own)])
        by_row = np.repeat(prices, periods, axis=0)
        is_open = np.ones((variable.max() + 1, prices.shape[1]), dtype=bool)
        np.logical_and.at(is_open, variable, (by_row[..., None] == candidates[:, None]).any(axis=2))
        least, most = depth_range(
            np.nan_to_num(by_row), shelf.current[:, None], shelf.tick[:, None]
        )
        deepest, shallowest = np.zeros(is_open.shape), np.full(is_open.shape, np.inf)
        np.maximum.at(deepest, variable, least)
        np.minimum.at(shallowest, variable, most)
        is_open &= deepest <= shallowest

        vehicles = len(shelf.vehicle_costs)
        depth = np.r_[0, np.repeat(np.arange(1, prices.shape[1]), vehicles)]
        vehicle = np.r_[0, np.tile(np.arange(vehicles), prices.shape[1] - 1)]
        offers = with_vehicle(prices[:, depth], vehicle)
        offers = np.where(np.isnan(offers), regular[:, None], offers)
        first = np.unique(variable, return_index=True)[1] // periods
        ladders = np.where(is_open[:, depth], offers[first], np.nan)
        return OfferGrid(self.response, variable, ladders, offers, shelf)


def _shares_offer(clause: Clause, shelf: OfferShelf) -> bool:
    """One price is one offer only where the regular price is the same too."""
    if isinstance(clause, EqualityGroup):
        return bool(np.ptp(shelf.current[clause.rows]) <= EPSILON)
    return isinstance(clause, OfferGroup)


def _aligned(offers: list[Floats], regular: Floats, tick: Floats) -> list[Floats]:
    """Each series' prices by the depths that any of them has, and NaN where it lacks one."""
    own = [1 - prices / price for prices, price in zip(offers, regular, strict=True)]
    rounding = (tick / 2 + EPSILON) / regular
    depths, errors = np.empty(0), np.empty(0)

    def matches(at: int) -> Ints:
        """For each depth, the nearest of the series' own. −1 if none is near enough."""
        apart = np.abs(depths[:, None] - np.append(own[at], np.inf))
        return np.where(apart.min(axis=1) <= errors + rounding[at], apart.argmin(axis=1), -1)

    for at in np.argsort(rounding, kind="stable").tolist():
        new = np.delete(own[at], (found := matches(at))[found >= 0])
        depths, errors = np.r_[depths, new], np.r_[errors, np.full(len(new), rounding[at])]
    return [np.append(prices, np.nan)[matches(at)] for at, prices in enumerate(offers)]
