"""What each store earned in each period."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from shelfprice.data.panel import PERIODS_A_YEAR, count_steps, step_dates
from shelfprice.data.sales import KEYS, CheckedSales, Frequency
from shelfprice.errors import InputError
from shelfprice.planning.experiments.trial import PriceChange
from shelfprice.support.arrays import Bools, Dates, Floats

_BASELINE: dict[Frequency, int] = {"daily": 182, "weekly": 26, "monthly": 6}
_SHORTEST_BASELINE: dict[Frequency, int] = {"daily": 28, "weekly": 4, "monthly": 3}


@dataclass(frozen=True)
class Earnings:
    """The goal by store and period."""

    values: Floats  # (periods, stores). NaN where a store has no row at all.
    dates: Dates
    zones: list[str]
    frequency: Frequency

    @property
    def shortest_baseline(self) -> int:
        return _SHORTEST_BASELINE[self.frequency]

    def baseline(self, start: int) -> slice:
        """Half a year: long enough to average noise, too short for stores to drift far."""
        return slice(max(0, start - _BASELINE[self.frequency]), start)

    def steady(self, start: int) -> Bools:
        """Stores that earned something, and reported in at least half of the baseline."""
        recent = self.values[self.baseline(start)]
        reports = np.isfinite(recent).sum(axis=0)
        return (2 * reports >= reports.max()) & (np.nansum(recent, axis=0) > 0)

    def weeks(self, periods: int) -> int:
        return round(periods * PERIODS_A_YEAR["weekly"] / PERIODS_A_YEAR[self.frequency])


def store_earnings(sales: CheckedSales, change: PriceChange) -> Earnings:
    """The goal at the prices really charged and each period's own cost, over the plan's rows."""
    planned = change.prices.select(*KEYS, planned="cost")
    known = pl.col("cost") > 0.01 * pl.col("price")
    rows = sales.frame.join(planned, on=KEYS, maintain_order="left").with_columns(
        cost=pl.when(known).then("cost").otherwise("planned")
    )
    if rows.is_empty():
        raise InputError(
            f"{sales.source} has none of the plan's items in the plan's stores. Read it with the "
            "same columns and options as the sales that the plan was made from."
        )
    zones = change.prices["zone"].unique().sort()
    frequency, dates = sales.layout.frequency, rows["date"].to_numpy()
    period = count_steps(dates.min(), dates, frequency)
    cell = period * len(zones) + rows["zone"].cast(pl.Enum(zones)).to_physical().to_numpy()
    earned = rows.select(change.unit_value("price") * pl.col("units")).to_series().to_numpy()
    periods = int(period.max()) + 1
    sums, counts = (np.bincount(cell, each, periods * len(zones)) for each in (earned, None))
    values = np.where(counts > 0, sums, np.nan).reshape(periods, -1)
    grid = step_dates(dates.min(), np.arange(periods), frequency)
    return Earnings(values, grid, zones.to_list(), frequency)


def imputed(values: Floats) -> Floats:
    """Fill each gap with the store's level times the period's, fitted to the reported cells."""
    seen = np.isfinite(values)
    if seen.all():
        return values
    known, level = np.where(seen, values, 0.0), np.ones(values.shape[1])
    present = seen.astype(np.float64)
    for _ in range(6):
        period = _share(known.sum(axis=1), present @ level)
        level = _share(known.sum(axis=0), period @ present)
    return np.where(seen, values, np.outer(period, level))


def _share(part: Floats, whole: Floats) -> Floats:
    return part / np.where(whole == 0, np.inf, whole)
