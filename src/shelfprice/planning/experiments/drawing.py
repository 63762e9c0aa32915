"""Draw prices at random by store and item, and bring them within the rules.

The draw has two stages. Items drawn one by one show how sales move between them, but would
overstate what happens when all prices move. So some stores move a whole category one way.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shelfprice.data.panel import group_codes
from shelfprice.errors import InputError, some
from shelfprice.planning.channels.online import is_online
from shelfprice.planning.explain.tradeoffs import Solved
from shelfprice.planning.feasibility.violations import nothing_found, verify
from shelfprice.planning.optimize import choose
from shelfprice.rules.clauses import EqualityGroup, Sum
from shelfprice.rules.policy import ONE_ONLINE_PRICE, HeldPrices
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Bools, Floats, Ints, members_of

# The arms of the test. Each six stores of like size are dealt `BLOCK`, which is set by judgement.
CONTROL, BY_ITEM, ALL_UP, ALL_DOWN = range(4)
BLOCK = (CONTROL, BY_ITEM, ALL_UP, ALL_DOWN, BY_ITEM, BY_ITEM)
STEP = 0.10  # The largest move that is drawn. Small moves teach next to nothing.

FEWEST_STORES = 4
ROUGH_GAP = 1e-3


@dataclass(frozen=True)
class PriceDraw:
    """The prices that a test may use, and a random pick of them."""

    today: Solved  # The best prices by what is known now, and the clauses that they obey.

    @cached_property
    def _variable(self) -> Ints:
        return self.today.context.builder.grid(self.today.clauses).variable

    @cached_property
    def _is_online(self) -> Bools:
        return is_online(self.today.context)

    @cached_property
    def cluster(self) -> Ints:
        """Of each row: its store, with those that the rules tie most of that store's prices to."""
        store = group_codes(self.today.context.shelf.frame, "zone")
        first = np.unique(self._variable, return_index=True)[1]
        leader = store[first][self._variable]
        usual = [
            np.bincount(leader[rows], ~self._is_online[rows]).argmax() for rows in members_of(store)
        ]
        return np.unique(usual, return_inverse=True)[1][store]

    @cached_property
    def is_fixed(self) -> Bools:
        """Rows whose price cannot differ from one cluster to the next."""
        first = np.unique(self._variable, return_index=True)[1]
        strays = (self.cluster != self.cluster[first][self._variable]) | self._is_online
        return np.isin(self._variable, self._variable[strays])

    @cached_property
    def ends(self) -> Floats:
        """(2, R): the allowed prices that are nearest to a cut, and to a rise, of `STEP`."""
        current = self.today.context.shelf.current
        grid = self.today.context.builder.grid(self.today.clauses)
        rungs = np.where(grid.open_rungs(self.today.clauses), grid.rungs, np.inf)[grid.variable]
        aims = current * np.array([[1 - STEP], [1 + STEP]])
        nearest = np.abs(rungs - aims[..., None]).argmin(axis=2)
        return np.where(self.is_fixed, current, rungs[self.today.context.rows, nearest])

    def require_stores(self) -> None:
        if (count := self.cluster.max() + 1) >= FEWEST_STORES:
            return
        ties = (each.rule for each in self.today.clauses if isinstance(each, EqualityGroup))
        rules = dict.fromkeys(f"'{rule}'" for rule in ties if rule != ONE_ONLINE_PRICE)
        remedy = f"Leave out {some(rules)} for the test." if rules else "Check --col zone=HEADER."
        raise InputError(
            f"A test needs at least {FEWEST_STORES} stores, or groups of stores, that can have "
            f"prices of their own. The model and the rules give {count}. {remedy}"
        )

    def prices(self, product: Ints, chance: Floats, stake: Floats, limits: SolverLimits) -> Floats:
        """`chance` is that of each product being moved in a store, and `stake` its priority.

        The rules are met by the allowed prices that are nearest to the draw, in least squares.
        """
        context, random = self.today.context, np.random.default_rng(limits.seed)
        current, arm = context.shelf.current, self._arms(random)
        by_item = np.flatnonzero(arm == BY_ITEM)
        way = np.zeros((len(chance), len(arm)), dtype=np.int64)
        way[:, arm == ALL_UP], way[:, arm == ALL_DOWN] = 1, -1
        # Each product rises in as many stores as it falls in.
        ranks = random.permuted(np.tile(np.arange(len(by_item)), (len(chance), 1)), axis=1)
        signs = (-1) ** (ranks + random.integers(2, size=(len(chance), 1)))
        way[:, by_item] = signs * (
            ranks + random.random((len(chance), 1)) < len(by_item) * chance[:, None]
        )
        # A category is moved as a whole as often as its products are moved, on average.
        category = group_codes(context.shelf.frame, "category")
        often = np.bincount(category, chance[product]) / np.bincount(category)
        whole = np.isin(arm, (ALL_UP, ALL_DOWN))
        pair = np.where(arm == ALL_UP, np.cumsum(arm == ALL_UP), np.cumsum(arm == ALL_DOWN))
        skipped = whole & (pair > np.ceil(often[:, None] * pair[whole].max()))
        drawn = np.where(skipped[category, self.cluster], 0, way[product, self.cluster])
        aim = np.select([drawn < 0, drawn > 0], list(self.ends), current)
        # Where a rule allows only some of the moves, chance decides among those of like stake.
        weight = (stake / (stake.mean() or 1) + 0.1)[product] * random.uniform(0.5, 1.5, len(aim))
        held = HeldPrices(current, self.is_fixed | (arm[self.cluster] == CONTROL))
        return self._nearest(aim, weight, held, limits)

    def _arms(self, random: np.random.Generator) -> Ints:
        """Each cluster's arm, drawn within blocks of like size."""
        shelf = self.today.context.shelf
        by_size = np.argsort(np.bincount(self.cluster, shelf.units * shelf.current))
        arms = np.empty(len(by_size), dtype=np.int64)
        for start in range(0, len(arms), len(BLOCK)):
            block = by_size[start : start + len(BLOCK)]
            arms[block] = random.permutation(BLOCK[: len(block)])
        return arms

    def _nearest(
        self, aim: Floats, weight: Floats, held: HeldPrices, limits: SolverLimits
    ) -> Floats:
        context = replace(self.today.context, held=held)
        allowed = choose(context, "default", replace(limits.share(1 / 2), gap=0.5))

        def closeness(prices: Floats) -> Floats:
            return weight[:, None] * (1 - (np.log(prices / aim[:, None]) / STEP) ** 2)

        objective = Sum("the draw", context.rows, separable=closeness)
        found = allowed.again(allowed.clauses, objective, replace(limits, gap=ROUGH_GAP)).prices
        if found is None:
            raise nothing_found()
        verify(context, allowed.clauses, found)
        return found
