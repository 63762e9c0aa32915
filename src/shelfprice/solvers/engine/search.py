"""The best choice and the best bound of one block, and heuristics that improve the choice."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from shelfprice.solvers.engine.arrays import drop_unpaired
from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.bounds.relaxation import Node, Relaxation
from shelfprice.solvers.engine.heuristics.local_search import LocalSearch
from shelfprice.solvers.engine.heuristics.repair import Repair
from shelfprice.support import clock
from shelfprice.support.arrays import Floats, Ints


@dataclass(frozen=True)
class StoppingRule:
    """Stop within `gap` of the value or within `allowance`, or else at `deadline` or `nodes`."""

    gap: float
    allowance: float
    deadline: float
    nodes: float = np.inf

    @property
    def late(self) -> bool:
        return clock.now() > self.deadline


@dataclass(frozen=True)
class Incumbent:
    """The best feasible choice known for a block, and the best bound."""

    choice: Ints | None = None
    value: float = -np.inf
    bound: float = np.inf  # −inf: proven infeasible.
    details: dict[str, float] = field(default_factory=dict)  # Amounts that add up over blocks.


class Search:
    """The state that heuristics and bounds share while they work on one block."""

    def __init__(self, block: Block, stopping: StoppingRule, known: Incumbent) -> None:
        self.block, self.stopping = block, stopping
        self.choice, self.value, self.bound = known.choice, known.value, known.bound
        self.local_search = LocalSearch(block)
        self.constrained = len(block.expressions) > 1
        if block.expressions.is_zero:
            self.bound = min(self.bound, 0.0)
        domain = block.domain.copy()
        drop_unpaired(domain, block.ends, block.allowed)
        if not domain.any(axis=1).all():
            self.bound = -np.inf
        start = block.nearest(block.start, domain)
        self.offer(start)
        self.root = Node(domain, start, np.eye(1, len(block.expressions))[0])

    @cached_property
    def relax(self) -> Relaxation:
        return Relaxation(self.block)

    @cached_property
    def heuristic(self) -> Repair:
        return Repair(self.block, self.local_search)

    @property
    def outcome(self) -> Incumbent:
        bound = np.floor(self.bound + 1e-6) if self.block.expressions.whole else self.bound
        return Incumbent(self.choice, self.value, max(float(bound), self.value))

    @property
    def cutoff(self) -> float:
        """Choices that cannot be worth more than this need no search."""
        if self.choice is None:
            return -np.inf
        room = max(self.stopping.gap * abs(self.value), self.stopping.allowance)
        return self.value + (np.floor(room) + 1 - 1e-5 if self.block.expressions.whole else room)

    @property
    def settled(self) -> bool:
        return self.bound <= self.cutoff

    def offer(self, choice: Ints) -> Floats:
        """Keep the choice if it is feasible and the best so far. Returns its totals."""
        block, totals = self.block, self.block.totals(choice)
        better = totals[0] - 1e-13 * abs(totals[0]) > self.value
        if better and not block.expressions.excess(totals).any() and not block.broken(choice).any():
            self.choice, self.value = choice, float(totals[0])
        return totals

    def better(self, multipliers: Floats, held: Ints, challenger: Ints) -> Ints:
        """Offer `challenger`, and return it if it outranks `held` under the multipliers."""
        self.offer(challenger)
        return max(held, challenger, key=lambda choice: self.local_search.rank(choice, multipliers))

    def repair(self, node: Node) -> None:
        """Look for a good feasible choice near the node's reference."""
        self.offer(node.reference)
        for choice in self.heuristic.repairs(node.reference, node.domain, node.multipliers):
            self.offer(choice)
            if self.choice is not None and self.stopping.late:
                break

    def centre(self, node: Node, turns: int, temperature: float) -> Node:
        """Coordinate steps on the Lagrangian dual, each followed by local search."""
        block, domain = self.block, node.domain
        node = replace(node, reference=self.local_search(node.reference, domain, node.multipliers))
        totals = self.offer(node.reference)
        for _ in range(turns if self.constrained else 0):
            if self.stopping.late:
                break
            guess = self.heuristic.multipliers(
                node.reference, domain, node.multipliers, temperature
            )
            guess = guess if guess[0] else self.phase_one(guess)
            reference = self.local_search(node.reference, domain, guess)
            reached = self.offer(reference)
            old = max(node.multipliers @ totals, node.multipliers @ reached)
            old += block.expressions.dual_constant(node.multipliers)
            if (
                guess @ reached + block.expressions.dual_constant(guess) >= old
                and node.multipliers.any()
            ):
                break
            node, totals, temperature = (
                Node(domain, reference, guess),
                reached,
                min(temperature, 0.01),
            )
        return node

    def phase_one(self, multipliers: Floats) -> Floats:
        """Multipliers for the feasibility problem: none on the objective, the rest rescaled."""
        constraints, scale = np.append(0.0, multipliers[1:]), self.heuristic.scale
        return constraints * scale[0] / (np.abs(constraints * scale).max() or 1)

    def prepare(self) -> None:
        """Find a first choice, and multipliers for the root."""
        self.root = self.centre(self.root, 4, 0.3)
        if self.constrained or len(self.block.ends):
            self.repair(self.root)
            if self.choice is None:
                start = self.block.nearest(self.block.start, self.root.domain)
                self.repair(replace(self.root, reference=start))
