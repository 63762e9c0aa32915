"""Find the shared prices of a block, and the zones that fall apart once those are fixed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.bounds.graph import connected
from shelfprice.solvers.engine.split import components
from shelfprice.support.arrays import Bools, Ints

MOST_COMBINATIONS = 10_000  # Of an item's shared options with the options of one zone.


@dataclass(frozen=True)
class ZoneLayout:
    """An item is a set of variables that demand or pairs tie together: as a rule, one product.

    A setting is one option for each shared variable of an item, and a plan is one option for each
    variable of a zone. What depends on a shared variable alone counts as a zone with one plan.
    """

    block: Block
    shared: Bools  # (V,)
    item: Ints  # (V,)
    zone: Ints  # (V,)
    row_zone: Ints  # (R,)

    @classmethod
    def of(cls, block: Block) -> "ZoneLayout | None":
        """None if nothing is shared, or if the tables would be too large."""
        links, count, shared = block.evaluator.links, len(block.domain), _shared(block)
        if not shared.any():
            return None
        rows, local = count + np.arange(len(links.variable)), ~shared[links.source]
        owned = ~shared[links.variable] | (links.total(local.astype(float)) == 0)
        ends = block.ends[~shared[block.ends].any(axis=1)]
        zone = connected(
            np.concatenate([rows[links.row[local]], rows[owned], ends[:, 0]]),
            np.concatenate([links.source[local], links.variable[owned], ends[:, 1]]),
            count + len(rows),
        )
        layout = cls(
            block, shared, components(block, constraints=False), zone[:count], zone[count:]
        )
        digits = np.log(block.domain.sum(axis=1))
        most = np.bincount(layout.item, digits * shared).max()
        most += np.bincount(layout.zone, digits * ~shared).max()
        return layout if most <= np.log(MOST_COMBINATIONS + 1) else None

    @cached_property
    def zone_item(self) -> Ints:
        item = np.zeros(self.zone.max() + 1, np.int64)
        item[self.zone] = self.item
        return item

    @cached_property
    def pair_zone(self) -> Ints:
        first, second = self.block.ends.T
        return self.zone[np.where(self.shared[first], second, first)]

    @cached_property
    def linking(self) -> Bools:
        """(M,) The objective, and the constraints that reach over more than one zone."""
        expressions = self.block.expressions
        zones, some = self.row_zone[expressions.row], np.zeros(len(expressions), np.int64)
        some[expressions.expression] = zones
        linking = (
            np.bincount(expressions.expression, zones != some[expressions.expression], len(some))
            > 0
        )
        linking[0] = True
        return linking

    @property
    def settings(self) -> Ints:
        """How many each item has."""
        return self._numbering[0][: self.item.max() + 1]

    @property
    def plans(self) -> Ints:
        """How many each zone has."""
        return self._numbering[0][self.item.max() + 1 :]

    def choice(self, setting: Ints, plan: Ints) -> Ints:
        """The options, from the number of each variable's setting and plan. All are (..., V)."""
        domain = self.block.domain
        digit = np.where(self.shared, setting, plan) // self._numbering[1] % domain.sum(axis=1)
        return self._options[self.block.each, digit]

    @cached_property
    def _options(self) -> Ints:
        return np.argsort(~self.block.domain, axis=1, kind="stable")

    @cached_property
    def _numbering(self) -> tuple[Ints, Ints]:
        """The count of settings and then of plans, and each variable's stride in their numbers."""
        items = int(self.item.max()) + 1
        counts, strides = [1] * (items + len(self.zone_item)), []
        units = np.where(self.shared, self.item, items + self.zone)
        for unit, size in zip(units.tolist(), self.block.domain.sum(axis=1).tolist(), strict=True):
            strides.append(counts[unit])
            counts[unit] *= size
        return np.array(counts), np.array(strides)


def _shared(block: Block) -> Bools:
    """The variables that have several rows, and more neighbours than one of those has."""
    links, count = block.evaluator.links, len(block.domain)
    first = np.concatenate([links.owner, block.ends[:, 0]])
    second = np.concatenate([links.source, block.ends[:, 1]])
    keys = np.unique(np.concatenate([first * count + second, second * count + first]))
    this, other = np.divmod(keys, count)
    degree = np.bincount(this, minlength=count)
    central = np.bincount(this, degree[this] > degree[other], count) > 0
    return central & (np.bincount(links.variable, minlength=count) > 1)
