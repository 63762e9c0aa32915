"""Some cells of a panel as flat arrays, so that work follows the rows that exist.

A cell is one series in one period. Each series' cells are adjacent, and in order of time.
The series may come in any order.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from shelfprice.data.panel import Panel
from shelfprice.support.arrays import Bools, Floats, Ints, members_of
from shelfprice.support.compiled import njit


@dataclass(frozen=True)
class Cells:
    series: Ints  # (cells,)
    period: Ints  # (cells,)
    periods: int
    group: Ints  # (series,) labels from 0, such as each series' product.

    @classmethod
    def where(cls, chosen: Bools) -> Self:
        """From a (periods, series) mask. Each series is a group."""
        periods, count = chosen.shape
        if chosen.all():
            return cls.every(count, periods)
        series = (places := np.flatnonzero(chosen.T)) // periods
        return cls(series, places - series * periods, periods, np.arange(count))

    @classmethod
    def every(cls, count: int, periods: int) -> Self:
        """Their values are a (series, periods) table, flattened."""
        each = np.arange(count)
        return cls(np.repeat(each, periods), np.tile(np.arange(periods), count), periods, each)

    def __len__(self) -> int:
        return len(self.series)

    def __getitem__(self, kept: Bools) -> Self:
        if kept.all():
            return self
        return replace(self, series=self.series[kept], period=self.period[kept])

    def grouped(self, group: Ints) -> Self:
        return replace(self, group=group)

    def read(self, table: np.ndarray) -> np.ndarray:
        """The cells' values in a (periods, series) table. They may be a read-only view of it."""
        if table.shape != (self.periods, len(self.group)):
            return table[self.period, self.series]
        if self._is_whole:
            values = table.T.ravel()
            values.flags.writeable = False
            return values
        return (
            table.T.take(self._order)
            if table.flags.f_contiguous
            else table[self.period, self.series]
        )

    def carried(self, table: Floats) -> Floats:
        """The same, with a blank filled by the last value before it, or else the first after."""
        values = self.read(table)
        if (blank := np.isnan(values)).any() and len(known := Cells.where(~np.isnan(table))):
            series, last = self.series[blank], len(known) - 1
            after = np.searchsorted(known._order, self._order[blank])
            before = np.maximum(after - 1, 0)
            source = np.where(known.series[before] == series, before, np.minimum(after, last))
            values = values.copy()
            values[blank] = np.where(
                known.series[source] == series, known.read(table)[source], np.nan
            )
        return values

    def table(self, values: np.ndarray, blank: float = np.nan) -> np.ndarray:
        """The reverse of `read`."""
        shape = len(self.group), self.periods
        if self._is_whole:
            return values.reshape(shape).copy().T
        table = np.full(shape, blank, values.dtype) if blank else np.zeros(shape, values.dtype)
        table.reshape(-1)[self._order] = values
        return table.T

    def of_series(self, values: np.ndarray) -> np.ndarray:
        """For each cell, its series' value."""
        _, series, lengths = self._runs
        return values[series].repeat(lengths, axis=0)

    def of_groups(self, values: np.ndarray) -> np.ndarray:
        return self.of_series(values[self.group])

    def of_periods(self, table: np.ndarray) -> np.ndarray:
        """For each cell, its value in a (groups, periods) table."""
        return table.take(self.place)

    def by_series(self, values: np.ndarray) -> Floats:
        """(series,) totals."""
        (starts, series, _), totals = self._runs, np.zeros(len(self.group))
        totals[series] = np.add.reduceat(values, starts, dtype=float)
        return totals

    def by_period(self, values: np.ndarray) -> Floats:
        """(groups, periods) totals."""
        totals = np.bincount(self.place, values, self.groups * self.periods)
        return totals.reshape(self.groups, self.periods).astype(float, copy=False)

    def earlier(self, values: Floats, weights: Floats) -> Floats:
        """For each cell, the sum of its series' earlier values, with a weight for each lag."""
        totals = np.zeros(len(values))
        _add_lagged(totals, self.series, self.period, values, weights)
        return totals

    def later(self, values: Floats, weights: Floats) -> Floats:
        backward = replace(self, series=self.series[::-1].copy(), period=-self.period[::-1])
        return backward.earlier(values[::-1].copy(), weights)[::-1]

    @property
    def counts(self) -> Floats:
        """(series,) how many cells each has."""
        (_, series, lengths), counts = self._runs, np.zeros(len(self.group))
        counts[series] = lengths
        return counts

    @cached_property
    def groups(self) -> int:
        return int(self.group.max(initial=-1)) + 1

    @cached_property
    def place(self) -> Ints:
        """Each cell's place in a flattened (groups, periods) table."""
        return self.of_series(self.group * self.periods) + self.period

    @cached_property
    def members(self) -> list[Ints | slice]:
        """The cells of each group."""
        if (np.diff(self.group[self._runs[1]]) >= 0).all():
            ends = [0, *np.bincount(self.group, self.counts).cumsum().astype(int).tolist()]
            return list(map(slice, ends, ends[1:]))
        found = members_of(self.of_series(self.group))
        return [*found, *[slice(0)] * (self.groups - len(found))]

    @cached_property
    def follows(self) -> Bools:
        """For each cell but the first, whether the one before is its series' previous period."""
        return (np.diff(self.series) == 0) & (np.diff(self.period) == 1)

    @cached_property
    def _runs(self) -> tuple[Ints, Ints, Ints]:
        """For each series that has cells: its first cell, its number, and how many it has."""
        is_first = np.ones(len(self), bool)
        np.not_equal(self.series[1:], self.series[:-1], out=is_first[1:])
        starts = np.flatnonzero(is_first)
        return starts, self.series[starts], np.diff(starts, append=len(self))

    @cached_property
    def _is_whole(self) -> bool:
        """Whether they are those of `every`."""
        is_full = len(self) == len(self.group) * self.periods
        return is_full and bool((np.diff(self._runs[1]) > 0).all())

    @cached_property
    def _order(self) -> Ints:
        return self.series * self.periods + self.period


def priced(panel: Panel) -> Cells:
    """The cells that have a price: a history's rows, or what is on sale in a future."""
    return panel.cached(Cells, None, lambda: Cells.where(np.isfinite(panel.price)))


def usable(panel: Panel) -> Bools:
    """Which of the `priced` cells show demand."""
    cells = priced(panel)
    return np.isfinite(cells.read(panel.units)) & ~cells.read(panel.stockout)


def usable_cells(panel: Panel) -> Cells:
    return priced(panel)[usable(panel)]


def last_known(table: Floats) -> Floats:
    """(series,) from a (periods, series) table. NaN where there is none."""
    last = table[-1].copy()
    for values in table[-2::-1]:
        if not (blank := np.isnan(last)).any():
            break
        np.copyto(last, values, where=blank)
    return last


@njit()
def _add_lagged(
    totals: Floats, series: Ints, period: Ints, values: Floats, weights: Floats
) -> None:
    for cell in range(len(values)):
        if values[cell] != 0:
            for later in range(cell + 1, len(values)):
                lag = period[later] - period[cell]
                if lag > len(weights) or series[later] != series[cell]:
                    break
                totals[later] += weights[lag - 1] * values[cell]
