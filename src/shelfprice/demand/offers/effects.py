"""The effects of single offers on log sales, read off a model's forecasts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from shelfprice.data.panel import Panel, group_codes, step_dates
from shelfprice.demand.base import Demand
from shelfprice.demand.common.features import DIPS
from shelfprice.demand.common.outlook import Scenarios
from shelfprice.solvers.structures import Effects
from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.vehicles import price_of, vehicle_of

Drivers = Sequence[tuple[str, ...]]  # Those that each vehicle turns on. Vehicle 0 has none.
CELLS_AT_ONCE = 200_000
TINY = 1e-100
SPARE = 0.9  # Each price that fills out a short list is so much of the one before.


@dataclass(frozen=True)
class OfferEffects:
    """Of S series, each with V vehicles at N prices. Between those, effects are interpolated."""

    regular: Floats  # (S,)
    knots: Floats  # (S, N) ascending log prices over the regular one, with 0 among them.
    own: Floats  # (S, V, N)
    cross: sparse.csr_array  # (S, S · V · N) on other series in the same period.
    dips: Floats  # (S, lags, V · N) on the series itself, from 1 period later.

    @classmethod
    def of(cls, demand: Demand, outlook: Panel, prices: Floats, vehicles: Drivers = ((),)) -> Self:
        """Exact at the (S, any) `prices` of the active series, which may repeat or be NaN.

        A product goes on offer in all its zones at once.
        """
        shelf = outlook.shelf.filter("active")
        regular = shelf["current_price"].to_numpy().astype(float)
        prices = distinct_prices(prices, regular)
        product, zone = group_codes(shelf, "item", "channel"), group_codes(shelf, "zone")
        placed = np.full((product.max() + 1, zone.max() + 1), -1)
        placed[product, zone] = series = np.arange(len(regular))
        own = np.zeros((len(regular), len(vehicles), prices.shape[1]))
        probes = np.argwhere(np.ones((len(placed), *own.shape[1:]), dtype=bool))
        probes = probes[(prices != regular[:, None]).any(axis=0)[probes[:, 2]]]
        forecast, found = _forecaster(demand, outlook, vehicles), []
        for chunk in np.array_split(probes, 1 + len(probes) * len(regular) // CELLS_AT_ONCE):
            moved, vehicle, knot = chunk.T
            tried = np.where(product == moved[:, None], prices.T[knot], regular)
            units = forecast(np.vstack([regular, tried]), np.r_[0, vehicle])
            effect = np.log((units[1:] + TINY) / (units[0] + TINY))
            source = placed[moved[:, None], zone]
            probe, target = np.nonzero((source >= 0) & (np.abs(effect) > 1e-13))
            column = np.ravel_multi_index(
                (source[probe, target], vehicle[probe], knot[probe]), own.shape
            )
            is_own, values = source[probe, target] == series[target], effect[probe, target]
            own.ravel()[column[is_own]] = values[is_own]
            found.append((values[~is_own], target[~is_own], column[~is_own]))
        values, *places = map(np.concatenate, zip(*found, strict=True))
        cross = sparse.csr_array((values, tuple(places)), (len(regular), own.size))
        return cls(
            regular,
            np.log(prices / regular[:, None]),
            own,
            cross,
            _dips(demand, outlook, prices, vehicles),
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Of several categories, which must have the same number of prices and of lags."""
        return cls(
            np.concatenate([each.regular for each in parts]),
            np.concatenate([each.knots for each in parts]),
            np.concatenate([each.own for each in parts]),
            sparse.csr_array(sparse.block_diag([each.cross for each in parts])),
            np.concatenate([each.dips for each in parts]),
        )

    def at(self, offers: Floats) -> tuple[Floats, sparse.csr_array, Floats]:
        """For (S, K) offers: own effects, (S, S · K) cross effects, and (S, lags, K) dips."""
        (count, _, knots), regular = self.own.shape, self.regular[:, None]
        move, vehicle = np.log(price_of(offers, regular) / regular), vehicle_of(offers, regular)
        series = np.arange(count)[:, None]
        lower = (move[..., None] >= self.knots[:, None, 1:-1]).sum(axis=2)
        ends = np.stack([lower, lower + 1])
        left, right = self.knots[series, ends]
        shares = np.stack([right - move, move - left]) / (right - left)
        rows = (series * self.own.shape[1] + vehicle) * knots + ends
        columns = np.tile(np.arange(offers.size), 2)
        basis = sparse.csr_array(
            (shares.ravel(), (rows.ravel(), columns)), (self.own.size, offers.size)
        )
        basis.eliminate_zeros()
        dips = (self.dips[series, :, vehicle * knots + ends] * shares[..., None]).sum(axis=0)
        return (
            (self.own.ravel()[rows] * shares).sum(axis=0),
            self.cross @ basis,
            dips.swapaxes(1, 2),
        )

    def times(self, own: Floats, cross: Floats, dips: Floats) -> Self:
        """With each kind of effect multiplied by a factor for each series on offer."""
        by_column = sparse.diags_array(np.repeat(cross, self.own[0].size))
        return replace(
            self,
            own=self.own * own[:, None, None],
            cross=self.cross @ by_column,
            dips=self.dips * dips[:, None, None],
        )

    def plus(self, other: Self, factor: Floats) -> Self:
        more = other.times(factor, factor, factor)
        return replace(
            self, own=self.own + more.own, cross=self.cross + more.cross, dips=self.dips + more.dips
        )


def as_effects(cross: sparse.csr_array, width: int) -> Effects:
    """From the cross effects of `OfferEffects.at`."""
    entries, count = sparse.coo_array(cross), cross.shape[0]
    source, option = np.divmod(entries.col.astype(np.int64), width)
    links, link = np.unique(entries.row.astype(np.int64) * count + source, return_inverse=True)
    table = np.zeros((len(links), width))
    table[link, option] = entries.data
    return Effects(links // count, links % count, table)


def distinct_prices(prices: Floats, regular: Floats) -> Floats:
    """Each series' prices once and ascending, with the regular one, in at least two columns."""
    every = np.sort(np.column_stack([regular, prices]), axis=1)
    every[:, 1:][every[:, 1:] == every[:, :-1]] = np.nan
    every = -np.sort(-np.column_stack([every, np.full(len(every), np.nan)]), axis=1)
    every = every[:, : max(np.isfinite(every).sum(axis=1).max(), 2)]
    for at in range(1, every.shape[1]):
        every[:, at] = np.where(np.isnan(every[:, at]), SPARE * every[:, at - 1], every[:, at])
    return every[:, ::-1]


def on_offer(outlook: Panel, prices: Floats, vehicle: Ints, vehicles: Drivers) -> Panel:
    """The outlook with (periods, active series) prices. One below the current price is an offer."""
    active = outlook.shelf["active"].to_numpy()
    price, taken = outlook.price.copy(), np.zeros(outlook.price.shape, np.int64)
    price[:, active], taken[:, active] = prices, vehicle
    taken[~(price < outlook.price)] = 0
    drivers = {
        name: np.where(np.array([name in each for each in vehicles])[taken], 1.0, values)
        for name, values in outlook.drivers.items()
    }
    return replace(
        outlook, price=price, regular_price=np.fmax(price, outlook.price), drivers=drivers
    )


def _repeated(outlook: Panel, dates: np.ndarray) -> Panel:
    """The outlook's first period on each of these dates, with its drivers off."""

    def tiled(values: Floats) -> Floats:
        return np.tile(values[0], (len(dates), 1))

    return replace(
        outlook,
        dates=dates,
        units=tiled(outlook.units),
        price=tiled(outlook.price),
        regular_price=tiled(outlook.regular_price),
        stockout=np.zeros((len(dates), outlook.shelf.height), dtype=bool),
        drivers={name: 0 * tiled(values) for name, values in outlook.drivers.items()},
        competitors={name: tiled(values) for name, values in outlook.competitors.items()},
    )


def _forecaster(
    demand: Demand, outlook: Panel, vehicles: Drivers
) -> Callable[[Floats, Ints], Floats]:
    """Units in the first period, for each row of prices and its vehicle."""
    if not demand.has_offers:
        response = demand.response(outlook.periods(0, 1))
        return lambda prices, _: response.units(prices)

    def forecast(prices: Floats, vehicle: Ints) -> Floats:
        steady = Scenarios.of(_repeated(outlook, np.repeat(outlook.dates[:1], len(prices))))
        mean = demand.forecast(on_offer(steady, prices, vehicle[:, None], vehicles)).mean
        return mean[:, outlook.shelf["active"].to_numpy()]

    return forecast


def _dips(demand: Demand, outlook: Panel, prices: Floats, vehicles: Drivers) -> Floats:
    """All series go on offer together, so that a dip is net of what other items regain of it."""
    count, knots = prices.shape
    offers = len(vehicles) * knots
    if not demand.has_offers:
        return np.zeros((count, 0, offers))
    lags, active = DIPS[outlook.frequency][1], outlook.shelf["active"].to_numpy()
    # Dates that do not follow the history's are clear of its last offers.
    dates = step_dates(outlook.dates[0], 1 + np.arange(offers * (1 + lags)), outlook.frequency)
    steady = _repeated(outlook, dates)
    path = steady.price[:, active]
    path[:: 1 + lags] = np.tile(prices.T, (len(vehicles), 1))
    vehicle = np.repeat(np.arange(len(vehicles)), knots * (1 + lags))[:, None]
    offered, plain = (
        demand.forecast(each).mean[:, active] + TINY
        for each in (on_offer(steady, path, vehicle, vehicles), steady)
    )
    return np.log(offered / plain).reshape(offers, 1 + lags, count).T[:, 1:]
