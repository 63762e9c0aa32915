"""What a move of one variable does, and local search on that."""

import numpy as np

from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.bounds import messages
from shelfprice.solvers.engine.bounds.graph import Graph, connected
from shelfprice.support.arrays import Bools, Floats, Ints

REVERSIONS = 200  # The most trials spent on undoing idle moves.


def gains(block: Block, choice: Ints, weight: Floats, separable: Floats) -> Floats:
    """(V, K) The exact change in the expression if one variable alone moves."""
    gain = separable + block.evaluator.moved_totals(choice, weight) if weight.any() else separable
    return gain - gain[block.each, choice, None]


class LocalSearch:
    """Local search on the Lagrangian. Variables that pairs link form a cluster, and move as one."""

    def __init__(self, block: Block) -> None:
        self.block, self.cluster = block, block.each
        if len(block.ends):
            self._graph = Graph(block.ends[:, 0], block.ends[:, 1], len(block.domain))
            self.cluster = connected(block.ends[:, 0], block.ends[:, 1], len(block.domain))

    def __call__(self, choice: Ints, domain: Bools, multipliers: Floats) -> Ints:
        """All clusters move at once; if that does not pay, the better half of them, and so on."""
        block = self.block
        weight, separable = block.blend(multipliers)
        rank = self.rank(choice, multipliers)
        for _ in range(30):
            gain = gains(block, choice, weight, separable)
            option = self.propose(gain, domain, choice)
            best = np.bincount(self.cluster, gain[block.each, option])
            if len(block.ends):
                net = block.broken(choice).astype(float) - block.broken(option)
                mended = np.bincount(self.cluster[block.ends[:, 0]], net, len(best))
                best = np.where(mended == 0, best, 1e200 * mended)
            movers = np.argsort(-best, kind="stable")[: (best > 1e-12 * abs(rank[1])).sum()]
            while len(movers):
                moving = np.zeros(len(best), bool)
                moving[movers] = True
                trial = np.where(moving[self.cluster], option, choice)
                if (reached := self.rank(trial, multipliers)) > rank:
                    choice, rank = trial, reached
                    break
                movers = movers[: len(movers) // 2]
            else:
                break
        return choice

    def rank(self, choice: Ints, multipliers: Floats) -> tuple[int, float]:
        """Fewer broken pairs come first, then a higher value."""
        broken = int(self.block.broken(choice).sum()) if len(self.block.ends) else 0
        return -broken, float(multipliers @ self.block.totals(choice))

    def propose(self, gain: Floats, domain: Bools, choice: Ints) -> Ints:
        """The best options that keep the pairs. It is exact where the pairs form no cycle."""
        block = self.block
        open_ = np.where(domain, gain, -np.inf)
        best = open_.argmax(axis=1)
        if not len(block.ends):
            return best
        best = np.where(open_[block.each, best] > open_[block.each, choice], best, choice)
        if not block.broken(best).any():
            return best
        tables, penalty = self._graph.tables(gain, domain), 2 * np.abs(gain[domain]).sum() or 1.0
        tables.single[tables.option == choice[:, None]] += 1e-12 * penalty  # Stay on a tie.
        messages.forbid(tables, self._graph.edge, block.ends[:, 0].copy(), block.allowed, penalty)
        message, pick = np.zeros((len(tables.ends), 2, domain.shape[1])), np.zeros_like(choice)
        for forward in (True, False) * 4:
            messages.sweep(tables, message, forward)
        messages.decode(tables, message, pick)
        return tables.option[block.each, pick]


def revert(block: Block, choice: Ints, value: float) -> tuple[Ints, float]:
    """Put back at its start each variable whose move gains nothing and mends nothing."""
    moved = (block.start >= 0) & (block.start != choice)
    if not moved.any():
        return choice, value
    gain = gains(block, choice, *block.blend(np.eye(1, len(block.expressions))[0]))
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
