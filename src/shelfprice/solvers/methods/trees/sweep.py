"""Go through the choices that a block's rules allow, depth first and a batch at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.methods.trees.kernels import domain_ends
from shelfprice.support.arrays import Bools, Floats, Ints

LARGEST_BATCH = 1024
CELLS = 1_500_000  # Links × options × nodes in a batch.

# From (V, K, m) nodes to those with hopeless options dropped, and a bound for each option.
Pruner = Callable[[Bools], tuple[Bools, Floats]]


class Sweep:
    """Nodes are sets of remaining options, (V, K, m).

    Constraints on quantities are left to the caller.
    """

    def __init__(self, block: Block, order: Ints | None = None) -> None:
        self.block, expressions = block, block.expressions
        self._order = block.each if order is None else order
        weighted = np.bincount(
            expressions.expression, expressions.weight.any(axis=1), len(expressions)
        )
        # The constraints that need no quantities.
        self.plain = 1 + np.flatnonzero(weighted[1:] == 0)
        self._sums = []
        for expression in self.plain.tolist():
            table = block.blend(np.eye(1, len(expressions), expression)[0])[1]
            counted = np.flatnonzero(table.any(axis=1))
            rounding = 1e-13 * np.abs(table).sum()
            low, high = expressions.low[expression], expressions.high[expression]
            self._sums.append((counted, table[counted], low - rounding, high + rounding))
        links = block.evaluator.links
        size = (len(links.row) + len(links.variable)) * block.domain.shape[1]
        self._batch = int(np.clip(CELLS // size, 4, LARGEST_BATCH))
        self._stack: list[tuple[float, Bools]] = [(np.inf, block.domain[..., None].copy())]

    @property
    def bound(self) -> float:
        """On the choices still to come."""
        return max((bound for bound, _ in self._stack), default=-np.inf)

    def choices(self, prune: Pruner | None = None) -> Iterator[Ints]:
        """Batches (n, V), some of them empty. The caller may stop after any."""
        while self._stack:
            nodes = self._narrow(self._pop())
            reach = np.zeros(nodes.shape)
            if prune and nodes.size:
                nodes, reach = prune(nodes)
            sizes = nodes.sum(axis=1)
            whole, open_ = (sizes == 1).all(axis=0), sizes.all(axis=0) & (sizes > 1).any(axis=0)
            self._split(nodes[..., open_], reach[..., open_])
            yield self._narrow(nodes[..., whole]).argmax(axis=1).T

    def _pop(self) -> Bools:
        batches = [self._stack.pop()[1]]
        while self._stack and sum(each.shape[2] for each in batches) < self._batch // 2:
            batches.append(self._stack.pop()[1])
        return np.concatenate(batches, axis=2)

    def _narrow(self, nodes: Bools) -> Bools:
        """Propagate pairs and plain constraints, and drop the nodes with an empty domain."""
        for (first, second), allowed in zip(self.block.ends, self.block.allowed, strict=True):
            nodes[first] &= allowed @ nodes[second]
            nodes[second] &= allowed.T @ nodes[first]
        for counted, table, low, high in self._sums:
            nodes = nodes.compress(nodes.any(axis=1).all(axis=0), axis=2)
            least, most = domain_ends(table, nodes[counted])
            nodes[counted] &= (table[..., None] <= (high - least.sum(axis=0) + least)[:, None]) & (
                table[..., None] >= (low - most.sum(axis=0) + most)[:, None]
            )
            if not len(counted) and not low <= 0 <= high:
                nodes[:] = False
        return nodes.compress(nodes.any(axis=1).all(axis=0), axis=2)

    def _split(self, nodes: Bools, reach: Floats) -> None:
        """Give each option of each node's next variable a node. The most promising go on top."""
        each = np.arange(nodes.shape[2])
        variable = self._order[(nodes.sum(axis=1) > 1)[self._order].argmax(axis=0)]
        parent, option = np.nonzero(nodes[variable, :, each])
        bounds = reach[variable[parent], option, parent]
        ranked = np.argsort(-bounds, kind="stable")
        for first in reversed(range(0, len(ranked), self._batch)):
            kin = np.sort(ranked[first : first + self._batch])  # Siblings share most of the work.
            children, own = nodes.take(parent[kin], axis=2), np.arange(len(kin))
            children[variable[parent[kin]], :, own] = False
            children[variable[parent[kin]], option[kin], own] = True
            self._stack.append((float(bounds[kin].max()), children))
