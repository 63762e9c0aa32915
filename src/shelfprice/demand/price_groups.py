"""Price zones and price families: the stores, and the items, that have moved at one price.

Both come from average-linkage clustering, on how often two of them had different regular prices.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from shelfprice.data.io.roles import squash
from shelfprice.data.panel import PERIODS_A_YEAR, Panel
from shelfprice.data.sales import KEYS, PRICE_FAMILY, PRICE_ZONE, Layout
from shelfprice.demand.common.cells import Cells
from shelfprice.demand.model import CategoryModel
from shelfprice.support.arrays import Bools, Floats, Ints

# These are set by judgement.
# Log prices this close are one price. Regular prices that are estimated from takings wobble, which
# shows as small steps in more than `OFTEN` of the periods.
STEADY, WOBBLING, OFTEN = 0.01, 0.03, 0.1
MOSTLY = 0.8  # Of the time. A store may be late with a change, or have an exception.
YEARS = 2  # Groups are redrawn now and then, so older prices say little.
FEWEST_SHARED = 4  # Prices that two must both have had, to be compared at all.

COMPARISONS, FEWEST_CELLS = 100_000_000, 100  # A larger category is compared on a sample.


def with_price_groups(category: CategoryModel, history: Panel, layout: Layout) -> CategoryModel:
    """With both attributes on its shelf. A column of the user's that has such a name wins."""
    shelf = category.shelf
    recent = history.regular_price[-round(YEARS * PERIODS_A_YEAR[history.frequency]) :]
    cells = Cells.where(np.isfinite(recent))
    prices = np.log(cells.read(recent))
    steps = np.abs(np.diff(prices))[cells.follows]
    tolerance = (
        WOBBLING if ((steps > 0) & (steps < WOBBLING)).sum() > OFTEN * len(steps) else STEADY
    )
    has_moved = np.log(np.fmax.reduce(recent) / np.fmin.reduce(recent)) > tolerance
    roles = {squash(layout.headers.get(key, key)): key for key in (*KEYS, "category")}
    for name, member, across in ((PRICE_ZONE, "zone", "item"), (PRICE_FAMILY, "item", "zone")):
        if name in shelf.columns:
            continue
        if role := roles.get(squash(name)):  # The user's column was read as the zone, say.
            shelf = shelf.with_columns(pl.col(role).alias(name))
            continue
        # Stores are compared within a channel. A family is the same in all channels.
        is_zone = name == PRICE_ZONE
        members = history.codes(member, "channel") if is_zone else history.codes(member)
        table = _sampled(cells.grouped(history.codes(across, "channel")), members, prices)
        # Two items may have one price by chance. Two stores with one price list do not.
        groups = _clusters(table, tolerance, (np.bincount(members, has_moved) > 0) | is_zone)[
            members
        ]
        shelf = shelf.with_columns(_labels(shelf, groups, member, across).alias(name))
    return replace(category, shelf=shelf)


def _sampled(cells: Cells, members: Ints, prices: Floats) -> Floats:
    """Each member's prices, in some of the places and periods where several members have one."""
    count, sharing = members.max() + 1, cells.by_period(np.ones(len(cells))).ravel()
    chosen = np.random.default_rng(0).permutation(np.flatnonzero(sharing > 1))
    chosen = chosen[: max(COMPARISONS // count**2, FEWEST_CELLS)]
    column = np.full(len(sharing), len(chosen))  # The last column takes all the others.
    column[chosen] = np.arange(len(chosen))
    table = np.full((count, len(chosen) + 1), np.nan)
    table[cells.of_series(members), column[cells.place]] = prices
    return table[:, :-1]


def _clusters(prices: Floats, tolerance: float, is_telling: Bools) -> Ints:
    """Labels for the rows of a table of log prices. Only the telling ones are compared."""
    count, distances = len(prices), []
    if count == 1:
        return np.zeros(1, dtype=np.int64)
    for at in range(count - 1):
        gaps = np.abs(prices[at + 1 :] - prices[at])
        shared = np.isfinite(gaps).sum(axis=1)
        is_comparable = (shared >= FEWEST_SHARED) & is_telling[at] & is_telling[at + 1 :]
        differing = (gaps > tolerance).sum(axis=1) / np.maximum(shared, 1)
        distances.append(np.where(is_comparable, differing, 1.0))
    if (pairs := np.concatenate(distances)).min() > 1 - MOSTLY:
        return np.arange(count)
    from scipy.cluster.hierarchy import fcluster, linkage  # Slow to import.

    tree = linkage(pairs, "average")
    return np.asarray(fcluster(tree, 1 - MOSTLY, "distance"), dtype=np.int64)


def _labels(shelf: pl.DataFrame, groups: Ints, member: str, across: str) -> pl.Series:
    """Each group is named after its first member.

    A row whose price today is not its group's is set apart, as in 'north at 2.49'. So current
    prices always obey a rule that ties a group.
    """
    price, together = pl.col("current_price"), ("group", across, "channel")
    rows = shelf.select(member, across, "channel", price, "active", group=groups)
    rows = rows.with_columns(votes=pl.col("active").sum().over(*together, price))
    usual = price.sort_by("votes", price).last().over(together)
    name = pl.col(member).first().over("group")
    label = pl.when(price == usual).then(name).otherwise(pl.format("{} at {}", name, price))
    return rows.select(label).to_series()
