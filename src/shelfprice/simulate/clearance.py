"""A fashion retailer at the start of its clearance, with the truth behind its sales.

Demand fades with age, and a shopper whose size has run out buys nothing. In earlier seasons the
retailer cut slow sellers late in their lives, so low prices and low sales go together.
"""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Self

import numpy as np
import polars as pl
from scipy.stats import poisson

from shelfprice.errors import InputError
from shelfprice.support.arrays import Floats, Ints

FIRST_WEEK = date(2023, 1, 7)
SEASON, CLEARANCE = 26, 12  # Weeks. The clearance is the end of the season.
LATEST_LAUNCH = 6
SIZE_CURVE = np.array([0.1, 0.25, 0.3, 0.25, 0.1])
KINDS = ("dresses", "knitwear", "shirts", "shoes", "coats", "trousers")


@dataclass(frozen=True)
class _Season:
    """One season's range. A series is an item in a store."""

    shelf: pl.DataFrame  # item, zone, category, regular_price, salvage.
    first_week: int
    launch: Ints  # (series,) the week of the season.
    rate: Floats  # (series, weeks) shoppers at the regular price.
    elasticity: Floats  # (series,) at the regular price, below 0.
    exponential: Floats  # (series,) 0 for a constant elasticity, 1 for exponential demand.
    sizes: Floats  # (series, sizes) shares of the shoppers.
    draws: Floats  # (weeks, series, sizes) common random numbers, the same under any prices.
    stock: Floats  # (series, sizes)
    price: Floats
    week: int = 0
    sales: tuple[pl.DataFrame, ...] = ()

    def shoppers(self, prices: Floats) -> Floats:
        """(series, weeks, sizes) means, at (series, weeks) prices from this week on."""
        ratio = prices / self.shelf["regular_price"].to_numpy()[:, None]
        weight = self.exponential[:, None]
        lift = np.exp(
            self.elasticity[:, None] * ((1 - weight) * np.log(ratio) + weight * (ratio - 1))
        )
        rate = self.rate[:, self.week : self.week + prices.shape[1]] * lift
        return rate[:, :, None] * self.sizes[:, None]

    def sell(self, price: Floats) -> Self:
        wanted = poisson.ppf(self.draws[self.week], self.shoppers(price[:, None])[:, 0] + 1e-12)
        sold = np.minimum(wanted, self.stock)
        rows = self.shelf.select(
            pl.lit(FIRST_WEEK + timedelta(weeks=self.first_week + self.week)).alias("date"),
            "item",
            "zone",
            "category",
            units=sold.sum(axis=1).astype(int),
            price=price,
            stock=(self.stock - sold).sum(axis=1).astype(int),
        )
        sales = (*self.sales, rows.filter(self.launch <= self.week))
        return replace(self, stock=self.stock - sold, price=price, week=self.week + 1, sales=sales)


@dataclass(frozen=True)
class Clearance:
    """Simulated seasons, of which the last is still on sale. Prices are in the order of `stock`."""

    _earlier: pl.DataFrame
    _season: _Season
    _has_stock_column: bool
    revenue: float = 0.0  # Since the clearance began.

    @property
    def sales(self) -> pl.DataFrame:
        """The export: date, item, zone, category, units, price, and maybe the closing stock."""
        rows = pl.concat([self._earlier, *self._season.sales])
        return rows if self._has_stock_column else rows.drop("stock")

    @property
    def stock(self) -> pl.DataFrame:
        """The stock table: item, zone, stock, salvage and exit_date."""
        season = self._season
        return season.shelf.select(
            "item",
            "zone",
            stock=season.stock.sum(axis=1).astype(int),
            salvage="salvage",
            exit_date=FIRST_WEEK + timedelta(weeks=season.first_week + SEASON - 1),
        )

    @property
    def truth(self) -> pl.DataFrame:
        """item, zone, category, regular_price, salvage, the price in force, and the elasticity."""
        season = self._season
        return season.shelf.with_columns(price=season.price, elasticity=season.elasticity)

    @property
    def weeks_left(self) -> int:
        return SEASON - self._season.week

    @property
    def salvage(self) -> float:
        """What the stock would fetch if it were written off now."""
        return float(self._season.stock.sum(axis=1) @ self._season.shelf["salvage"].to_numpy())

    def after(self, prices: Floats) -> Self:
        """The retailer a week later, having charged these prices."""
        if not self.weeks_left:
            raise InputError("The season is over. Start another with `clearance`.")
        season = self._season.sell(np.asarray(prices, dtype=float))
        sold = (self._season.stock - season.stock).sum(axis=1)
        return replace(self, _season=season, revenue=self.revenue + float(sold @ season.price))

    def expected_value(self, paths: Floats) -> float:
        """The true mean of revenue plus salvage, at (series, weeks left) prices."""
        mean, stock = self._season.shoppers(paths).cumsum(axis=1), self._season.stock[:, None]
        sold = mean * poisson.cdf(stock - 2, mean) + stock * poisson.sf(stock - 1, mean)
        worth = paths - self._season.shelf["salvage"].to_numpy()[:, None]
        return float((worth * np.diff(sold.sum(axis=2), prepend=0)).sum()) + self.salvage


def clearance(
    items: int = 15,
    zones: int = 4,
    *,
    kinds: int = 4,
    earlier_seasons: int = 2,
    stock_column: bool = False,
    seed: int = 0,
) -> Clearance:
    """A retailer with 12 weeks left to clear `items` of each kind. No price has yet been cut."""
    if min(items, zones, kinds) < 1 or earlier_seasons < 0:
        raise InputError("Give at least one item, zone and kind, and 0 or more earlier seasons.")
    rng = np.random.default_rng(seed)
    traits = {
        "elasticity": -rng.uniform(1.2, 3.5, kinds),
        "exponential": rng.uniform(0, 1, kinds),
        "fade": np.log(2) / rng.uniform(10, 30, kinds),
        "salvage": rng.uniform(0.05, 0.25, kinds),
        "peak": rng.uniform(0, 2 * np.pi, kinds),
    }
    traffic, seasons = rng.lognormal(0, 0.4, zones), []
    for number in range(earlier_seasons + 1):
        season = _new_season(number, items, traits, traffic, rng)
        while season.week < SEASON - CLEARANCE * (number == earlier_seasons):
            season = season.sell(_habitual_prices(season, zones, rng))
        seasons.append(season)
    earlier = [rows for season in seasons[:-1] for rows in season.sales]
    return Clearance(pl.concat([season.sales[0].clear(), *earlier]), season, stock_column)


def _new_season(
    number: int, items: int, traits: dict[str, Floats], traffic: Floats, rng: np.random.Generator
) -> _Season:
    kinds, zones, weeks = len(traits["fade"]), len(traffic), np.arange(SEASON)
    count = kinds * items
    item, zone = np.divmod(np.arange(count * zones), zones)
    kind = item // items

    def by_item(spread: float) -> Floats:
        return rng.lognormal(0, spread, count)[item]

    launch = rng.integers(0, LATEST_LAUNCH + 1, count)[item]
    age = weeks - launch[:, None]
    year = 2 * np.pi * (number * SEASON + weeks) / 52
    usual = 5 * by_item(0.5) * traffic[zone]  # What the buyer knows.
    planned = usual[:, None] * np.exp(-traits["fade"][kind, None] * age) * (age >= 0)
    surprise = (
        (traits["fade"][kind] * (1 - by_item(0.3)))[:, None] * age
        + 0.15 * np.cos(year - traits["peak"][kind, None])
        + rng.normal(0, 0.05, (count, SEASON)).cumsum(axis=1)[item]
        + rng.normal(0, 0.08, SEASON)
        + rng.normal(0, 0.2, age.shape)
    )
    rate = planned * np.exp(surprise) * (by_item(0.4) * rng.lognormal(0, 0.25, len(item)))[:, None]
    price = (rng.choice([20, 30, 40, 50, 60, 80, 120], count) - 0.01)[item]
    names = [KINDS[at] if at < len(KINDS) else f"kind {at + 1}" for at in range(kinds)]
    shelf = pl.DataFrame(
        {
            "item": [f"{names[at // items]} {number + 1}-{at % items + 1:02}" for at in item],
            "zone": [f"store {at + 1:02}" for at in zone],
            "category": [names[at] for at in kind],
            "regular_price": price,
            "salvage": np.round(price * traits["salvage"][kind], 2),
        }
    )
    return _Season(
        shelf,
        number * SEASON,
        launch,
        rate,
        traits["elasticity"][kind] * by_item(0.2),
        traits["exponential"][kind],
        rng.dirichlet(60 * SIZE_CURVE, count)[item],
        rng.uniform(1e-12, 1, (SEASON, len(item), len(SIZE_CURVE))),
        np.ceil(1.4 * planned.sum(axis=1)[:, None] * SIZE_CURVE),
        price,
    )


def _habitual_prices(season: _Season, zones: int, rng: np.random.Generator) -> Floats:
    """An item whose stock would outlast the season is cut in all stores, when someone notices."""
    if season.week < SEASON - CLEARANCE:
        return season.price
    recent = sum(rows["units"].to_numpy() for rows in season.sales[-3:]) / 3
    stock, rate = (
        np.reshape(each, (-1, zones)).sum(axis=1) for each in (season.stock.sum(axis=1), recent)
    )
    is_cut = (stock > rate * (SEASON - season.week)) & (rng.random(len(stock)) < 0.3)
    step = np.repeat(is_cut * rng.choice([0.1, 0.2, 0.3], len(stock)), zones)
    regular = season.shelf["regular_price"].to_numpy()
    depth = np.minimum(np.round(1 - season.price / regular, 1) + step, 0.7)
    return np.round(regular * (1 - depth), 2)
