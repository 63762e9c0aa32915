"""Where each series stands on its way down: the price in force, and the steps that led to it."""

from dataclasses import dataclass

import numpy as np

from shelfprice.data.panel import PERIODS_A_YEAR, Panel
from shelfprice.data.shelf import LONG_AGO, SAME_PRICE
from shelfprice.support.arrays import Bools, Floats, Ints

LOOK_BACK = 0.5  # Years. For an item that sells all year, an older cut changed the regular price.
BATCH = 1_000_000  # Cells that are worked on at once.


@dataclass(frozen=True)
class Standing:
    """One of each for every series of the shelf."""

    price: Floats  # In force: the last one charged.
    regular_price: Floats  # Before the first step.
    steps: Ints
    since: Ints  # Periods for which the last step has held.


def selling_spans(history: Panel) -> tuple[Ints, Ints]:
    """For each series, the first and last period in which its item sold anywhere.

    For an item that never sold, the first lies past the history and the last is −1.
    """
    item, periods = history.codes("item"), len(history.dates)
    sold = history.units > 0
    sells = sold.any(axis=0)
    first, last = np.full(item.max() + 1, periods), np.full(item.max() + 1, -1)
    np.minimum.at(first, item[sells], sold.argmax(axis=0)[sells])
    np.maximum.at(last, item[sells], periods - 1 - sold[::-1].argmax(axis=0)[sells])
    return first[item], last[item]


def is_short_lived(history: Panel) -> Bools:
    """The series of items that have sold for less than a year."""
    first, last = selling_spans(history)
    return last - first < PERIODS_A_YEAR[history.frequency] - 1


def shelf_prices(history: Panel) -> Floats:
    """(periods, series), NaN before the first row. A price stays until a sale shows another.

    The reader gives a period without a sale the regular price, so only a lower one is believed.
    """
    prices = history.price.copy()
    for t in range(1, len(prices)):
        unsold = np.fmin(prices[t], prices[t - 1])
        prices[t] = np.where(history.units[t] > 0, prices[t], unsold)
    return prices


def lasting_prices(prices: Floats) -> Floats:
    """The highest price from each period on: offers that ended vanish, and so does a lone high."""
    steady = prices.copy()
    steady[1:-1] = np.minimum(prices[1:-1], np.fmax(prices[:-2], prices[2:]))
    return np.fmax.accumulate(steady[::-1], axis=0)[::-1]


def standing_of(history: Panel) -> Standing:
    is_short, size = is_short_lived(history), BATCH // len(history.dates) + 1
    batches = (slice(start, start + size) for start in range(0, len(is_short), size))
    parts = [vars(_standing(history.series(each), is_short[each])).values() for each in batches]
    return Standing(*map(np.concatenate, zip(*parts, strict=True)))


def _standing(history: Panel, is_short: Bools) -> Standing:
    lasting = lasting_prices(shelf_prices(history))
    periods = len(lasting)
    recent = max(periods - 1 - round(LOOK_BACK * PERIODS_A_YEAR[history.frequency]), 0)
    start = np.where(is_short, 0, recent)
    series = np.arange(lasting.shape[1])
    last_row = periods - 1 - np.isfinite(history.price)[::-1].argmax(axis=0)
    regular = np.fmax(lasting[start, series], history.regular_price[last_row, series])
    level, steps = regular.copy(), np.zeros(len(series), dtype=np.int64)
    since = np.full(len(series), LONG_AGO)
    for t in range(periods):
        has_fallen = (t >= start) & (lasting[t] < (1 - SAME_PRICE) * level)
        level = np.where(has_fallen, lasting[t], level)
        steps, since = steps + has_fallen, np.where(has_fallen, periods - t, since)
    price, regular = (_to_cents(each) for each in (lasting[-1], regular))
    return Standing(price, np.where(steps > 0, regular, price), steps, since)


def _to_cents(prices: Floats) -> Floats:
    return np.where(prices >= 0.2, prices.round(2), prices)
