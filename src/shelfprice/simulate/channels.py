"""A simulated chain whose shoppers choose between its stores, its web shop and buying nothing."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from shelfprice.data.io.options import Source
from shelfprice.data.io.tables import read_table
from shelfprice.data.zoning.places import us_postcodes
from shelfprice.errors import InputError
from shelfprice.planning.evaluate import read_prices
from shelfprice.simulate.history import WEEKS_A_YEAR
from shelfprice.simulate.markets import FIRST_WEEK, MOST_ROWS
from shelfprice.simulate.shoppers import Random
from shelfprice.support.arrays import Floats

CHANNELS = ("store", "online")
# The middles of US cities, west to east.
CITIES = [
    *((47.6, -122.3), (34.0, -118.2), (39.7, -105.0), (32.8, -96.8)),
    *((41.9, -87.7), (33.7, -84.4), (28.5, -81.4), (40.7, -74.0)),
]
STORES_A_CITY, POSTCODES_A_CITY = 3, 120


@dataclass(frozen=True)
class ChannelChoice:
    """Logit choice of channel for each item. Arrays are (items, zones, channels)."""

    traffic: Floats
    appeal: Floats  # The log attraction at the current price.
    slope: Floats
    current: Floats

    def units(self, prices: Floats, boost: Floats | float = 0.0) -> Floats:
        attraction = np.exp(self.appeal + boost - self.slope * (prices - self.current))
        return self.traffic * attraction / (1 + attraction.sum(axis=-1, keepdims=True))


@dataclass(frozen=True, repr=False)
class Omnichannel:
    """`sales` is by zone and channel; `log` gives the same as till lines and web orders."""

    sales: pl.DataFrame
    shelf: pl.DataFrame  # item, zone, channel, current_price, cost.
    _choice: ChannelChoice

    def lift(self, prices: Source) -> float:
        """The true gain in profit over current prices, with the competitor at its last price."""
        current = self._choice.current
        given = read_prices(read_table(prices), self.shelf).reshape(current.shape)
        both = np.stack([current, np.where(np.isnan(given), current, given)])
        margins = both - self.shelf["cost"].to_numpy().reshape(current.shape)
        before, after = (margins * self._choice.units(both)).sum(axis=(1, 2, 3))
        return float(after / before - 1)

    def log(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        """A line for each unit sold, with a store or a delivery ZIP code; and the stores."""
        zones = self.shelf["zone"].unique(maintain_order=True)
        if len(zones) > len(CITIES):
            raise InputError(f"A log is simulated for at most {len(CITIES)} zones. Ask for fewer.")
        random = np.random.default_rng(0)
        postcodes = np.array([_near(*city, random) for city in CITIES[: len(zones)]])
        stores = pl.DataFrame({"zip": postcodes[:, :STORES_A_CITY].ravel()}).with_row_index("store")
        lines = self.sales[np.repeat(np.arange(self.sales.height), self.sales["units"].to_numpy())]
        city = lines["zone"].replace_strict(zones, range(len(zones))).to_numpy()
        online, size = pl.col("channel") == "online", lines.height
        collected = pl.lit(pl.Series(random.random(size) < 0.2))
        store = pl.Series(city * STORES_A_CITY + random.integers(STORES_A_CITY, size=size))
        address = pl.Series(postcodes[city, random.integers(POSTCODES_A_CITY, size=size)])
        lines = lines.drop("zone").with_columns(
            date=pl.col("date") + pl.duration(days=pl.lit(random.integers(7, size=size))),
            units=1,
            fulfilment=pl.when(online & collected)
            .then(pl.lit("pickup"))
            .when(online)
            .then(pl.lit("ship")),
            store=pl.when(~online | collected).then(store),
            delivery_zip=pl.when(online & ~collected).then(address),
        )
        return lines.sort("date", maintain_order=True), stores

    def __repr__(self) -> str:
        items, zones, _ = self._choice.current.shape
        return f"A simulated chain: {items} items in {zones} zones, in stores and online"


def omnichannel(*, items: int = 6, zones: int = 8, weeks: int = 104, seed: int = 0) -> Omnichannel:
    """Simulate a chain with one online price, store prices by zone, and a competitor on the web."""
    if min(items, zones, weeks) < 1 or seed < 0 or 2 * items * zones * weeks > MOST_ROWS:
        raise InputError(f"Give sizes of at least 1 that make at most {MOST_ROWS:,} rows.")
    random, shape = np.random.default_rng(seed), (items, zones, 2)
    usual = np.exp(random.uniform(np.log(8), np.log(60), (items, 1, 1)))
    choice = ChannelChoice(
        traffic=40 * np.exp(0.3 * random.standard_normal((items, zones, 1))),
        appeal=np.log([0.7, 0.45]) + 0.3 * random.standard_normal(shape),
        slope=[3.6, 4.4] * np.exp(0.15 * random.standard_normal(shape)) / usual,
        current=np.round(usual * random.uniform(0.93, 1.07, (items, 1, 2)) + np.zeros(shape))
        - 0.01,
    )
    item, zone, channel = np.indices(shape).reshape(3, -1)
    # Delivery makes a sale online a little dearer.
    cost = usual * random.uniform(0.45, 0.55, (items, 1, 1)) * [1.0, 1.08] + np.zeros(shape)
    shelf = pl.DataFrame(
        {
            "item": [f"item {each + 1:02}" for each in item],
            "zone": [f"zone {each + 1:02}" for each in zone],
            "channel": np.array(CHANNELS)[channel],
            "current_price": choice.current.ravel(),
            "cost": cost.round(2).ravel(),
        }
    )
    return Omnichannel(_history(choice, shelf, weeks, random), shelf, choice)


def _history(
    choice: ChannelChoice, shelf: pl.DataFrame, weeks: int, random: Random
) -> pl.DataFrame:
    shape = (weeks, *choice.current.shape)
    depth = (random.random(shape) < 0.2) * random.choice([0.1, 0.15, 0.2, 0.25], shape)
    depth[..., 1] = depth[:, :, :1, 1]
    price, weekly = np.round(choice.current * (1 - depth), 2), (weeks, shape[1], 1, 1)
    competitor = 0.08 * random.standard_normal(weekly)
    competitor[-1] = 0
    season = 0.2 * np.cos(2 * np.pi * np.arange(weeks) / WEEKS_A_YEAR)[:, None, None, None]
    traffic = np.exp(season + 0.05 * random.standard_normal(weekly))
    mean = traffic * choice.units(price, competitor * [0.5, 1.5]) * random.gamma(50, 1 / 50, shape)
    week, row = np.indices((weeks, shelf.height)).reshape(2, -1)
    competitor_price = choice.current[..., 1:] * np.exp(competitor) + np.zeros(shape)
    return (
        shelf[row]
        .with_columns(
            date=pl.Series(FIRST_WEEK + 7 * week),
            units=random.poisson(mean).ravel(),
            price=price.ravel(),
            competitor_web=competitor_price.round(2).ravel(),
        )
        .rename({"current_price": "regular_price"})
    )


def _near(latitude: float, longitude: float, random: Random) -> list[str]:
    away = (pl.col("latitude") - latitude) ** 2 + (pl.col("longitude") - longitude) ** 2
    nearest = (
        us_postcodes().table.sort(away, "key", nulls_last=True)["key"].head(3 * POSTCODES_A_CITY)
    )
    return list(random.choice(nearest.to_list(), POSTCODES_A_CITY, replace=False))
