"""Demand in each period left, at each of a series' own prices, and how wrong it may be."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from shelfprice.data.panel import Panel
from shelfprice.demand.base import Demand, Response
from shelfprice.demand.clearance.assortment import broken_stock
from shelfprice.demand.clearance.estimation import DRAWS
from shelfprice.demand.clearance.life_cycle import LifeCycle, weeks_between
from shelfprice.support.arrays import Dates, Floats, Ints

# These are set by judgement.
LASTING = 0.5  # The correlation between a fitted model's errors in two periods.
NO_POSTERIOR = 0.5  # The standard error of an elasticity, in a fitted model that states none.
TYPICAL_CUT = 0.7  # The share of the price at which errors of elasticity are measured.


@dataclass(frozen=True)
class DemandErrors:
    """Errors in the log of n series' demand over the periods left. Draws are (DRAWS, n)."""

    level: Floats  # Draws of the part that an item's series share.
    shared_variance: Floats  # (n,) of that part.
    own_variance: Floats
    elasticity: Floats  # Draws.
    size_variance: Floats  # No error: it stands for sizes that run out. See `broken_stock`.


class SeriesForecast(ABC):
    """Of n series of one category."""

    @abstractmethod
    def rates(self, prices: Floats) -> Floats:
        """(n, T, K) mean demand at (n, K) prices, while no other price moves."""

    @abstractmethod
    def errors(self, rng: np.random.Generator) -> DemandErrors | None:
        """None for a model that has no measure of its error. Its demand is Poisson."""

    @property
    @abstractmethod
    def lowest_seen(self) -> Floats:
        """Below these prices the response is extrapolated. NaN where that is unknown."""

    def together(self, prices: Floats) -> Floats:
        """Demand when a whole column of (n, T) prices holds, over that of each price alone."""
        return np.ones(prices.shape)


@dataclass(frozen=True)
class LifeCycleForecast(SeriesForecast):
    cycle: LifeCycle
    series: Ints
    in_force: Floats
    dates: Dates
    stock: Floats  # That each series draws on, which others may share.
    bought: Floats

    @cached_property
    def _broken(self) -> tuple[Floats, Floats]:
        return broken_stock(self.stock, self.bought, self.cycle.breakage)

    @property
    def _items(self) -> Ints:
        return self.cycle.item[self.series]

    @property
    def lowest_seen(self) -> Floats:
        return self.cycle.regular_price[self.series] * self.cycle.deepest

    def _lift(self, draw: int, prices: Floats) -> Floats:
        ratio = prices / self.cycle.regular_price[self.series, None]
        return self.cycle.log_lift(draw, self._items, ratio)

    def rates(self, prices: Floats) -> Floats:
        base = self.cycle.log_demand(0, self.dates)[self._items]
        base += (self.cycle.series_level[self.series] + np.log(self._broken[0]))[:, None]
        return np.exp(base)[:, :, None] * np.exp(self._lift(0, prices))[:, None, :]

    def errors(self, rng: np.random.Generator) -> DemandErrors:
        cycle, prices = self.cycle, self.in_force[:, None] * [1, TYPICAL_CUT]
        draws = range(len(cycle.level))
        totals = np.log([np.exp(cycle.log_demand(d, self.dates)).sum(axis=1) for d in draws])
        lifts = np.array([self._lift(draw, prices) for draw in draws])
        level = totals[:, self._items] + lifts[:, :, 0]
        elasticity = np.diff(lifts)[:, :, 0] / np.log(TYPICAL_CUT)
        # The mean of a random walk over some weeks has a third of the variance of its end.
        ahead = weeks_between(cycle.last_seen, self.dates[0])
        drift = cycle.drift * (ahead + weeks_between(self.dates[:1], self.dates[-1:]) / 3)
        walks = rng.standard_normal((DRAWS // 2, len(drift))) * np.sqrt(drift)
        return DemandErrors(
            level[1:] - level[0] + np.vstack([walks, -walks])[:, self._items],
            level[1:].var(axis=0) + drift[self._items],
            cycle.series_variance[self.series] + cycle.dispersion / len(self.dates),
            elasticity[1:] - elasticity[0],
            self._broken[1],
        )


@dataclass(frozen=True)
class ResponseForecast(SeriesForecast):
    """From any other model, to which a markdown is a new regular price."""

    demand: Demand
    outlook: Panel  # Every series that is forecast is active in it.
    series: Ints
    in_force: Floats
    is_imported: bool
    by_period: bool  # The response itself may change from one period to the next.

    @cached_property
    def _rows(self) -> Ints:
        return np.cumsum(self.outlook.shelf["active"].to_numpy())[self.series] - 1

    @cached_property
    def _standing(self) -> Floats:
        prices = self.outlook.shelf.filter("active")["current_price"].to_numpy().copy()
        prices[self._rows] = self.in_force
        return prices

    @cached_property
    def _whole(self) -> Response:
        return self.demand.response(self.outlook)

    @cached_property
    def _profile(self) -> tuple[Floats, Floats]:
        """(n, T) each period's share of demand, and (n,) its squared error beyond counting."""
        forecast = self.demand.forecast(self.outlook)
        mean, variance = (each[:, self.series].T for each in (forecast.mean, forecast.variance))
        excess = np.maximum(variance - mean, 0).sum(axis=1)
        mean = mean + 1e-100
        return mean / mean.sum(axis=1, keepdims=True), excess / (mean**2).sum(axis=1)

    @property
    def lowest_seen(self) -> Floats:
        return self.outlook.shelf["lowest_seen"].cast(pl.Float64).to_numpy()[self.series]

    def rates(self, prices: Floats) -> Floats:
        whole = self._whole  # It refuses more periods than an imported table has.
        if not self.by_period:
            return self._profile[0][:, :, None] * self._alone(whole, prices)[:, None, :]
        periods = range(1, len(self.outlook.dates) + 1)
        so_far = (self.demand.response(self.outlook.periods(0, t)) for t in periods)
        totals = np.stack([self._alone(response, prices) for response in so_far], axis=1)
        return np.maximum(np.diff(totals, axis=1, prepend=0), 0)

    def _alone(self, response: Response, prices: Floats) -> Floats:
        """Rows of different groups do not affect each other, so one of each moves at a time."""
        groups = pl.Series(response.groups[self._rows]).to_frame("group")
        turn = groups.select(pl.int_range(pl.len()).over("group")).to_series().to_numpy()
        units = np.empty(prices.shape)
        for number in range(turn.max() + 1):
            moved, trial = turn == number, np.tile(self._standing, (prices.shape[1], 1))
            trial[:, self._rows[moved]] = prices[moved].T
            units[moved] = response.units(trial)[:, self._rows[moved]].T
        return units

    def _at(self, response: Response, prices: Floats) -> Floats:
        trial = np.tile(self._standing, (prices.shape[1], 1))
        trial[:, self._rows] = prices.T
        return response.units(trial)[:, self._rows].T + 1e-100

    def together(self, prices: Floats) -> Floats:
        if np.bincount(self._whole.groups[self._rows]).max() == 1:
            return np.ones(prices.shape)
        return self._at(self._whole, prices) / (self._alone(self._whole, prices) + 1e-100)

    def errors(self, rng: np.random.Generator) -> DemandErrors | None:
        if self.is_imported:
            return None

        def elasticity(response: Response) -> Floats:
            cut, held = self._at(response, self.in_force[:, None] * [TYPICAL_CUT, 1]).T
            return np.log(cut / held) / np.log(TYPICAL_CUT)

        item = self.outlook.codes("item")[self.series]
        normal = rng.standard_normal((2, DRAWS // 2, item.max() + 1))[:, :, item]
        normal = np.concatenate([normal, -normal], axis=1)
        slopes = NO_POSTERIOR * normal[1]
        if self._whole.unknowns:
            draws = self._whole.draws(DRAWS, int(rng.integers(2**31)))
            slopes = np.array([elasticity(draw) for draw in draws]) - elasticity(self._whole)
        variance = np.log1p(self._profile[1]) * (LASTING + (1 - LASTING) / len(self.outlook.dates))
        half = variance / 2
        return DemandErrors(normal[0] * np.sqrt(half), half, half, slopes.clip(-3, 3), 0 * half)


def with_active(shelf: pl.DataFrame, series: Ints) -> pl.DataFrame:
    """A series with stock is on sale, however long ago it last sold."""
    return shelf.with_columns(pl.col("active") | pl.Series(np.isin(np.arange(len(shelf)), series)))
