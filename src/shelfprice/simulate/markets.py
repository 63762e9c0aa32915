"""A simulated category: its sales export, and what any prices would really earn."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from shelfprice.data.io.options import Source
from shelfprice.data.io.tables import read_table
from shelfprice.data.sales import ALL
from shelfprice.errors import InputError, suggest
from shelfprice.planning.evaluate import read_prices
from shelfprice.simulate.conditions import Conditions, random_conditions
from shelfprice.simulate.history import DIP, History, WeeksAhead, perceived, simulate_history
from shelfprice.simulate.shoppers import BRAND_SIZE, KINDS, Shoppers
from shelfprice.support.arrays import Bools, Floats

FIRST_WEEK = np.datetime64(date(2023, 1, 2))
LADDER = (-0.10, -0.05, 0.0, 0.05, 0.10)
RETAIL = "retail"
RETAIL_KINDS = dict.fromkeys(KINDS, 0.1) | {"mixed-logit": 0.35, "constant-elasticity": 0.35}
MOST_ROWS = 20_000_000


@dataclass(frozen=True, repr=False)
class Market:
    """`sales` is what a retailer would see. `lift` and `best_prices` tell the truth."""

    kind: str
    sales: pl.DataFrame
    shelf: pl.DataFrame  # item, zone, brand, current_price, cost; zone by zone.
    _shoppers: Shoppers
    _traffic: Floats  # (zones, 1)
    conditions: Conditions
    _ahead: WeeksAhead

    def lift(self, prices: Source) -> float:
        """The true gain in profit over current prices, as a fraction.

        `prices` has item, zone and price, like a plan's. Rows that it leaves out keep their price.
        """
        given = read_prices(read_table(prices), self.shelf.with_columns(channel=pl.lit(ALL)))
        chosen = self._grid(pl.Series(given).fill_nan(None).fill_null(self.shelf["current_price"]))
        before, after = (self._profit(each).sum() for each in (self._current, chosen))
        return float((after - before) / abs(before))

    def calendar_lift(self, calendar: pl.DataFrame, display_cost: float = 0.0) -> float:
        """The true gain in profit of an `OfferPlan.calendar`, over the same weeks with no offer.

        It counts the dip after the last week, and `display_cost` for each row with a display.
        """
        weeks = calendar.select(pl.col("date").unique().sort())
        rows = weeks.join(self.shelf, how="cross", maintain_order="left_right")
        rows = rows.join(calendar, ["date", "item", "zone"], "left", maintain_order="left")
        shape = (weeks.height, *self._current.shape)
        price = rows["price"].fill_null(rows["current_price"]).to_numpy().reshape(shape)
        shown = rows["vehicle"].eq_missing("display").to_numpy().reshape(shape)
        none = self.calendar_profit(self._current + 0 * price, np.zeros(shape, dtype=bool))
        return float((self.calendar_profit(price, shown) - display_cost * shown.sum()) / none - 1)

    def calendar_profit(self, price: Floats, shown: Bools) -> Floats:
        """Of (weeks, ..., zones, items) prices and displays, less what later weeks lose to them."""
        after = np.broadcast_to(self._current, (len(DIP), *price.shape[1:]))
        weeks, price = len(price), np.vstack([price, after])
        units = self._ahead(price, np.vstack([shown, np.zeros(after.shape, dtype=bool)]))
        steady = np.broadcast_to(self._current, (len(price), *self._current.shape))
        undipped = self._ahead(steady, np.zeros(steady.shape, dtype=bool))[weeks:]
        cost = self._grid(self.shelf["cost"])
        later = (undipped * (self._current - cost)).sum()
        return (units * (price - cost)).sum(axis=(0, -2, -1)) - later

    def best_prices(self, changes: tuple[float, ...] = LADDER) -> pl.DataFrame:
        """The truly best prices on a ladder, by local search from each of its rungs."""
        best = best_on_ladder(self._profit, self._current, changes)
        return self.shelf.with_columns(price=best.ravel())

    @cached_property
    def best_lift(self) -> float:
        """The gain of `best_prices` on the ladder of ±5% and ±10%."""
        return self.lift(self.best_prices())

    def __repr__(self) -> str:
        zones, items = self._current.shape
        weeks = self.sales["date"].n_unique()
        return f"A simulated {self.kind} market: {items} items, {zones} zones, {weeks} weeks"

    @cached_property
    def _current(self) -> Floats:
        return self._grid(self.shelf["current_price"])

    def _grid(self, column: pl.Series) -> Floats:
        return column.to_numpy().reshape(len(self._traffic), -1)

    def _profit(self, prices: Floats) -> Floats:
        """Of each zone, in an ordinary week."""
        effective = perceived(prices, self.conditions)
        units = self._traffic * self._shoppers(effective, np.zeros(prices.shape[-2:]))
        return (units * (prices - self._grid(self.shelf["cost"]))).sum(axis=-1)


def best_on_ladder(
    profit: Callable[[Floats], Floats], current: Floats, changes: tuple[float, ...]
) -> Floats:
    """Local search from each rung. `profit` takes (..., zones, items) and gives (..., zones)."""
    ladder = np.round(current * (1 + np.array(changes))[:, None, None], 2)
    prices, before = ladder, -np.inf
    while (now := profit(prices).sum()) > before:
        before = now
        for item in range(current.shape[1]):
            tried = np.repeat(prices[None], len(ladder), axis=0)
            tried[..., item] = ladder[:, None, :, item]
            prices = np.take_along_axis(tried, profit(tried).argmax(axis=0)[None, ..., None], 0)[0]
    return prices[profit(prices).argmax(axis=0), np.arange(len(current))]


def market(
    kind: str = "mixed-logit",
    *,
    items: int | None = None,
    zones: int | None = None,
    weeks: int | None = None,
    conditions: Conditions | None = None,
    seed: int = 0,
) -> Market:
    """Simulate one category: mixed-logit, constant-elasticity, logit, nested-logit or linear.

    It has 8 items, 12 zones and 104 weeks unless you say otherwise. The kind `retail` draws one of
    those kinds, its sizes and a mix of habits at random, and keeps whatever you give.
    """
    if kind not in (*KINDS, RETAIL):
        raise InputError(f"There is no kind of market '{kind}'. {suggest(kind, [*KINDS, RETAIL])}")
    sizes = [8, 12, 104]
    if kind == RETAIL:
        mix = np.random.default_rng([abs(seed), *kind.encode()])
        kind = str(mix.choice(list(KINDS), p=[RETAIL_KINDS[name] for name in KINDS]))
        sizes = mix.integers([6, 6, 78], [17, 25, 157]).tolist()
        given = conditions.model_dump(exclude_unset=True) if conditions else {}
        conditions = random_conditions(mix).model_copy(update=given)
    items, zones, weeks = (
        s if n is None else n for n, s in zip((items, zones, weeks), sizes, strict=True)
    )
    if min(items, zones, weeks) < 1 or seed < 0:
        raise InputError("Items, zones and weeks must be at least 1, and the seed at least 0.")
    if items * zones * weeks > MOST_ROWS or items > 2_000:
        raise InputError(
            f"One category holds at most 2,000 items and {MOST_ROWS:,} rows. Simulate more "
            "categories, each smaller."
        )
    conditions = conditions or Conditions()
    random = np.random.default_rng([seed, *kind.encode()])
    best = random.uniform(2.5, 6.0) * random.uniform(0.75, 1.25, items)
    shoppers = KINDS[kind](best, zones, random)
    off = random.uniform(1 - conditions.mispricing, 1 + conditions.mispricing, items)
    off *= 1 + conditions.overpricing
    current = np.tile(np.round(best * off, 1) - 0.01, (zones, 1))
    traffic = np.exp(0.4 * random.standard_normal((zones, 1)))
    traffic *= conditions.units / (traffic * shoppers(current, 0 * current)).mean()
    shelf = _shelf(current, _costs(shoppers, best, traffic))
    history = simulate_history(shoppers, current, traffic, weeks, conditions, random)
    sales = _export(shelf, history, conditions)
    return Market(kind, sales, shelf, shoppers, traffic, conditions, history.ahead)


def _costs(shoppers: Shoppers, best: Floats, traffic: Floats) -> Floats:
    """The costs at which no move from the prices `best` would raise the chain's profit."""
    quiet = np.zeros((len(traffic), len(best)))

    def units(prices: Floats) -> Floats:
        return (traffic * shoppers(prices + quiet, quiet)).sum(axis=0)

    slopes = np.stack([units(best + step) - units(best) for step in 1e-5 * np.eye(len(best))])
    margins = np.linalg.solve(slopes / 1e-5, -units(best))
    return np.round(np.clip(best - margins, 0.1 * best, 0.85 * best), 2)


def _shelf(current: Floats, cost: Floats) -> pl.DataFrame:
    zone, item = np.indices(current.shape).reshape(2, -1)
    return pl.DataFrame(
        {
            "item": [f"item {each + 1:02}" for each in item],
            "zone": [f"zone {each + 1:02}" for each in zone],
            "brand": [f"brand {each // BRAND_SIZE + 1:02}" for each in item],
            "current_price": current.ravel(),
            "cost": cost[item],
        }
    )


def _export(shelf: pl.DataFrame, history: History, conditions: Conditions) -> pl.DataFrame:
    week, row = np.indices((len(history.units), shelf.height)).reshape(2, -1)
    cost, tested = (
        np.broadcast_to(a, history.units.shape).ravel() for a in (history.cost, history.tested)
    )
    sales = shelf[row].select(
        pl.Series("date", FIRST_WEEK + 7 * week),
        "item",
        "zone",
        pl.Series("units", history.units.ravel(), dtype=pl.Int64),
        pl.Series("price", history.price.ravel()),
        pl.Series("regular_price", history.regular_price.ravel()),
        (pl.col("cost") * pl.Series(cost)).round(4),
        pl.Series("display", history.display.ravel(), dtype=pl.Int8),
        "brand",
    )
    if conditions.tested_weeks:
        sales = sales.with_columns(tested=tested)
    sales = sales if conditions.offer_columns else sales.drop("regular_price", "display")
    return sales if conditions.zero_rows else sales.filter(pl.col("units") > 0)
