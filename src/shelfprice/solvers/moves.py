"""What a move of one variable does, and local search on that."""

import numpy as np

from shelfprice.arrays import Bools, Floats, Ints
from shelfprice.solvers.block import Block
from shelfprice.solvers.kernels import add_lines

REVERSIONS = 200  # The most trials spent on undoing idle moves.


def gains(block: Block, choice: Ints, weight: Floats, bonus: Floats) -> Floats:
    """(V, K) The exact change in Σ weight · quantity + bonus if one variable alone moves."""
    links = block.form.links
    own, cross = block.form.moved(choice)
    gain = bonus.copy()
    add_lines(gain, links.variable, weight * own, np.ones(len(own)))
    add_lines(gain, links.source, cross, weight[links.row, choice[links.owner]])
    return gain - gain[block.each, choice, None]


def clashes_after(block: Block, choice: Ints) -> Floats:
    """(V, K) The change in the number of broken pairs if one variable alone moves."""
    count = np.zeros(block.live.shape)
    if len(block.ends):
        pairs, (first, second) = np.arange(len(block.ends)), block.ends.T
        np.add.at(count, first, ~block.allowed[pairs, :, choice[second]])
        np.add.at(count, second, ~block.allowed[pairs, choice[first], :])
        count -= count[block.each, choice, None]
    return count


def ascend(block: Block, choice: Ints, live: Bools, multipliers: Floats) -> Ints:
    """Climb Σ multiplier · measure, breaking no further pair.

    All variables move at once; if that does not pay, the better half of them, and so on.
    """
    weight, bonus = block.blend(multipliers)
    value, clashes = multipliers @ block.totals(choice), block.broken(choice).sum()
    for _ in range(30):
        open_ = live & (clashes_after(block, choice) <= 0) if len(block.ends) else live
        gain = np.where(open_, gains(block, choice, weight, bonus), -np.inf)
        option, best = gain.argmax(axis=1), gain.max(axis=1)
        movers = np.argsort(-best, kind="stable")[: (best > 1e-12 * abs(value)).sum()]
        while len(movers):
            trial = choice.copy()
            trial[movers] = option[movers]
            worth, broken = multipliers @ block.totals(trial), block.broken(trial).sum()
            if worth > value and broken <= clashes:
                choice, value, clashes = trial, worth, broken
                break
            movers = movers[: len(movers) // 2]
        else:
            break
    return choice


def revert(block: Block, choice: Ints, value: float) -> tuple[Ints, float]:
    """Put back at its start each variable whose move gains nothing and mends nothing."""
    moved = (block.start >= 0) & (block.start != choice)
    if not moved.any():
        return choice, value
    gain = gains(block, choice, *block.blend(np.eye(1, len(block.measures))[0]))
    least = value - 1e-13 * abs(value)
    idle = moved & (np.abs(gain[block.each, block.start]) <= value - least)
    batches = [np.flatnonzero(idle)] if idle.any() else []
    for _ in range(REVERSIONS):
        if not batches:
            break
        batch, trial = batches.pop(0), choice.copy()
        trial[batch] = block.start[batch]
        if (worth := float(block.values(trial[None])[0])) >= least:
            choice, value = trial, worth
        elif len(batch) > 1:
            batches += np.array_split(batch, 2)
    return choice, value
