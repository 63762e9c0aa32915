"""The demand for each row of a stock table, from the forecasts of the series behind it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse, special

from shelfprice.data.panel import steady_panel
from shelfprice.data.sales import Layout
from shelfprice.demand.clearance.category import ClearanceCategory
from shelfprice.demand.clearance.estimation import DRAWS, fit_life_cycle
from shelfprice.demand.clearance.forecasts import (
    DemandErrors,
    LifeCycleForecast,
    ResponseForecast,
    SeriesForecast,
    with_active,
)
from shelfprice.demand.clearance.seasonal import SeasonalSales
from shelfprice.demand.common.features import membership
from shelfprice.planning.markdowns.rows import SOLD_OUT, StockRows
from shelfprice.support.arrays import Bools, Floats, Ints

MOST_TOGETHER = 3.0  # Caps `together`, which is unbounded for a row that hardly sells.


@dataclass(frozen=True)
class ClearanceModel:
    """The categories of some sales or of a model, as far as a markdown needs them."""

    categories: Sequence[ClearanceCategory]
    layout: Layout
    last_date: np.datetime64
    periods: int | None = None  # Those of an imported model, and only of one.
    is_dated: bool = True
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    seconds: tuple[float, float] = (0.0, 0.0)  # Reading and fitting.


@dataclass(frozen=True)
class StockDemand:
    """Of N rows over T periods."""

    parts: Sequence[tuple[SeriesForecast, Ints]]  # With the row of each of its series.
    in_force: Floats
    is_live: Bools  # (N, T)
    seed: int

    @classmethod
    def of(cls, model: ClearanceModel, rows: StockRows, seed: int) -> Self:
        in_force, first = rows.frame["current_price"].to_numpy(), 0
        parts: list[tuple[SeriesForecast, Ints]] = []
        for category in model.categories:
            owner = rows.owner[first : (first := first + len(category.shelf))]
            sales, left = category.seasonal, owner >= 0
            if sales is not None and len(series := np.flatnonzero(left & sales.covers)):
                parts.append((_life_cycle(sales, owner, series, rows, seed), owner[series]))
                left &= ~sales.covers
            if category.demand is not None and len(series := np.flatnonzero(left)):
                outlook = steady_panel(
                    with_active(category.shelf, series), rows.dates, model.layout
                )
                is_imported = model.periods is not None
                other = ResponseForecast(
                    category.demand,
                    outlook,
                    series,
                    in_force[owner[series]],
                    is_imported,
                    by_period=is_imported and model.is_dated,
                )
                parts.append((other, owner[series]))
        is_live = np.arange(len(rows.dates)) < rows.frame["periods_left"].to_numpy()[:, None]
        return cls(parts, in_force, is_live, seed)

    def rates(self, prices: Floats) -> Floats:
        """(N, T, K) mean demand at (N, K) prices."""
        rates = np.zeros((*self.is_live.shape, prices.shape[1]))
        for forecast, owner in self.parts:
            rows, place = np.unique(owner, return_inverse=True)
            own = forecast.rates(prices[owner]).reshape(len(owner), -1)
            rates[rows] += (membership(place) @ own).reshape(len(rows), *rates.shape[1:])
        rates[~self.is_live] = 0
        return rates

    def along(self, prices: Floats) -> Floats:
        """(N, T) mean demand at (N, T) prices."""
        order = np.argsort(prices, axis=1)
        ranked = np.take_along_axis(prices, order, axis=1)
        places = (np.diff(ranked, axis=1, prepend=ranked[:, :1]) > 0).cumsum(axis=1)
        distinct, rung = np.tile(ranked[:, -1:], places.max() + 1), np.empty_like(order)
        np.put_along_axis(distinct, places, ranked, axis=1)
        np.put_along_axis(rung, order, places, axis=1)
        return np.take_along_axis(self.rates(distinct), rung[:, :, None], axis=2)[:, :, 0]

    @cached_property
    def errors(self) -> DemandErrors | None:
        """A row's series count by their shares of its demand."""
        rng, count = np.random.default_rng(self.seed), len(self.in_force)
        found = [(f, owner, e) for f, owner in self.parts if (e := f.errors(rng)) is not None]
        if not found:
            return None
        level, elasticity = np.zeros((2, DRAWS, count))
        shared, own, sizes = np.zeros((3, count))
        for forecast, owner, errors in found:
            units = forecast.rates(self.in_force[owner, None]).sum(axis=(1, 2)) + 1e-100
            share = units / np.bincount(owner, units)[owner]
            mean = sparse.csr_array((share, (np.arange(len(owner)), owner)), (len(owner), count))
            level += errors.level @ mean
            elasticity += errors.elasticity @ mean
            shared += errors.shared_variance @ mean
            own += errors.own_variance @ mean.power(2)
            sizes += errors.size_variance @ mean
        return DemandErrors(level, shared, own, elasticity, sizes)

    @property
    def level_variance(self) -> Floats:
        """Of each row's demand over its mean, beyond that of counting."""
        if self.errors is None:
            return np.zeros(len(self.in_force))
        return np.expm1((self.errors.shared_variance + self.errors.own_variance).clip(1e-4, 1))

    @property
    def size_variance(self) -> Floats:
        return np.zeros(len(self.in_force)) if self.errors is None else self.errors.size_variance

    @cached_property
    def shape(self) -> Floats:
        """Of the gamma distribution that has both of those variances."""
        if self.errors is None:
            return np.full(len(self.in_force), np.inf)
        return 1 / ((1 + self.level_variance) * (1 + self.size_variance) - 1)

    @property
    def lowest_seen(self) -> Floats:
        lowest = np.full(len(self.in_force), np.nan)
        for forecast, owner in self.parts:
            np.fmin.at(lowest, owner, forecast.lowest_seen)
        return lowest

    def together(self, prices: Floats) -> Floats:
        """Demand when all rows have their (N, T) prices, over that of each row's alone."""
        total, count = np.zeros(prices.shape), np.zeros((len(prices), 1))
        for forecast, owner in self.parts:
            np.add.at(total, owner, np.minimum(forecast.together(prices[owner]), MOST_TOGETHER))
            np.add.at(count, owner, 1)
        return total / count


def _life_cycle(
    sales: SeasonalSales, owner: Ints, series: Ints, rows: StockRows, seed: int
) -> LifeCycleForecast:
    """A stock that several series share is split as their sales were, to trace it back."""
    own, on_hand = owner[series], np.where(owner == SOLD_OUT, 0.0, np.nan)
    stock, weight = rows.frame["stock"].to_numpy()[own], sales.sold[series] + 1
    on_hand[series] = stock * weight / np.bincount(own, weight)[own]
    cycle = fit_life_cycle(sales, on_hand, seed)
    bought = np.bincount(own, cycle.bought[series])[own].astype(float)
    in_force = rows.frame["current_price"].to_numpy()[own]
    return LifeCycleForecast(cycle, series, in_force, rows.dates, stock, bought)


def units_sold(rates: Floats, stock: Floats, shape: Floats) -> Floats:
    """(N, T) expected sales in each period, by SciPy and so apart from the solver."""
    mean, whole = rates.cumsum(axis=1), np.floor(stock)[:, None]

    def passing(count: Floats, extra: int) -> Floats:
        """The chance that demand is above `count`. `extra` is 1 for its size-biased form."""
        if np.isinf(shape).all():
            chance = special.gammainc(np.maximum(count + 1, 1), mean)
        else:
            own = shape[:, None]
            chance = special.betainc(np.maximum(count + 1, 1), own + extra, mean / (mean + own))
        return np.where(count < 0, 1.0, chance)

    sold = mean * (1 - passing(whole - 1, 1)) + stock[:, None] * passing(whole, 0)
    return np.maximum(np.diff(sold, axis=1, prepend=0), 0)
