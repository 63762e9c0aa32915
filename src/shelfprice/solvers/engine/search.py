"""The best choice and the best bound of one block, and heuristics that improve the choice."""

import time
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from shelfprice.solvers.engine.arrays import drop_unpaired
from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.bounds.relaxation import Node, Relaxation
from shelfprice.solvers.engine.heuristics.local_search import Climber
from shelfprice.solvers.engine.heuristics.repair import Linear
from shelfprice.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Goal:
    """Stop within `gap` of the value or within `allowance`, or else at `deadline` or `nodes`."""

    gap: float
    allowance: float
    deadline: float
    nodes: float = np.inf

    @property
    def late(self) -> bool:
        return time.monotonic() > self.deadline


@dataclass(frozen=True)
class Outcome:
    choice: Ints | None = None
    value: float = -np.inf
    bound: float = np.inf  # −inf: proven infeasible.
    details: dict[str, float] = field(default_factory=dict)  # Amounts that add up over blocks.


class Search:
    def __init__(self, block: Block, goal: Goal, known: Outcome) -> None:
        self.block, self.goal = block, goal
        self.choice, self.value, self.bound = known.choice, known.value, known.bound
        self.climb = Climber(block)
        self.limited = len(block.measures) > 1
        if block.measures.aimless:
            self.bound = min(self.bound, 0.0)
        live = block.live.copy()
        drop_unpaired(live, block.ends, block.allowed)
        if not live.any(axis=1).all():
            self.bound = -np.inf
        start = block.nearest(block.start, live)
        self.offer(start)
        self.root = Node(live, start, np.eye(1, len(block.measures))[0])

    @cached_property
    def relax(self) -> Relaxation:
        return Relaxation(self.block)

    @cached_property
    def linear(self) -> Linear:
        return Linear(self.block, self.climb)

    @property
    def outcome(self) -> Outcome:
        bound = np.floor(self.bound + 1e-6) if self.block.measures.whole else self.bound
        return Outcome(self.choice, self.value, max(float(bound), self.value))

    @property
    def cutoff(self) -> float:
        """Choices that cannot be worth more than this need no search."""
        if self.choice is None:
            return -np.inf
        room = max(self.goal.gap * abs(self.value), self.goal.allowance)
        return self.value + (np.floor(room) + 1 - 1e-5 if self.block.measures.whole else room)

    @property
    def settled(self) -> bool:
        return self.bound <= self.cutoff

    def offer(self, choice: Ints) -> Floats:
        """Keep the choice if it is feasible and the best so far. Returns its totals."""
        block, totals = self.block, self.block.totals(choice)
        better = totals[0] - 1e-13 * abs(totals[0]) > self.value
        if better and not block.measures.excess(totals).any() and not block.broken(choice).any():
            self.choice, self.value = choice, float(totals[0])
        return totals

    def better(self, multipliers: Floats, held: Ints, rival: Ints) -> Ints:
        """Offer `rival`, and return it if it outranks `held` under the multipliers."""
        self.offer(rival)
        return max(held, rival, key=lambda choice: self.climb.rank(choice, multipliers))

    def repair(self, node: Node) -> None:
        """Look for a good feasible choice near the node's reference."""
        self.offer(node.reference)
        for choice in self.linear.repairs(node.reference, node.live, node.multipliers):
            self.offer(choice)
            if self.choice is not None and self.goal.late:
                break

    def centre(self, node: Node, turns: int, heat: float) -> Node:
        """Move the multipliers towards the lowest bound, and the reference to the best for them."""
        block, live = self.block, node.live
        node = replace(node, reference=self.climb(node.reference, live, node.multipliers))
        totals = self.offer(node.reference)
        for _ in range(turns if self.limited else 0):
            if self.goal.late:
                break
            guess = self.linear.multipliers(node.reference, live, node.multipliers, heat)
            guess = guess if guess[0] else self.unaimed(guess)
            reference = self.climb(node.reference, live, guess)
            reached = self.offer(reference)
            old = max(node.multipliers @ totals, node.multipliers @ reached)
            old += block.measures.rebate(node.multipliers)
            if guess @ reached + block.measures.rebate(guess) >= old and node.multipliers.any():
                break
            node, totals, heat = Node(live, reference, guess), reached, min(heat, 0.01)
        return node

    def unaimed(self, multipliers: Floats) -> Floats:
        """The same blend of the limits, without the objective and at a standard size."""
        limits, scale = np.append(0.0, multipliers[1:]), self.linear.scale
        return limits * scale[0] / (np.abs(limits * scale).max() or 1)

    def prepare(self) -> None:
        """Find a first choice, and multipliers for the root."""
        self.root = self.centre(self.root, 4, 0.3)
        if self.limited or len(self.block.ends):
            self.repair(self.root)
            if self.choice is None:
                start = self.block.nearest(self.block.start, self.root.live)
                self.repair(replace(self.root, reference=start))
