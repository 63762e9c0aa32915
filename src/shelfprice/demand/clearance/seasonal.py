"""The history of a category's short-lived items, which a model keeps for markdowns.

Their life cycle is fitted only once the stock is known, since that says how much there was to sell.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from shelfprice.data.panel import PERIODS_A_YEAR, Panel, group_codes
from shelfprice.data.sales import Frequency
from shelfprice.demand.clearance.standing import (
    is_short_lived,
    lasting_prices,
    selling_spans,
    shelf_prices,
)
from shelfprice.support.arrays import Bools, Dates, Floats, Ints

LEAST_SHARE = 0.2  # Of a category's series. A few new items do better with the category's model.
PADDING = 0.25  # Years without a sale anywhere, after which an item has been withdrawn.
AGREEMENT = 0.6  # The share of sales that the fall in stock must equal. Deliveries upset the rest.


@dataclass(frozen=True)
class SeasonalSales:
    """Without the periods that are known to have had no stock."""

    # series, period, units, ratio (the price over the regular one), sold_since (from this period
    # on), opening (the stock, NaN if unknown), then the drivers. In order of series and period.
    cells: pl.DataFrame
    item: Ints  # (series,) −1 for one that is not short-lived.
    place: Ints  # Its zone and channel.
    regular_price: Floats
    sold: Floats  # Units in all.
    dates: Dates
    frequency: Frequency

    @property
    def covers(self) -> Bools:
        return self.item >= 0

    @property
    def drivers(self) -> Floats:
        """(drivers, cells), scaled to at most 1."""
        columns = [each.to_numpy() for each in self.cells if each.name.startswith("driver")]
        return np.reshape(columns, (len(columns), len(self.cells)))


def seasonal_sales(history: Panel) -> SeasonalSales | None:
    """None unless a good part of the category has sold for less than a year."""
    covered = is_short_lived(history)
    if covered.mean() < LEAST_SHARE:
        return None
    item = np.full(len(covered), -1)
    item[covered] = group_codes(history.shelf.filter(covered), "item")
    prices, opening, units = shelf_prices(history), _opening_stock(history), history.units
    regular = np.fmax(lasting_prices(prices)[0], np.fmin.reduce(history.regular_price, axis=0))
    kept = history.usable & ~(opening <= 0) & covered & _is_in_life(history)
    series, period = np.nonzero(kept.T)
    if not units[period, series].any():
        return None
    sold_since = np.nancumsum(units[::-1], axis=0)[::-1]
    columns = {"units": units, "ratio": prices / regular, "sold_since": sold_since}
    columns["opening"] = opening
    for number, values in enumerate(each for each in history.drivers.values() if each.any()):
        columns[f"driver {number}"] = values / np.abs(values).max()
    cells = {name: values[period, series] for name, values in columns.items()}
    return SeasonalSales(
        pl.DataFrame({"series": series, "period": period, **cells}),
        item,
        history.codes("zone", "channel"),
        regular,
        sold_since[0],
        history.dates,
        history.frequency,
    )


def _is_in_life(history: Panel) -> Bools:
    """An item's life starts with its first sale anywhere. Zeros long after its last are padding."""
    (launch, end), periods = selling_spans(history), len(history.dates)
    is_padded = (end >= 0) & (periods - end > PADDING * PERIODS_A_YEAR[history.frequency])
    launch, end = np.where(end < 0, 0, launch), np.where(is_padded, end, periods)
    t = np.arange(periods)[:, None]
    return (t >= launch) & (t <= end)


def _opening_stock(history: Panel) -> Floats:
    """An export counts its stock before a period's sales or after them. Its falls show which."""
    if history.stock is None:
        return np.full(history.units.shape, np.nan)
    stock, units = np.maximum(history.stock, 0), history.units
    fall = stock[:-1] - stock[1:]

    def agreement(sold: Floats) -> float:
        telling = np.isfinite(fall) & (sold > 0)
        return float((fall == sold)[telling].sum() / max(telling.sum(), 1))

    if agreement(units[:-1]) <= max(agreement(units[1:]), AGREEMENT):
        return stock + units
    opening = np.maximum(stock, units)
    for t in range(1, len(stock)):  # The reader copies a row's stock into the zeros after it.
        is_copy = (units[t] == 0) & (stock[t] == stock[t - 1])
        opening[t] = np.where(is_copy, opening[t - 1] - units[t - 1], opening[t])
    return opening
