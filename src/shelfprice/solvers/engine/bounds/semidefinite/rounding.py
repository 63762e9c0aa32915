"""The paper's two ways from shares of options to a choice. Each returns its best candidate."""

import numpy as np

from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.search import StoppingRule
from shelfprice.support.arrays import Floats, Ints

COMBINATIONS = 256  # T in Algorithm 1.
DRAWS = 8  # Runs of Algorithm 2,
REDRAWS = 100  # each with this many tries at mending a broken constraint.


def deterministic(block: Block, shares: Floats) -> Ints:
    """Algorithm 1: try every combination of the likeliest options."""
    shares = np.where(block.domain, shares, -np.inf)
    likeliest = shares.argmax(axis=1)
    shares[block.each, likeliest] = -np.inf
    choices = likeliest[None]
    for place in np.argsort(-shares, axis=None, kind="stable")[: np.isfinite(shares).sum()]:
        if len(choices) >= COMBINATIONS:
            break
        variable, option = divmod(place, shares.shape[1])
        more = choices[choices[:, variable] == likeliest[variable]]
        more[:, variable] = option
        choices = np.concatenate([choices, more])
    return choices[block.values(choices).argmax()]


def randomised(
    block: Block, shares: Floats, rng: np.random.Generator, stopping: StoppingRule
) -> Ints:
    """Algorithm 2: draw by the shares, then draw again within each broken constraint."""
    odds = np.cumsum(shares + 1e-9 * block.domain, axis=1)

    def draw() -> Ints:
        return (odds > rng.random((len(odds), 1)) * odds[:, -1:]).argmax(axis=1)

    choices: list[Ints] = []
    while len(choices) < DRAWS and not (choices and stopping.late):
        choice = draw()
        for _ in range(REDRAWS):
            suspects, other = _in_broken_constraints(block, choice), draw()
            if not len(suspects) or stopping.late:
                break
            # Skip the draws that would change nothing.
            if len(suspects := suspects[other[suspects] != choice[suspects]]):
                variable = rng.choice(suspects)
                choice[variable] = other[variable]
        choices.append(choice)
    return choices[block.values(np.stack(choices)).argmax()]


def _in_broken_constraints(block: Block, choice: Ints) -> Ints:
    broken = block.expressions.excess(block.totals(choice)) > 0
    constrained = block.term_variable[broken[block.expressions.expression]]
    return np.union1d(constrained, block.ends[block.broken(choice)])
