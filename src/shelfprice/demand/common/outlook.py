"""Panels of the periods to come."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import polars as pl

from shelfprice.data.panel import Panel, steady_panel, step_dates
from shelfprice.data.sales import Layout


@dataclass(frozen=True)
class Scenarios(Panel):
    """Periods that do not follow each other, so that no offer has a dip. Dates may repeat."""

    @classmethod
    def of(cls, panel: Panel) -> Self:
        return cls(**{each.name: getattr(panel, each.name) for each in fields(Panel) if each.init})


def steady_outlook(shelf: pl.DataFrame, layout: Layout, last: np.datetime64, periods: int) -> Panel:
    """The periods after `last`, at current prices with drivers off."""
    dates = step_dates(last, np.arange(1, periods + 1), layout.frequency)
    return steady_panel(shelf, dates, layout)


def with_regular_prices(future: Panel) -> Panel:
    """Fill blank regular prices.

    A cut is a promotion if a driver supports it or a later period undoes it. Any other price is
    taken as the new regular price, as in a plan.
    """
    current = future.shelf["current_price"].to_numpy()
    supported = np.zeros(future.price.shape, dtype=bool)
    for name in future.drivers.keys() & {"feature", "display", "promo", "deal"}:
        supported |= future.drivers[name] > 0
    later = np.fmax.accumulate(future.price[::-1], axis=0)[::-1]
    regular = np.fmax(future.price, np.where(supported, current, np.minimum(later, current)))
    blank = np.isnan(future.regular_price) & np.isfinite(future.price)
    return replace(future, regular_price=np.where(blank, regular, future.regular_price))
