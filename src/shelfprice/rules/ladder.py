"""The candidate prices of a row."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from shelfprice.errors import InputError
from shelfprice.rules.base import Rule
from shelfprice.rules.clauses import EPSILON, Bounds, Clause, ending_cycle
from shelfprice.rules.currency import CENT, to_tick
from shelfprice.rules.shelf import Shelf
from shelfprice.support.arrays import Floats, Ints, padded
from shelfprice.support.checked import Many
from shelfprice.support.limits import LONGEST_LADDER

DEFAULT_LADDER = "default ladder"
DEFAULT_REACH = 0.10
PAST_SEEN = 0.05  # How far the default ladder goes beyond the prices ever seen.
# From here up, a price that ends in .99 moves in whole units. Below, one unit is more than
# DEFAULT_REACH, so the price could never move: it keeps only its final 9.
KEEPS_99 = 9.99


class Ladder(Rule):
    """Fractions of the current price, a list of prices, or all prices with given endings."""

    kind = "ladder"

    changes: Many[Annotated[float, Field(gt=-1)]] = ()
    prices: Many[Annotated[float, Field(gt=0)]] = ()
    endings: Many[Annotated[float, Field(ge=0)]] = ()

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        given = [each for each in (self.changes, self.prices, self.endings) if each]
        if len(given) != 1:
            raise ValueError("give exactly one of changes, prices and endings.")
        _refuse_long(len(given[0]))
        return self

    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        return []  # Which ladder a row takes depends on the other ladders: see `candidates`.

    def rungs(self, current: float, low: float, high: float, tick: float = CENT) -> Floats:
        """Sorted prices. Endings go on for ever, so only those from `low` to `high` are listed."""
        if self.changes:
            changes = np.array(self.changes)
            moved = np.where(changes == 0, current, to_tick(current * (1 + changes), tick))
            return np.unique(np.maximum(moved, min(tick, current)))
        if self.prices:
            return np.unique(self.prices)
        return ending_rungs(self.endings, low, high)

    def on_ladder(self, rows: Ints, current: Floats, tick: Floats | float = CENT) -> Bounds:
        """The clause that these rows, with these current prices, keep to the ladder."""
        anywhere = self.bounds(rows, 0, np.inf)
        if self.endings:
            return replace(anywhere, endings=tuple(self.endings))
        terms = np.column_stack(np.broadcast_arrays(current, tick))
        distinct, kind = np.unique(terms, return_inverse=True, axis=0)
        rungs = padded([self.rungs(price, 0, np.inf, step) for price, step in distinct])
        return replace(anywhere, rungs=rungs[kind.ravel()])

    @property
    def largest_rise(self) -> float:
        return max(self.changes, default=0)


def ending_rungs(endings: Sequence[float], low: float, high: float) -> Floats:
    runs = []
    for ending in endings:
        cycle = ending_cycle(ending)
        first, last = np.ceil((low - ending) / cycle), np.floor((high - ending) / cycle)
        _refuse_long(int(last - first) * len(endings))
        runs.append(np.round(ending + cycle * np.arange(max(first, 0), last + 1), 6))
    rungs = np.unique(np.concatenate(runs))
    return rungs[rungs > 0]


def _refuse_long(length: int) -> None:
    if length > LONGEST_LADDER:
        raise InputError(
            f"the ladder has {length:,} prices; the limit is {LONGEST_LADDER:,}. "
            "List fewer, or narrow the range with a price or change rule."
        )


def default_rungs(
    current: float, floor: float, lowest: float, highest: float, tick: float = CENT
) -> Floats:
    """The default ladder. `floor` is the break-even price; it and the seen range may be NaN."""
    start = float(to_tick(current, tick))
    step = max(10.0 ** (np.floor(np.log10(current)) - 1), tick)
    if start >= KEEPS_99 and round(start % 1, 2) == 0.99:
        step = max(step, 1.0)
    reach = int(current * DEFAULT_REACH / step + EPSILON)
    rungs = np.round(start + step * np.arange(-reach, reach + 1), 2)
    barred = (
        (rungs <= floor)
        | (rungs < lowest * (1 - PAST_SEEN))
        | (rungs > highest * (1 + PAST_SEEN))
        | (np.abs(rungs / current - 1) > DEFAULT_REACH + EPSILON)
        | (rungs == start)
    )
    return np.sort(np.append(rungs[~barred], current))
