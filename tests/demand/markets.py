"""Small simulated markets with known elasticities."""

from dataclasses import replace

import numpy as np
import polars as pl

from shelfprice.data.panel import Panel, step_dates
from shelfprice.demand.base import FitOptions
from shelfprice.demand.families.loglog import LogLog


def panel(units, price, regular=None, frequency="weekly", **drivers):
    """From (periods, items, zones) arrays."""
    periods, items, zones = units.shape

    def flat(values):
        return np.broadcast_to(values, units.shape).reshape(periods, -1).astype(float)

    regular = flat(price if regular is None else regular)
    shelf = pl.DataFrame(
        {
            "item": np.repeat([f"item {i}" for i in range(items)], zones),
            "zone": np.tile([f"zone {z}" for z in range(zones)], items),
            "current_price": regular[-1],
        }
    ).with_columns(channel=pl.lit("all"), category=pl.lit("all"), active=True)
    return Panel(
        shelf=shelf,
        dates=step_dates(np.datetime64("2021-01-04"), np.arange(periods), frequency),
        frequency=frequency,
        units=flat(units),
        price=flat(price),
        regular_price=regular,
        stockout=np.zeros(regular.shape, dtype=bool),
        drivers={name: flat(values) for name, values in drivers.items()},
    )


def wandering(rng, shape, spread=0.15):
    return 2 * np.exp(rng.normal(0, spread, shape))


def promoted_market(seed, items=8, zones=12, periods=104, shock=0.15):
    """Chain-wide prices, offers with displays in the peak season, and shocks that zones share.

    Returns the panel and the (items, items) elasticities.
    """
    rng = np.random.default_rng(seed)
    truth = rng.exponential(0.4, (items, items)) * (rng.random((items, items)) < 2 / items)
    np.fill_diagonal(truth, rng.normal(-2.2, 0.5, items))
    season = np.sin(2 * np.pi * np.arange(periods) / 52.18)[:, None, None]
    steps = rng.normal(0, 0.06, (periods // 13 + 1, items, 1))
    regular = np.exp(np.repeat(steps, 13, axis=0)[:periods]) * np.ones(zones)
    offer = rng.random((periods, items, 1)) < 0.18 + 0.12 * season
    price = regular * (1 - offer * rng.uniform(0.1, 0.3, offer.shape))
    display = offer & (rng.random(price.shape) < 0.6)
    log_mean = rng.normal(3, 0.5, (items, zones)) + truth @ np.log(price) + 0.3 * season
    log_mean += 0.4 * display + rng.normal(0, shock, offer.shape)
    units = rng.poisson(np.exp(log_mean) * rng.gamma(25, 1 / 25, price.shape))
    return panel(units, price, regular, display=display), truth


def fit(history):
    return LogLog.fit(history, FitOptions())


def outlook(history, prices=None, periods=4):
    """The periods after the history, at steady prices and with drivers off."""
    prices = history.shelf["current_price"].to_numpy() if prices is None else prices
    steady = np.tile(np.where(history.shelf["active"], prices, np.nan), (periods, 1))
    return replace(
        history,
        dates=step_dates(history.dates[-1], np.arange(1, periods + 1), history.frequency),
        units=np.full(steady.shape, np.nan),
        price=steady,
        regular_price=steady,
        stockout=np.zeros(steady.shape, dtype=bool),
        drivers={name: np.zeros(steady.shape) for name in history.drivers},
        competitors={name: v[[-1] * periods] for name, v in history.competitors.items()},
    )


def elasticities(history):
    return fit(history).response(outlook(history)).elasticities.toarray()
