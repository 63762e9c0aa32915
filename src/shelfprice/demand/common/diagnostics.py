"""What a price history cannot tell any model: prices that stand still, or move in step."""

import numpy as np
from scipy import sparse

from shelfprice.data.panel import Panel
from shelfprice.demand.base import Flag
from shelfprice.demand.common.cells import Cells, usable_cells
from shelfprice.errors import some
from shelfprice.support.arrays import Floats, Ints

STILL = 0.01  # Standard deviation of log price below which a price has hardly moved.
IN_STEP = 0.97  # Share of a price's variance that something else must explain to hide its effect.
FEWEST_PERIODS = 8  # In fewer, prices move in step by chance.
DENSE = 0.1  # Where more of the cells than this have a row, a dense product is faster.
WRONG_SIGN = (
    "has its elasticity held just below zero, because it or its category sold no less at higher "
    "prices, probably for a reason that the data do not show"
)
BORROWED = "has a price that hardly moved, so its elasticity is borrowed from its category"


def price_flags(history: Panel) -> tuple[Flag, ...]:
    """The items whose elasticity is borrowed, or inseparable from another effect."""
    item, cells = history.codes("item"), usable_cells(history)
    names = history.shelf["item"].unique(maintain_order=True).to_list()
    counts = cells.counts

    def centred(values: Floats) -> Floats:
        return values - cells.of_series(cells.by_series(values) / np.maximum(counts, 1))

    def by_item(values: Floats) -> Floats:
        return np.bincount(item, cells.by_series(values)).astype(float)

    moves = centred(np.log(cells.read(history.price)))
    variation = by_item(moves**2)
    moving = variation > STILL**2 * np.bincount(item, counts)
    flags = [Flag(names[index], "borrowed", BORROWED) for index in np.flatnonzero(~moving)]
    for driver, values in history.drivers.items():
        own = centred(cells.read(values))
        tied = moving & (by_item(moves * own) ** 2 > IN_STEP * variation * by_item(own**2))
        message = f"changed price only with '{driver}', so the two effects cannot be told apart"
        flags += [Flag(names[index], "inseparable", message) for index in np.flatnonzero(tied)]
    if np.count_nonzero(np.bincount(cells.period)) >= FEWEST_PERIODS:
        for index, twins in _twins(history, cells, moves * cells.of_series(moving[item])).items():
            others = some([names[twin] for twin in twins], 3)
            message = f"changed price only with {others}, so their effects cannot be told apart"
            flags.append(Flag(names[index], "inseparable", message))
    return tuple(flags)


def _twins(history: Panel, cells: Cells, moves: Floats) -> dict[int, Ints]:
    """For each item that has any, the items whose prices move with its own in the same stores."""
    item, places = history.codes("item"), cells.grouped(history.codes("zone", "channel"))
    shape = (item.max() + 1, places.groups * places.periods)
    paths = sparse.coo_array((moves.astype("f"), (cells.of_series(item), places.place)), shape)
    paths = paths.toarray() if len(moves) > DENSE * shape[0] * shape[1] else paths.tocsr()
    products = paths @ paths.T
    products = products.toarray() if sparse.issparse(products) else products
    size = np.sqrt(np.diag(products))
    in_step = products > IN_STEP**0.5 * np.outer(size, size)
    np.fill_diagonal(in_step, False)
    return {int(index): np.flatnonzero(in_step[index]) for index in np.flatnonzero(in_step.any(1))}
