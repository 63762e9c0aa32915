"""What a price history cannot tell any model: prices that stand still, or move in step."""

import numpy as np

from shelfprice.data.panel import Panel
from shelfprice.demand.base import Flag
from shelfprice.errors import some
from shelfprice.support.arrays import Floats, Ints

STILL = 0.01  # Standard deviation of log price below which a price has hardly moved.
IN_STEP = 0.97  # Share of a price's variance that something else must explain to hide its effect.
FEWEST_PERIODS = 8  # In fewer, prices move in step by chance.
BATCH_CELLS = 5_000_000
WRONG_SIGN = (
    "has its elasticity held just below zero, because it or its category sold no less at higher "
    "prices, probably for a reason that the data do not show"
)
BORROWED = "has a price that hardly moved, so its elasticity is borrowed from its category"


def price_flags(history: Panel) -> tuple[Flag, ...]:
    """The items whose elasticity is borrowed, or inseparable from another effect."""
    item = history.codes("item")
    names = history.shelf["item"].unique(maintain_order=True).to_list()
    moves = _centred(np.log(history.price), history)
    variation = _item_sums(moves**2, item)
    moving = variation > STILL**2 * _item_sums(history.usable, item)
    flags = [Flag(names[index], "borrowed", BORROWED) for index in np.flatnonzero(~moving)]
    for driver, values in history.drivers.items():
        centred = _centred(values, history)
        together = _item_sums(moves * centred, item) ** 2
        tied = moving & (together > IN_STEP * variation * _item_sums(centred**2, item))
        message = f"changed price only with '{driver}', so the two effects cannot be told apart"
        flags += [Flag(names[index], "inseparable", message) for index in np.flatnonzero(tied)]
    if history.usable.any(axis=1).sum() >= FEWEST_PERIODS:
        for index, twins in _twins(history, moves * moving[item], item).items():
            others = some([names[twin] for twin in twins], 3)
            message = f"changed price only with {others}, so their effects cannot be told apart"
            flags.append(Flag(names[index], "inseparable", message))
    return tuple(flags)


def _centred(values: Floats, history: Panel) -> Floats:
    """Departures from each series' mean, and zero in unusable cells."""
    usable = history.usable
    values = np.where(usable, values, 0)
    return (values - values.sum(axis=0) / np.maximum(usable.sum(axis=0), 1)) * usable


def _item_sums(values: np.ndarray, item: Ints) -> Floats:
    return np.bincount(item, values.sum(axis=0)).astype(float)


def _twins(history: Panel, moves: Floats, item: Ints) -> dict[int, Ints]:
    """For each item that has any, the items whose prices move with its own in the same stores."""
    place = history.codes("zone", "channel")
    items, places = item.max() + 1, place.max() + 1
    products = np.zeros((items, items), dtype=np.float32)
    batch = max(1, BATCH_CELLS // (items * places))
    for start in range(0, len(moves), batch):
        some_moves = moves[start : start + batch].T
        paths = np.zeros((items, places, some_moves.shape[1]), dtype=np.float32)
        paths[item, place] = some_moves
        flat = paths.reshape(items, -1)
        products += flat @ flat.T
    size = np.sqrt(np.diag(products))
    in_step = products > IN_STEP**0.5 * np.outer(size, size)
    np.fill_diagonal(in_step, False)
    return {int(index): np.flatnonzero(in_step[index]) for index in np.flatnonzero(in_step.any(1))}
