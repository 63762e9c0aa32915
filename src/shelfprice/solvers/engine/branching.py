"""Branch and bound on one block.

Until a feasible choice is known, the objective has the multiplier 0. A relaxation below zero then
proves that a node holds no feasible choice.
"""

from dataclasses import replace
from functools import cached_property
from itertools import count

import numpy as np

from shelfprice.solvers.engine.arrays import drop_unpaired
from shelfprice.solvers.engine.bounds.relaxation import Node, Relaxed
from shelfprice.solvers.engine.open_list import OpenList
from shelfprice.solvers.engine.search import Search
from shelfprice.support.arrays import Bools

MEMORY = 200_000_000  # Bytes of open nodes, past which the search goes depth first.


def seek(search: Search) -> None:
    """Search until a feasible choice turns up, or none can."""
    root = replace(search.root, multipliers=search.phase_one(search.root.multipliers))
    tree = _Tree(search, search.centre(root, 2, 0.3))
    tree.grow(search.stopping.nodes)
    if search.choice is None and not tree.open:
        search.bound = -np.inf


def branch(search: Search, nodes: float = np.inf) -> None:
    """Search for the best choice. A feasible one must be known."""
    tree = _Tree(search, search.root)
    tree.grow(min(nodes, search.stopping.nodes))
    search.bound = min(search.bound, tree.open.bound)


class _Tree:
    """Best-first branch and bound, with reduced-cost fixing at every node."""

    def __init__(self, search: Search, root: Node) -> None:
        size = 600 + root.domain.nbytes + root.reference.nbytes + root.multipliers.nbytes
        self.search, self.open = search, OpenList[Node](MEMORY // size)
        self.open.push(search.bound, root)

    def grow(self, nodes: float) -> None:
        """The root is expanded however late it is, so that there is a bound."""
        search, seeking = self.search, self.search.choice is None
        for done in count():
            if self.open.best <= search.cutoff or (seeking and search.choice is not None):
                break
            if done and (done >= nodes or search.stopping.late):
                break
            bound, node = self.open.pop()
            for child in self._expand(node, bound, fresh=done > 0):
                self.open.push(*child)

    @cached_property
    def _rounding(self) -> float:
        """Differences in the objective up to this size are ties."""
        block, terms = self.search.block, self.search.block.expressions.expression == 0
        quantities = block.evaluator.quantities(self.search.root.reference)[
            block.expressions.row[terms], None
        ]
        sizes = np.abs(block.expressions.weight[terms] * quantities) + np.abs(
            block.expressions.separable[terms]
        )
        return 1e-12 * float(sizes[:, 0].sum())

    def _expand(self, node: Node, bound: float, fresh: bool) -> list[tuple[float, Node]]:
        """Narrow the node for as long as that pays, then close it or split it."""
        search, domain, optimising = self.search, node.domain.copy(), bool(node.multipliers[0])
        block, recentrings = search.block, 3
        while True:
            drop_unpaired(domain, block.ends, block.allowed)
            if not domain.any(axis=1).all():
                return []
            node = Node(domain, block.nearest(node.reference, domain), node.multipliers)
            if not (spare := domain.sum() - len(domain)):
                search.offer(node.reference)
                return []
            if fresh:
                node = search.centre(node, 1, 0.02)
            relaxed = search.relax(
                node, search.cutoff if optimising else 0.0, search.stopping.deadline
            )
            centre, node = node, self._use(node, relaxed, fresh)
            if optimising:
                bound = min(bound, relaxed.bound)
            elif search.choice is not None:
                return []
            floor = max(search.cutoff, search.value + self._rounding) if optimising else -1e-300
            domain = self._narrow(domain, relaxed, floor, bound)
            if not domain.any(axis=1).all():
                return []
            if search.stopping.late:
                return [(bound, replace(node, domain=domain))]
            recentrings -= node is not centre
            if (node is centre or recentrings < 0) and domain.sum() - len(domain) > 0.7 * spare:
                if self._exhaust(relaxed, floor, bound):
                    return []
                return self._split(replace(node, domain=domain), relaxed, bound)
            fresh = fresh or not search.constrained or node is centre

    def _use(self, node: Node, relaxed: Relaxed, fresh: bool) -> Node:
        """Try the relaxation's own choice. Returns the node centred there, if that is better."""
        search = self.search
        if relaxed.bound <= search.cutoff and node.multipliers[0]:
            return node
        if not np.array_equal(relaxed.choice, node.reference):
            search.offer(relaxed.choice)
            challenger = search.local_search(relaxed.choice, node.domain, node.multipliers)
            best = search.better(node.multipliers, node.reference, challenger)
            node = node if best is node.reference else replace(node, reference=best)
        due = (not fresh or search.relax.calls % 8 == 0) and not search.stopping.late
        if search.constrained and (due or search.choice is None):
            search.repair(node)
        return node

    def _narrow(self, domain: Bools, relaxed: Relaxed, floor: float, bound: float) -> Bools:
        """Drop the options that cannot reach above `floor`."""
        reach = relaxed.bound - relaxed.loss
        dropped = domain & (reach <= floor)
        self._set_aside(min(bound, relaxed.bound, reach[dropped].max(initial=-np.inf)))
        return domain & ~dropped if relaxed.bound > floor else np.zeros_like(domain)

    def _set_aside(self, bound: float) -> None:
        if bound > self.search.value + self._rounding:
            self.open.prune(bound)

    def _exhaust(self, relaxed: Relaxed, floor: float, bound: float) -> bool:
        """Try each choice that the last relaxation puts above `floor`. False if too many are."""
        choices, complete = self.search.relax.shortlist(floor)
        if len(choices):
            values = self.search.block.values(choices)
            for index in np.argsort(-values, kind="stable"):
                if values[index] <= self.search.value:
                    break
                self.search.offer(choices[index].copy())
        if complete:
            self._set_aside(min(bound, floor))
        return complete

    def _split(self, node: Node, relaxed: Relaxed, bound: float) -> list[tuple[float, Node]]:
        """Halve the options of a variable that sways much and is least decided."""
        domain, optimising = node.domain, node.multipliers[0]
        losses = np.where(domain, relaxed.loss, np.inf)
        regret = np.partition(losses, 1, axis=1)[:, 1]
        room = abs(relaxed.bound - (self.search.value if optimising else 0)) + 1e-300
        weight = relaxed.influence + relaxed.slack.clip(0) + 0.01 * room
        score = (
            weight * (1 + 3 * (relaxed.choice != node.reference)) / (0.1 + regret.clip(0) / room)
        )
        variable = int(np.where(domain.sum(axis=1) > 1, score, -1).argmax())
        loss = losses[variable]
        best, second = np.argsort(loss, kind="stable")[:2]
        lower = np.arange(len(loss)) <= (best + second) // 2
        children = []
        for side in (~lower, lower) if lower[best] else (lower, ~lower):
            narrowed = domain.copy()
            narrowed[variable] &= side
            reach = min(bound, relaxed.bound - loss[side].min()) if optimising else bound
            children.append((reach, replace(node, domain=narrowed)))
        return children
