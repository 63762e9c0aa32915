"""The tables: what each plan of each zone yields under each setting of the shared prices."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from shelfprice.solvers.engine.search import StoppingRule
from shelfprice.solvers.methods.omnichannel.layout import ZoneLayout
from shelfprice.solvers.problem import dual_constant
from shelfprice.support.arrays import Bools, Floats, Ints

BATCH = 20_000  # Rows evaluated at once: few enough to stay in the processor's cache.
MOST_NUMBERS = 20_000_000


class Segments:
    """Runs of equal keys. Place i is in segment `of[i]`, and segment n begins at `first[n]`."""

    def __init__(self, keys: Ints) -> None:
        begins = np.ones(len(keys), bool)
        begins[1:] = keys[1:] != keys[:-1]
        self.first, self.of = np.flatnonzero(begins), begins.cumsum() - 1

    def most(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self.first)

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.first)

    def best(self, values: Floats) -> Ints:
        """The first place in each segment that holds its maximum."""
        tops = np.flatnonzero(values == self.most(values)[self.of])
        return tops[np.searchsorted(tops, self.first)]


@dataclass(frozen=True)
class ZoneColumns:
    """The plans that obey the pairs and constraints within their zone, by slot, zone and plan.

    A pick is one column for each zone, with the zones of an item all under the same setting.
    """

    layout: ZoneLayout
    slot: Ints  # (N,) item · the most settings of any item + setting.
    zone: Ints  # (N,)
    plan: Ints  # (N,)
    yields: Floats  # (M, N) To the objective, and to each constraint that links zones.
    low: Floats  # (M,)
    high: Floats  # (M,)

    @classmethod
    def of(cls, layout: ZoneLayout, stopping: StoppingRule) -> "ZoneColumns | None":
        """None if the tables are too large for the memory or the time."""
        settings, plans = layout.settings.max(), layout.plans.max()
        numbers = max(layout.linking.sum() * len(layout.plans), len(layout.row_zone))
        if settings * plans * numbers > MOST_NUMBERS:
            return None
        if (tables := _tabulate(layout, stopping)) is None:
            return None
        yields, fits = tables
        item, expressions = layout.zone_item, layout.block.expressions
        fits = fits.reshape(-1, settings, plans).transpose(1, 0, 2)
        setting, zone, plan = np.nonzero(fits)
        order = np.argsort(item[zone], kind="stable")
        setting, zone, plan = setting[order], zone[order], plan[order]
        yields = yields.reshape(len(yields), -1).take((zone * settings + setting) * plans + plan, 1)
        low, high = expressions.low[layout.linking], expressions.high[layout.linking]
        columns = cls(layout, item[zone] * settings + setting, zone, plan, yields, low, high)
        return columns.only(np.ones(len(zone), bool))

    def only(self, kept: Bools) -> "ZoneColumns":
        """Without the other columns, and without any setting that then leaves a zone no plan."""
        if len(kept):
            filled = self.slots.sums(1 * np.logical_or.reduceat(kept, self.cells.first))
            needed = np.bincount(self.layout.zone_item)[self.slot_item]
            kept = kept & (filled == needed)[self.slots.of][self.cells.of]
        if kept.all():
            return self
        at = np.flatnonzero(kept)
        yields = self.yields.take(at, axis=1)
        return replace(
            self, slot=self.slot[at], zone=self.zone[at], plan=self.plan[at], yields=yields
        )

    @property
    def is_infeasible(self) -> bool:
        return not len(self.zone) or len(self.items.first) < len(self.layout.settings)

    @cached_property
    def cells(self) -> Segments:
        """The columns of one zone under one setting."""
        return Segments(self.slot * len(self.layout.plans) + self.zone)

    @cached_property
    def slots(self) -> Segments:
        """The cells of one setting."""
        return Segments(self.slot[self.cells.first])

    @cached_property
    def items(self) -> Segments:
        """The slots of one item."""
        return Segments(self.slot_item)

    @cached_property
    def slot_item(self) -> Ints:
        return self.layout.zone_item[self.zone[self.cells.first[self.slots.first]]]

    def dual_constant(self, multipliers: Floats) -> float:
        return dual_constant(multipliers[1:], self.low[1:], self.high[1:])

    def best(self, multipliers: Floats) -> Ints:
        """The pick with the most of Σ multiplier · yield."""
        score = multipliers @ self.yields
        tops = self.cells.best(score)
        taken = np.zeros(len(self.slots.first), bool)
        taken[self.items.best(self.slots.sums(score[tops]))] = True
        return tops[taken[self.slots.of]]

    def losses(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """What each column scores below the best of its cell, and its setting below the best."""
        score = multipliers @ self.yields
        tops = self.cells.most(score)
        worth = self.slots.sums(tops)
        behind = self.items.most(worth)[self.items.of] - worth
        return tops[self.cells.of] - score, behind[self.slots.of][self.cells.of]

    def choice(self, pick: Ints) -> Ints:
        layout, by_zone = self.layout, pick[np.argsort(self.zone[pick])]
        own = by_zone[layout.zone]
        return layout.choice(self.slot[own] % layout.settings.max(), self.plan[own])


def _tabulate(layout: ZoneLayout, stopping: StoppingRule) -> tuple[Floats, Bools] | None:
    """(M, zones, n) and (zones, n). All zones try their n-th setting and plan in one choice."""
    block, linking, zones = layout.block, layout.linking, len(layout.plans)
    expressions, term_zone = block.expressions, layout.row_zone[block.expressions.row]
    local, links = np.flatnonzero(~linking), int(linking.sum())
    line = np.where(
        linking[expressions.expression],
        (linking.cumsum() - 1)[expressions.expression] * zones + term_zone,
        links * zones + ((~linking).cumsum() - 1)[expressions.expression],
    )
    constraint_zone = np.zeros(len(expressions), np.int64)
    constraint_zone[expressions.expression] = term_zone
    adder = _adder(line, links * zones + len(local))
    by_zone = _adder(np.concatenate([layout.pair_zone, constraint_zone[local]]), zones)
    setting, plan = np.indices((layout.settings.max(), layout.plans.max())).reshape(2, -1)
    fits = (setting < layout.settings[layout.zone_item, None]) & (plan < layout.plans[:, None])
    yields, step = np.empty((links * zones, len(plan))), max(BATCH // len(layout.row_zone), 8)
    for first in range(0, len(plan), step):
        if stopping.late:
            return None
        batch = slice(first, first + step)
        choices = layout.choice(setting[batch, None], plan[batch, None])
        yields[:, batch], totals = np.split(adder @ block.terms(choices).T, [links * zones])
        broken = (totals < expressions.low[local, None]) | (totals > expressions.high[local, None])
        fits[:, batch] &= by_zone @ np.vstack([block.broken(choices).T, broken]) == 0
    return yields.reshape(links, zones, -1), fits


def _adder(line: Ints, count: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(line)), (line, np.arange(len(line)))), (count, len(line)))
