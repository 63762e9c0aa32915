"""Prices anywhere between the ends of their ladders, to the tick."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from shelfprice.planning.builder import PriceGrid
from shelfprice.rules.currency import to_tick
from shelfprice.support.arrays import Floats, padded

STEPS = np.arange(-2, 3)
REPEATS = 4  # Of one step size, while prices still move.


def refine(
    grid: PriceGrid, prices: Floats, ticks: Floats, best_on: Callable[[PriceGrid, Floats], Floats]
) -> Floats:
    """Solve on ever finer ladders around the best prices so far, so that every rule still holds."""
    first = np.unique(grid.variable, return_index=True)[1]
    tick = ticks[first, None]
    low, high = grid.rungs[:, :1], grid.rungs[:, -1:]
    widest = np.diff(grid.rungs, axis=1).max(axis=1, initial=0)[:, None]
    step = np.ceil(widest / 3 / tick) * tick
    while True:
        for _ in range(REPEATS):
            near = np.clip(to_tick(prices[first, None] + step * STEPS, tick), low, high)
            finer = with_prices(replace(grid, ladders=near), prices)
            before, prices = prices, best_on(finer, prices)
            if np.array_equal(before, prices):
                break
        if (step < 1.5 * tick).all():
            return prices
        step = np.ceil(np.round(step / tick) / 3) * tick


def with_prices(grid: PriceGrid, prices: Floats) -> PriceGrid:
    """The grid with these (R,) prices among its rungs."""
    first = np.unique(grid.variable, return_index=True)[1]
    rungs = np.column_stack([grid.ladders, prices[first]])
    return replace(grid, ladders=padded([np.unique(each[np.isfinite(each)]) for each in rungs]))
