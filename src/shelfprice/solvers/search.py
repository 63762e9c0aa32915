"""Branch and bound on one block."""

import heapq
import time
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from shelfprice.arrays import Bools, Floats, Ints
from shelfprice.solvers.block import Block
from shelfprice.solvers.kernels import drop_unpaired
from shelfprice.solvers.linear import Linear
from shelfprice.solvers.moves import Climber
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
    """Holds the best choice and the best bound of a block, and ways to improve both.

    Until a feasible choice is known, the objective has the multiplier 0. A relaxation below zero
    then proves that a node holds no feasible choice.
    """

    def __init__(self, block: Block, goal: Goal, known: Outcome) -> None:
        self.block, self.goal = block, goal
        self.choice, self.value, self.bound = known.choice, known.value, known.bound
        self.climb = Climber(block)
        self._limited = len(block.measures) > 1
        self._closed = -np.inf  # The highest bound among the choices set aside.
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

    @cached_property
    def _rounding(self) -> float:
        """Differences in the objective up to this size are ties."""
        block, terms = self.block, self.block.measures.measure == 0
        quantities = block.form.quantities(self.root.reference)[block.measures.row[terms], None]
        sizes = np.abs(block.measures.weight[terms] * quantities) + np.abs(
            block.measures.bonus[terms]
        )
        return 1e-12 * float(sizes[:, 0].sum())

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
        for _ in range(turns if self._limited else 0):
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
        if self._limited or len(self.block.ends):
            self.repair(self.root)
            if self.choice is None and not self.goal.late:
                self.repair(
                    replace(
                        self.root, reference=self.block.nearest(self.block.start, self.root.live)
                    )
                )

    def seek(self) -> None:
        """Search until a feasible choice turns up, or none can."""
        root = replace(self.root, multipliers=self.unaimed(self.root.multipliers))
        self._explore(self.centre(root, 2, 0.3))

    def branch(self, nodes: float = np.inf) -> None:
        """Search for the best choice. A feasible one must be known."""
        self._explore(self.root, nodes)

    def _explore(self, root: Node, nodes: float = np.inf) -> None:
        seeking, order, self._closed = self.choice is None, count(), -np.inf
        heap = [(-self.bound, 0, root)]
        for done in count():
            if not heap or -heap[0][0] <= self.cutoff or (seeking and self.choice is not None):
                break
            if done and (done >= min(nodes, self.goal.nodes) or self.goal.late):
                break
            above, _, node = heapq.heappop(heap)
            for bound, child in self._expand(node, -above, fresh=done > 0):
                heapq.heappush(heap, (-bound, -next(order), child))
        if not seeking:
            self.bound = min(self.bound, max(self._closed, -heap[0][0] if heap else -np.inf))
        elif not heap and self.choice is None:
            self.bound = -np.inf

    def _expand(self, node: Node, bound: float, fresh: bool) -> list[tuple[float, Node]]:
        """Narrow the node for as long as that pays, then close it or split it."""
        block, live, aimed = self.block, node.live.copy(), bool(node.multipliers[0])
        recentrings = 3
        while True:
            drop_unpaired(live, block.ends, block.allowed)
            if not live.any(axis=1).all():
                return []
            size, node = (
                live.sum(),
                Node(live, block.nearest(node.reference, live), node.multipliers),
            )
            if size == len(live):
                self.offer(node.reference)
                return []
            if fresh:
                node = self.centre(node, 1, 0.02)
            relaxed = self.relax(node, self.cutoff if aimed else 0.0, self.goal.deadline)
            centre, node = node, self._use(node, relaxed, fresh)
            if aimed:
                bound = min(bound, relaxed.bound)
            elif self.choice is not None:
                return []
            floor = max(self.cutoff, self.value + self._rounding) if aimed else -1e-300
            live = self._narrow(live, relaxed, floor, bound)
            if not live.any(axis=1).all():
                return []
            if self.goal.late:
                return [(bound, replace(node, live=live))]
            recentrings -= node is not centre
            if (node is centre or recentrings < 0) and live.sum() > len(live) + 0.7 * (
                size - len(live)
            ):
                if self._exhaust(relaxed, floor, bound):
                    return []
                return self._split(replace(node, live=live), relaxed, bound)
            fresh = fresh or not self._limited or node is centre

    def _use(self, node: Node, relaxed: Relaxed, fresh: bool) -> Node:
        """Try the relaxation's own choice. Returns the node centred there, if that is better."""
        if relaxed.bound <= self.cutoff and node.multipliers[0]:
            return node
        if not np.array_equal(relaxed.choice, node.reference):
            self.offer(relaxed.choice)
            rival = self.climb(relaxed.choice, node.live, node.multipliers)
            best = self.better(node.multipliers, node.reference, rival)
            node = node if best is node.reference else replace(node, reference=best)
        if self._limited and (not fresh or self.choice is None or self.relax.calls % 8 == 0):
            self.repair(node)
        return node

    def better(self, multipliers: Floats, held: Ints, rival: Ints) -> Ints:
        """Offer `rival`, and return it if it outranks `held` under the multipliers."""
        self.offer(rival)
        return max(held, rival, key=lambda choice: self.climb.rank(choice, multipliers))

    def _narrow(self, live: Bools, relaxed: Relaxed, floor: float, bound: float) -> Bools:
        """Drop the options that cannot reach above `floor`."""
        reach = relaxed.bound - relaxed.loss
        dropped = live & (reach <= floor)
        self._set_aside(min(bound, relaxed.bound, reach[dropped].max(initial=-np.inf)))
        return live & ~dropped if relaxed.bound > floor else np.zeros_like(live)

    def _set_aside(self, bound: float) -> None:
        if bound > self.value + self._rounding:
            self._closed = max(self._closed, bound)

    def _exhaust(self, relaxed: Relaxed, floor: float, bound: float) -> bool:
        """Try each choice that the last relaxation puts above `floor`. False if too many are."""
        choices, complete = self.relax.shortlist(floor)
        if len(choices):
            values = self.block.values(choices)
            for index in np.argsort(-values, kind="stable"):
                if values[index] <= self.value:
                    break
                self.offer(choices[index].copy())
        if complete:
            self._set_aside(min(bound, floor))
        return complete

    def _split(self, node: Node, relaxed: Relaxed, bound: float) -> list[tuple[float, Node]]:
        """Halve the options of a variable that sways much and is least decided."""
        live, aimed = node.live, node.multipliers[0]
        losses = np.where(live, relaxed.loss, np.inf)
        regret = np.partition(losses, 1, axis=1)[:, 1]
        room = abs(relaxed.bound - (self.value if aimed else 0)) + 1e-300
        weight = relaxed.sway + relaxed.slack.clip(0) + 0.01 * room
        score = (
            weight * (1 + 3 * (relaxed.choice != node.reference)) / (0.1 + regret.clip(0) / room)
        )
        variable = int(np.where(live.sum(axis=1) > 1, score, -1).argmax())
        loss = losses[variable]
        best, second = np.argsort(loss, kind="stable")[:2]
        lower = np.arange(len(loss)) <= (best + second) // 2
        children = []
        for side in (~lower, lower) if lower[best] else (lower, ~lower):
            narrowed = live.copy()
            narrowed[variable] &= side
            reach = min(bound, relaxed.bound - loss[side].min()) if aimed else bound
            children.append((reach, replace(node, live=narrowed)))
        return children
