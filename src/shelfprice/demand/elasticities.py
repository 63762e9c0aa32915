"""Elasticities of any response, by small price moves."""

from functools import reduce
from operator import or_

import numpy as np
import polars as pl
from scipy import sparse

from shelfprice.demand.base import Response
from shelfprice.solvers.structures import Additive, LogAdditive
from shelfprice.support.arrays import Floats, Ints

DRAWS = 40
CELLS = 15_000_000  # Prices evaluated for the intervals; the draws thin out beyond that.
NEGLIGIBLE = 5e-4
LARGE_GROUP = 50
SPARSE = 10  # Links are followed one by one where under a tenth of a group's pairs have one.
Z80 = 1.2816


def influence(response: Response, prices: Floats) -> tuple[Ints, sparse.csr_array]:
    """Each row's cell, and a (rows, cells) table of the cells whose units a row's price moves.

    A cell is one row where few rows are linked, and otherwise a whole group.
    """
    cells = response.groups
    rows = np.arange(len(cells))
    source, cell = rows, cells
    large = np.bincount(cells).max() > LARGE_GROUP
    if large and isinstance(
        structure := response.tabulate(prices[:, None]), Additive | LogAdditive
    ):
        effects = structure.effects
        if SPARSE * len(effects.source) < (np.bincount(cells) ** 2).sum():
            cells, source, cell = rows, np.r_[rows, effects.source], np.r_[rows, effects.target]
    return cells, sparse.csr_array((np.ones(len(cell)), (source, cell)))


def batch_numbers(reach: sparse.csr_array) -> Ints:
    """Batches of the rows of `reach` that share no cell, and so can move in one evaluation."""
    taken = [0] * reach.shape[1]  # For each cell, a bit for every batch that reaches it.
    numbers = np.zeros(reach.shape[0], dtype=np.int64)
    for mover in np.argsort(-np.diff(reach.indptr), kind="stable"):
        cells = reach.indices[reach.indptr[mover] : reach.indptr[mover + 1]].tolist()
        busy = reduce(or_, (taken[cell] for cell in cells), 0)
        free = ~busy & (busy + 1)
        for cell in cells:
            taken[cell] |= free
        numbers[mover] = free.bit_length() - 1
    return numbers


def elasticity_table(shelf: pl.DataFrame, response: Response) -> pl.DataFrame:
    """Every own elasticity, and the cross elasticities that are not negligible."""
    current = shelf["current_price"].to_numpy()
    cells, reach = influence(response, current)
    batches = batch_numbers(reach)
    moved = batches == np.arange(batches.max() + 1)[:, None]
    step = response.step
    high, low = (
        np.vstack([current, np.where(moved, current * np.exp(each), current)])
        for each in (step, -step)
    )

    def changes(of: Response, prices: Floats) -> Floats:
        """Relative to the first line of prices, for each unit of log price."""
        units = of.units(prices)
        return (units[1:] - units[0]) / (step * np.where(units[0] > 0, units[0], np.inf))

    rise = changes(response, high)
    slope, links = (rise - changes(response, low)) / 2, reach.tocoo()
    mover = np.full((reach.shape[1], len(moved)), -1)
    mover[links.col, batches[links.row]] = links.row
    target, place = np.nonzero((moved | (np.abs(slope) >= NEGLIGIBLE)).T)
    order = np.lexsort((mover[cells[target], place], target))
    target, place = target[order], place[order]
    source, value = mover[cells[target], place], slope[place, target]
    spread = np.full(len(value), np.nan)
    if response.unknowns:
        errors = np.random.default_rng(0).standard_normal(
            (int(np.clip(CELLS // moved.size, 4, DRAWS)), response.unknowns)
        )
        squares = sum((changes(response.shifted(each), high) - rise) ** 2 for each in errors)
        spread = Z80 * np.sqrt(np.asarray(squares)[place, target] / len(errors))
    table = shelf.select("item", "zone", "channel")[target].with_columns(
        price_of=shelf["item"][source],
        elasticity=value,
        low=value - spread,
        high=value + spread,
        price_of_channel=shelf["channel"][source],
        category=shelf["category"][target],
    )
    return table.with_columns(pl.col(pl.Float64).fill_nan(None).round(4))
