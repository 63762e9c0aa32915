"""The features of Lee et al.'s table 2 and section 2.2, for past periods and for plans.

A product is an item in a channel. Its zones share one regressor, so prices and units are measured
against each series' own usual level.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from shelfprice.data.panel import Panel, count_steps
from shelfprice.data.sales import Frequency
from shelfprice.demand.families.additive.design import series_means
from shelfprice.demand.families.loglog.substitutes import Substitutes
from shelfprice.demand.judgement import USUAL_ELASTICITY
from shelfprice.support.arrays import Bools, Dates, Floats, Ints, members_of

MOST_SUBSTITUTES = 16
LAGS = 3
SMOOTHING = 0.2  # The weight of the last period in the level.
SLIGHTEST_DISCOUNT = 0.015
SURELY_AN_OFFER = 0.15
HALF_A_CENT = 0.0051  # The current price is the last regular one, rounded.
LONGEST_RUN = 12
SUPPORT = ("feature", "display", "deal")

# The way that each feature may move units, if they are never to rise with a price that is held.
PRICE_FEATURES = {
    "price": -1,
    "unit price": -1,
    "discount": 1,
    "discount band": 1,
    "discount type": 1,
    "previous discount": 1,
    "discount withdrawn": -1,
    "periods on discount": 1,
    "periods at full price": -1,
}


@dataclass(frozen=True)
class Features:
    """What a history fixes about the features of any period. Arrays end in its series."""

    start: np.datetime64
    frequency: Frequency
    product: Ints
    substitutes: Ints  # (series, slots) The substitute's series in the same zone, or −1.
    drivers: tuple[str, ...]
    competitors: dict[str, Floats]  # Their usual prices.
    size: Floats
    usual_price: Floats
    last_regular: Floats
    least_units: float  # Stands in for zero under the logarithm.
    usual_units: Floats  # The mean log units, at the usual price with drivers off.
    elasticity: Floats  # (products,) By plain regression.
    base: np.ndarray  # (periods, series) Log units less price and drivers. NaN where unknown.
    discount: np.ndarray  # (periods, series)
    slightest: Floats  # A smaller cut is no offer, only a lower price.
    names: tuple[str, ...]  # Of a series' own features, in the order that the regressors read.

    @classmethod
    def of(cls, history: Panel) -> Self:
        product, usable = history.codes("item", "channel"), history.usable
        usual_price = np.exp(_filled_means(np.log(history.price), product))
        sold = history.units[usable & (history.units > 0)]
        least = float(sold.min()) / 2 if len(sold) else 0.5
        logs = np.where(usable, np.log(np.maximum(history.units, least)), np.nan)
        causes = np.stack([np.log(history.price / usual_price), *history.drivers.values()], -1)
        slopes = np.array(
            [_regress(causes[:, each], logs[:, each]) for each in members_of(product)]
        )
        base = logs - (causes * slopes[product]).sum(axis=-1)
        usual_units = _filled_means(base, product)
        size = history.shelf.get_column("size", default=None)
        sizes = np.ones(len(product)) if size is None else size.to_numpy().astype(float)
        cut = 1 - history.price / history.regular_price
        slightest = np.array([_slightest(cut[:, each]) for each in members_of(product)])
        return cls(
            start=history.dates[0],
            frequency=history.frequency,
            product=product,
            substitutes=Substitutes.of(history, product).series[:, :MOST_SUBSTITUTES],
            drivers=tuple(history.drivers),
            competitors={
                name: np.exp(_filled_means(np.log(prices), product))
                for name, prices in history.competitors.items()
            },
            size=np.where(sizes > 0, sizes, 1.0),
            usual_price=usual_price,
            last_regular=carried_forward(history.regular_price, usual_price)[-1],
            least_units=least,
            usual_units=usual_units,
            elasticity=slopes[:, 0],
            base=(base - usual_units).astype(np.float32),
            discount=_discount(cut, slightest[product]).astype(np.float32),
            slightest=slightest[product],
            names=_own_names(history.drivers, history.competitors, history.frequency),
        )

    @cached_property
    def members(self) -> list[Ints]:
        return members_of(self.product)

    @property
    def directions(self) -> list[int]:
        """For every feature. The substitutes' prices and the relative price follow the own ones."""
        free = len(self.names) - len(PRICE_FEATURES) + self.substitutes.shape[1]
        return [*PRICE_FEATURES.values(), *[0] * free, -1]

    def steps(self, dates: Dates) -> Ints:
        return count_steps(self.start, dates, self.frequency)

    def targets(self, history: Panel, series: Ints) -> Floats:
        units = np.maximum(history.units[:, series], self.least_units)
        return np.log(units) - self.usual_units[series]

    def table(self, panel: Panel, series: Ints) -> Floats:
        """(periods, n, features) at the panel's own prices."""
        sources = np.column_stack([series, self.substitutes[series]])
        regular = panel.regular_price[:, sources]
        past = self.steps(panel.dates)[:, None, None] < len(self.base)
        stand_in = np.where(
            past, carried_forward(regular, self.usual_price[sources]), self.last_regular[sources]
        )
        prices = np.where(np.isnan(panel.price[:, sources]), stand_in, panel.price[:, sources])
        present = sources >= 0
        cross = np.log(prices / self.usual_price[sources]) * present
        relative = np.log(prices[..., :1] * present.sum(1)[:, None] / _pooled(prices, present))
        own = self.own(panel, series, prices[..., :1], regular[..., :1])[:, :, 0]
        return np.concatenate([own, cross[..., 1:], relative], axis=-1)

    def own(self, panel: Panel, series: Ints, price: Floats, regular: Floats) -> Floats:
        """(periods, n, K, features) for K paths of each series' price, (periods, n, K)."""
        steps = self.steps(panel.dates)
        # After the history, any price below the last regular one is a discount.
        after, last = steps[:, None, None] >= len(self.base), self.last_regular[series, None]
        regular = np.where(after & ~(regular > last + HALF_A_CENT), last, regular)
        discount = _discount(1 - price / regular, self.slightest[series, None])
        drivers = [panel.drivers[name][:, series, None] for name in self.drivers]
        support = sum(
            panel.drivers[name][:, series, None] for name in self.drivers if name in SUPPORT
        )
        previous, on_discount, at_full_price = self._runs(steps[0], series, discount)
        columns = [
            np.log(price / self.usual_price[series, None]),
            np.log(price / self.size[series, None]),
            discount,
            np.minimum(np.ceil(10 * np.round(discount, 2) - 1e-6), 5),
            (discount > 0) * (1.0 + (np.asarray(support) > 0)),
            previous,
            np.maximum(previous - discount, 0),
            on_discount,
            at_full_price,
            *drivers,
            *(
                np.nan_to_num(np.log(panel.competitors[name][:, series] / usual[series]))[..., None]
                for name, usual in self.competitors.items()
            ),
            *(each[:, None, None] for each in self._calendar(panel.dates)),
            *(each[..., None] for each in self._lags(steps, series)),
        ]
        if (built := _own_names(self.drivers, self.competitors, self.frequency)) != self.names:
            columns = [columns[built.index(name)] for name in self.names]  # An older model's.
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    def _runs(self, first: int, series: Ints, discount: Floats) -> tuple[Floats, Floats, Floats]:
        """The discount of the period before, and how long the price had been cut or not by then."""
        steps = np.arange(first - LONGEST_RUN, first)
        known = (steps >= 0) & (steps < len(self.discount))
        before = np.zeros((LONGEST_RUN, *discount.shape[1:]))
        before[known] = self.discount[steps[known, None], series, None]
        path = np.concatenate([before, discount[:-1]])
        runs = [_run_lengths(state)[LONGEST_RUN - 1 :] for state in (path > 0, path == 0)]
        return path[LONGEST_RUN - 1 :], runs[0], runs[1]

    def _calendar(self, dates: Dates) -> list[np.ndarray]:
        month = dates.astype("datetime64[M]").astype(np.int64) % 12 + 1
        week = (dates - dates.astype("datetime64[Y]")).astype(np.int64) // 7 + 1
        weekday = (dates.astype("datetime64[D]").astype(np.int64) + 3) % 7
        return [month, week, *[weekday] * (self.frequency == "daily")]

    def _lags(self, steps: Ints, series: Ints) -> list[Floats]:
        """Base sales owe nothing to price, so a plan cannot move them. Unknown, they are level."""
        level = self._level[:, series]
        filled = np.where(np.isnan(self.base[:, series]), level[1:], self.base[:, series])
        filled = np.vstack([level[:1], filled, level[-1:]])
        lags = [filled[np.clip(steps + 1 - lag, 0, len(level))] for lag in range(1, LAGS + 1)]
        return [*lags, level[np.clip(steps, 0, len(self.base))]]

    @cached_property
    def _level(self) -> Floats:
        """(periods + 1, series): smoothed base sales, before each period's own are known."""
        level = np.zeros((len(self.base) + 1, len(self.product)))
        for step, base in enumerate(self.base):
            level[step + 1] = level[step] + SMOOTHING * np.nan_to_num(base - level[step])
        return level


def carried_forward(values: Floats, before: Floats) -> Floats:
    """Fill each NaN with the last known value of an earlier period, or else with `before`."""
    last = np.maximum.accumulate(_periods(values) * np.isfinite(values), axis=0)
    filled = np.take_along_axis(values, last, axis=0)
    return np.where(np.isnan(filled), before, filled)


def _periods(like: np.ndarray) -> Ints:
    return np.arange(len(like)).reshape(-1, *[1] * (like.ndim - 1))


def _run_lengths(state: Bools) -> Floats:
    count = _periods(state) + 1
    return np.minimum(count - np.maximum.accumulate(count * ~state, axis=0), float(LONGEST_RUN))


def _pooled(prices: Floats, present: Bools) -> Floats:
    return (prices * present).sum(axis=-1, keepdims=True)


def _slightest(cuts: Floats) -> float:
    """Where offers were all deep, a cut of 2% must not be credited with the lift of an offer."""
    offers = cuts[cuts > SLIGHTEST_DISCOUNT]
    usual = float(np.quantile(offers, 0.1, method="lower")) if len(offers) else 0.0
    return float(np.clip(0.9 * usual, SLIGHTEST_DISCOUNT, SURELY_AN_OFFER))


def _discount(cut: Floats, slightest: Floats) -> Floats:
    return np.where(cut > slightest, cut, 0.0)


def _filled_means(values: Floats, product: Ints) -> Floats:
    """A series with no known value takes its product's mean, or else the category's."""
    overall = np.nansum(values, axis=0).sum() / max(np.isfinite(values).sum(), 1)
    return series_means(values, product, overall)


def _regress(causes: Floats, logs: Floats) -> Floats:
    """Slopes within series. A light prior settles those that the data leave open."""
    known = np.isfinite(logs)[..., None]
    table = np.where(known, np.concatenate([causes, logs[..., None]], axis=-1), 0)
    table = (table - table.sum(axis=0) / np.maximum(known.sum(axis=0), 1))[known[..., 0]]
    moments, first = table.T @ table, np.eye(causes.shape[-1])[0]
    weight = 0.1 - 0.08 * first
    return np.linalg.solve(
        moments[:-1, :-1] + np.diag(weight), moments[:-1, -1] + weight * first * USUAL_ELASTICITY
    )


def _own_names(
    drivers: Iterable[str], competitors: Iterable[str], frequency: Frequency
) -> tuple[str, ...]:
    calendar = ["month", "week", *["weekday"] * (frequency == "daily")]
    lags = [f"sales lag {lag}" for lag in range(1, LAGS + 1)]
    return (*PRICE_FEATURES, *drivers, *competitors, *calendar, *lags, "sales level")
