"""Branch and bound on one block."""

import heapq
import time
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from shelfprice.arrays import Floats, Ints
from shelfprice.solvers.block import Block
from shelfprice.solvers.kernels import drop_unpaired
from shelfprice.solvers.moves import ascend
from shelfprice.solvers.relaxation import Node, Relaxation, Relaxed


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


class Search:
    def __init__(self, block: Block, goal: Goal, known: Outcome) -> None:
        self.block, self.goal = block, goal
        self.choice, self.value, self._known_bound = known.choice, known.value, known.bound
        self.relax = Relaxation(block)
        self._closed = -np.inf  # The highest bound among the choices set aside.

    def run(self) -> Outcome:
        block, order = self.block, count()
        start = block.nearest(block.start, block.live)
        self.offer(start)
        multipliers = np.eye(1, len(block.measures))[0]
        heap = [(-self._known_bound, next(order), Node(block.live, start, multipliers))]
        for done in count():
            if not heap or -heap[0][0] <= self.cutoff:
                break
            if done and (done >= self.goal.nodes or self.goal.late):
                break
            above, _, node = heapq.heappop(heap)
            for bound, child in self._expand(node, -above):
                heapq.heappush(heap, (-bound, -next(order), child))
        bound = max(self._closed, self.value, -heap[0][0] if heap else -np.inf)
        return Outcome(self.choice, self.value, bound)

    @property
    def cutoff(self) -> float:
        """Choices that cannot be worth more than this need no search."""
        if self.choice is None:
            return -np.inf
        return self.value + max(self.goal.gap * abs(self.value), self.goal.allowance)

    def offer(self, choice: Ints) -> Floats:
        """Keep the choice if it is feasible and the best so far. Returns its totals."""
        totals = self.block.totals(choice)
        better = totals[0] - 1e-13 * abs(totals[0]) > self.value
        if better and not self.block.measures.excess(totals).any():
            if not self.block.clashes(choice):
                self.choice, self.value = choice, float(totals[0])
        return totals

    def _expand(self, node: Node, bound: float) -> list[tuple[float, Node]]:
        block, live = self.block, node.live.copy()
        while True:
            drop_unpaired(live, block.ends, block.allowed)
            if not live.any(axis=1).all():
                return []
            size, reference = live.sum(), block.nearest(node.reference, live)
            if size == len(live):
                self.offer(reference)
                return []
            node = Node(live, ascend(block, reference, live, node.multipliers), node.multipliers)
            self.offer(node.reference)
            relaxed = self.relax(node, self.cutoff, self.goal.deadline)
            self.offer(relaxed.choice)
            bound = min(bound, relaxed.bound)
            if bound <= self.cutoff + relaxed.noise:
                self._closed = max(self._closed, bound)
                return []
            reach = relaxed.bound - relaxed.loss
            dropped = live & (reach <= self.cutoff)
            self._closed = max(self._closed, reach[dropped].max(initial=-np.inf))
            live = live & ~dropped
            if not live.any(axis=1).all():
                return []
            if live.sum() > len(live) + 0.8 * (size - len(live)):
                return self._branch(replace(node, live=live), relaxed, bound)
            if self.goal.late:
                return [(bound, replace(node, live=live))]

    def _branch(self, node: Node, relaxed: Relaxed, bound: float) -> list[tuple[float, Node]]:
        live = node.live
        score = (relaxed.sway + 1e-300) * (1 + 3 * (relaxed.choice != node.reference))
        variable = int(np.where(live.sum(axis=1) > 1, score, -1).argmax())
        loss = np.where(live[variable], relaxed.loss[variable], np.inf)
        cut = np.argsort(loss, kind="stable")[:2].sum() // 2
        children = []
        for side in (np.arange(len(loss)) <= cut, np.arange(len(loss)) > cut):
            narrowed = live.copy()
            narrowed[variable] &= side
            reach = min(bound, relaxed.bound - loss[side].min())
            children.append((reach, replace(node, live=narrowed)))
        return children
