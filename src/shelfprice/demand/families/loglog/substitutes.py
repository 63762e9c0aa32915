"""Whose prices may move each product's sales."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from shelfprice.data.panel import Panel
from shelfprice.demand.common.cells import priced, usable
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
        cells = priced(history)[usable(history)]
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

    def matrix(self, weights: Floats) -> sparse.csr_array:
        """(series, series) from a weight for each series and slot, in single precision."""
        kept = (self.series >= 0) & (weights != 0)
        starts = np.r_[0, np.cumsum(kept.sum(axis=1))]
        entries = (weights[kept].astype(np.float32), self.series[kept], starts)
        return sparse.csr_array(entries, (len(kept), len(kept)))
