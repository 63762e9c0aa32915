"""Whose prices may move each product's sales."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from shelfprice.data.panel import Panel
from shelfprice.demand.common.cells import Cells, usable_cells
from shelfprice.support.arrays import Floats, Ints

MOST_SUBSTITUTES = 24
LARGE_CATEGORY = 200  # Products. Beyond it each keeps fewer substitutes.
FEWER_SUBSTITUTES = 8


@dataclass(frozen=True)
class Substitutes:
    """Each product has the same number of slots, and each slot holds one substitute product."""

    series: Ints  # (series, slots) the substitute's series in the same zone, or -1.
    share: Floats  # (products, slots) the substitute's part of the revenue of all other products.
    same_item: (
        Floats  # (products, slots) 1 where the substitute is the same item in another channel.
    )

    @classmethod
    def of(cls, history: Panel, product: Ints) -> Self:
        """The same item in other channels first, then the best sellers."""
        count, zone = product.max() + 1, history.codes("zone")
        cells = usable_cells(history)
        takings = cells.by_series(cells.read(history.units) * cells.read(history.price))
        revenue = np.bincount(product, takings)
        item = np.zeros(count, dtype=np.int64)
        item[product] = history.codes("item")
        slots = min(count - 1, MOST_SUBSTITUTES if count <= LARGE_CATEGORY else FEWER_SUBSTITUTES)
        by_revenue = np.argsort(-revenue, kind="stable")
        chosen = np.empty((count, slots), dtype=np.int64)
        for index in range(count):
            siblings = np.flatnonzero(item == item[index])
            ranked = dict.fromkeys([index, *siblings, *by_revenue[: slots + 1]])
            chosen[index] = list(ranked)[1 : slots + 1]
        placed = np.full((zone.max() + 1, count), -1)
        placed[zone, product] = np.arange(len(product))
        others = np.maximum(revenue.sum() - revenue, 1e-9)
        return cls(
            series=placed[zone[:, None], chosen[product]],
            share=revenue[chosen] / others[:, None],
            same_item=(item[chosen] == item[:, None]).astype(float),
        )

    @property
    def slots(self) -> int:
        return self.series.shape[1]


class SubstituteTables:
    """For each of some cells, values of its substitutes in the same zone and period.

    A table has a row of periods for each series that is a substitute, then a row of zeros.
    """

    def __init__(self, cells: Cells, substitutes: Substitutes) -> None:
        self.cells = cells
        self.is_substitute = np.isin(np.arange(len(cells.group)), substitutes.series)
        self.count = int(self.is_substitute.sum())
        self.row = np.where(self.is_substitute, np.cumsum(self.is_substitute) - 1, self.count)
        self.slots = np.append(self.row, self.count)[substitutes.series]

    def of(self, cells: Cells, values: Floats) -> np.ndarray:
        table = np.zeros((self.count + 1, cells.periods), np.float32)
        table.reshape(-1)[cells.of_series(self.row * cells.periods) + cells.period] = values
        table[-1] = 0
        return table

    def gaps(self, panel: Panel) -> Cells:
        """Where a substitute has no price, though its zone has."""
        zones, series = self.cells.grouped(panel.codes("zone")), np.flatnonzero(self.is_substitute)
        is_open = zones.by_period(np.ones(len(zones)))[zones.group[series]] > 0
        gaps = Cells.where(np.isnan(panel.price)[:, series] & is_open.T)
        return replace(gaps, series=series[gaps.series], group=zones.group)

    def by_slot(self, table: np.ndarray) -> Iterator[np.ndarray]:
        cells = self.cells
        return (
            table.take(cells.of_series(each * cells.periods) + cells.period)
            for each in self.slots.T
        )

    def weighted(self, weights: Floats, table: np.ndarray) -> Floats:
        """The sum over slots, under (series, slots) weights."""
        cells, (series, slots) = self.cells, self.slots.shape
        if not weights.any() or not table.any():
            return np.zeros(1)
        if 4 * len(cells) < series * cells.periods:  # Too few to be worth whole rows.
            pairs = zip(weights.T, self.by_slot(table), strict=True)
            return sum((cells.of_series(weight) * values for weight, values in pairs), np.zeros(1))
        entries = (
            weights.astype(np.float32).ravel(),
            self.slots.ravel(),
            slots * np.arange(series + 1),
        )
        totals = sparse.csr_array(entries, (series, len(table))) @ table
        return totals.take(cells.series * cells.periods + cells.period)
