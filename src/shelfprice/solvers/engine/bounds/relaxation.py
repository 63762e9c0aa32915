"""A bound on a block under multipliers: majorise by a pairwise function, then pass messages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shelfprice.solvers.engine.arrays import add_lines, domain_range
from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.bounds import messages
from shelfprice.solvers.engine.bounds.graph import Graph
from shelfprice.solvers.engine.bounds.shortlist import Counts, shortlist
from shelfprice.solvers.engine.evaluators.base import Links
from shelfprice.support import clock
from shelfprice.support.arrays import Bools, Floats, Ints

EDGE_WEIGHT = 1.0  # A pair draws as much belief as all the other edges of its variable.
CELLS = 8_000_000  # The most cells in the tables of edges. Beyond that, edges are bounded apart.
LISTING = 2_000_000  # The most steps spent on listing choices, and again on evaluating them.


@dataclass(frozen=True)
class Node:
    """A set of choices, and where to centre its relaxation."""

    domain: Bools  # (V, K)
    reference: Ints  # (V,)
    multipliers: Floats  # (M,) That of the objective is 1, or 0 in a proof of infeasibility.


@dataclass(frozen=True)
class Relaxed:
    """A node's bound, the choice that the relaxation favours, and each option's reduced cost."""

    bound: float
    choice: Ints  # The best choice found for the majorant.
    loss: Floats  # (V, K) A choice with this option is worth at most bound − loss.
    slack: Floats  # (V,) Where the messages disagree with `choice`.
    influence: Floats  # (V,) How far each variable can still move the rows of others.


class Relaxation:
    """The Lagrangian bound of a block, at any node."""

    def __init__(self, block: Block) -> None:
        self.block = block
        links, count = block.evaluator.links, len(block.domain)
        first = np.concatenate([block.ends[:, 0], links.owner])
        second = np.concatenate([block.ends[:, 1], links.source])
        self._graph = Graph(first, second, count)
        self._message = np.zeros((0, 2, block.domain.shape[1]))
        self.calls = 0
        self._last_domain = block.domain

    def __call__(self, node: Node, enough: float, deadline: float, rounds: int = 30) -> Relaxed:
        """Pass messages until the bound is down to `enough`, or stalls."""
        block = self.block
        tables, influence, scale = self._tabulate(node)
        if node.domain is not self._last_domain or not self.calls:
            # Messages are kept by position among the remaining options.
            self._message = np.zeros((len(tables.ends), 2, node.domain.shape[1]))
            self._last_domain = node.domain
        dual_constant = block.expressions.dual_constant(node.multipliers)
        dual_constant += 1e-14 * (scale + abs(dual_constant))  # More than rounding can take off.
        self._tables, self._dual_constant, self.calls, last = (
            tables,
            dual_constant,
            self.calls + 1,
            np.inf,
        )
        for _ in range(rounds):
            messages.sweep(tables, self._message, True)
            bound = messages.sweep(tables, self._message, False) + dual_constant
            distance = bound - enough if np.isfinite(enough) else 1e-3 * abs(bound)
            if distance <= 0 or last - bound <= distance / (3 * rounds):
                break
            if clock.now() > deadline:
                break
            last = bound
        pick = np.zeros(len(node.domain), np.int64)
        loss, slack = np.full(node.domain.shape, np.inf), np.empty(len(pick))
        messages.decode(tables, self._message, pick)
        bound = messages.bound_at(tables, self._message, pick, loss, slack) + dual_constant
        return Relaxed(bound, tables.option[block.each, pick], loss, slack, influence)

    def shortlist(self, floor: float) -> tuple[Ints, bool]:
        """Choices that the last relaxation puts above `floor`, and whether no other is feasible."""
        block, domain = self.block, self._last_domain[:, :, None]
        table, low, high = self._counts
        least = np.where(domain, table, np.inf).min(axis=1)
        most = np.where(domain, table, -np.inf).max(axis=1)
        rounding = 1e-13 * np.abs(table).max(axis=1).sum(axis=0)
        counts = Counts(
            table,
            low - rounding - (most.sum(axis=0) - most.cumsum(axis=0)),
            high + rounding - (least.sum(axis=0) - least.cumsum(axis=0)),
        )
        cost = (
            len(block.evaluator.links.row) + 10 * len(block.expressions.row) + 10 * len(block.ends)
        )
        room = max(
            min(20 * domain.shape[1], 20 * LISTING // (cost + 1)), LISTING // (cost + 500), 1
        )
        found = np.empty((room, len(domain)), np.int64)
        listed, complete = shortlist(
            self._tables, self._message, counts, floor - self._dual_constant, found, LISTING
        )
        return found[: listed if complete else min(listed, 1 + len(found) // 8)], complete

    @cached_property
    def _counts(self) -> tuple[Floats, Floats, Floats]:
        """The first few constraints that have no weight, tabulated by variable and option."""
        block, expressions = self.block, self.block.expressions
        weighted = np.bincount(
            expressions.expression, expressions.weight.any(axis=1), len(expressions)
        )
        plain = 1 + np.flatnonzero(weighted[1:] == 0)[:16]
        table = np.zeros((*block.domain.shape, len(plain)))
        for place, expression in enumerate(plain):
            table[:, :, place] = block.blend(np.eye(1, len(expressions), expression)[0])[1]
        return table, expressions.low[plain], expressions.high[plain]

    def _tabulate(self, node: Node) -> tuple[messages.PairwiseTables, Floats, float]:
        """The majorant as tables, the sway of each variable, and the size of the numbers."""
        block, links, domain = self.block, self.block.evaluator.links, node.domain
        weight, single = block.blend(node.multipliers)
        majorant = block.evaluator.majorant(weight, domain, node.reference)
        add_lines(single, links.variable, majorant.single, np.ones(len(weight)))
        strength = np.zeros(len(links.row))
        products = list(zip(majorant.left, majorant.right, strict=True))
        for left, right in products:
            low, high = domain_range(right, links.source, domain)
            strength += domain_range(np.abs(left), links.variable, domain)[1][links.row] * (
                high - low
            )
        if self._graph.cells(domain) <= CELLS:
            graph, tables = self._graph, self._graph.tables(single, domain)
            edge = graph.edge[len(block.ends) :]
            for left, right in products:
                messages.add_products(tables, edge, links.row, links.owner, left, right)
            if strength.any():
                tables.edge_weight[:] = (
                    0.01 + np.bincount(edge, strength, len(tables.edge_weight)) / strength.mean()
                )
        else:
            single += sum(_separated(links, node, left, right) for left, right in products)
            graph = Graph(block.ends[:, 0], block.ends[:, 1], len(domain))
            tables = graph.tables(single, domain)
        scale = float(domain_range(np.abs(single), block.each, domain)[1].sum() + strength.sum())
        if len(block.ends):
            # Any penalty keeps the bound valid; this one outweighs all that a broken pair can win.
            edge, penalty = graph.edge[: len(block.ends)], 4 * scale or 1.0
            messages.forbid(tables, edge, block.ends[:, 0].copy(), block.allowed, penalty)
            around = np.bincount(tables.ends.ravel(), np.repeat(tables.edge_weight, 2))
            tables.edge_weight[edge] = EDGE_WEIGHT * around[block.ends].max(axis=1)
            scale += penalty
        return tables, np.bincount(links.source, strength, len(domain)).astype(float), scale


def _separated(links: Links, node: Node, left: Floats, right: Floats) -> Floats:
    """(V, K) At least Σ left · right, with no table for any edge.

    With a and b the changes of the two factors from the reference, 2ab ≤ a² / s + s b².
    """
    rows, domain = np.arange(len(left)), node.domain
    left_now = left[rows, node.reference[links.variable]]
    right_now = right[np.arange(len(right)), node.reference[links.source]]
    a, b = left - left_now[:, None], right - right_now[:, None]
    most_a, most_b = (
        np.abs(domain_range(change, variable, domain)).max(axis=0)
        for change, variable in ((a, links.variable), (b, links.source))
    )
    total = np.zeros(domain.shape)
    add_lines(total, links.variable, left, links.total(right_now))
    add_lines(total, links.source, b, left_now[links.row])
    for change, variable, most, other in (
        (a, links.variable, most_a, links.total(most_b)),
        (b, links.source, most_b, most_a[links.row]),
    ):
        change *= domain[variable]
        change *= change / np.maximum(most, 1e-300)[:, None]
        add_lines(total, variable, change, other / 2)
    return total
