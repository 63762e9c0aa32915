"""Decompose a block into connected components, which can be solved one at a time."""

from dataclasses import dataclass

import numpy as np

from shelfprice.solvers.engine.arrays import sort_by_label
from shelfprice.solvers.engine.block import Block, Expressions
from shelfprice.solvers.engine.bounds.graph import connected
from shelfprice.solvers.engine.evaluators.base import Links, Piece
from shelfprice.support.arrays import Ints


@dataclass(frozen=True)
class Component:
    """An independent part of a block, and the way back to the block's own numbering."""

    block: Block
    variables: Ints  # (V,) Their numbers in the whole.
    options: Ints  # (V, K) Likewise.

    def outward(self, choice: Ints) -> Ints:
        return self.options[self.block.each, choice]


def components(block: Block, *, constraints: bool = True) -> Ints:
    """A label for each variable. Effects, pairs and constraints link those that share one."""
    count, links, expressions = len(block.domain), block.evaluator.links, block.expressions
    tied = (expressions.expression > 0) & constraints
    first = np.concatenate([links.owner, block.ends[:, 0], block.term_variable[tied]])
    second = np.concatenate([links.source, block.ends[:, 1], count + expressions.expression[tied]])
    labels = connected(first, second, count + len(expressions))[:count]
    return np.unique(labels, return_inverse=True)[1]


class Components:
    """The parts of a block, each built on demand and only as wide as its own remaining options."""

    def __init__(self, block: Block) -> None:
        self.block, labels = block, components(block)
        lone = np.bincount(labels)[labels] == 1
        lone[block.term_variable[block.expressions.expression > 0]] = False
        # Variables that nothing touches need no search, so they go through as one part.
        labels = np.unique(np.where(lone, -1, labels), return_inverse=True)[1]
        self.count = int(labels.max()) + 1
        links = block.evaluator.links
        self._variables, self._variable_number = self._group(labels)
        self._rows, self._row_number = self._group(labels[links.variable])
        self._links, _ = self._group(labels[links.source])
        self._terms, _ = self._group(labels[block.term_variable])
        self._pairs, _ = self._group(labels[block.ends[:, 0]])

    def _group(self, labels: Ints) -> tuple[list[Ints], Ints]:
        """The members of each part, and the number of each member within its part."""
        order, first = sort_by_label(labels, self.count)
        number = np.empty(len(labels), np.int64)
        number[order] = np.arange(len(labels)) - first[labels[order]]
        return np.split(order, first[1:-1]), number

    def __getitem__(self, index: int) -> Component:
        whole, number = self.block, self._variable_number
        variables, rows, link_ids = self._variables[index], self._rows[index], self._links[index]
        sizes = whole.domain[variables].sum(axis=1)
        options = np.argsort(~whole.domain[variables], axis=1, kind="stable")[:, : sizes.max()]
        domain = np.arange(sizes.max()) < sizes[:, None]
        options = np.where(domain, options, options[:, :1])
        old = whole.evaluator.links
        links = Links(
            number[old.variable[rows]],
            self._row_number[old.row[link_ids]],
            number[old.source[link_ids]],
        )
        pairs = self._pairs[index]
        ends = number[whole.ends[pairs]]
        first, second = options[ends[:, 0], :, None], options[ends[:, 1], None, :]
        is_start = options == whole.start[variables, None]
        block = Block(
            domain,
            whole.evaluator.take(Piece(rows, link_ids, links, options)),
            self._expressions(self._terms[index], options),
            ends,
            np.ascontiguousarray(whole.allowed[pairs[:, None, None], first, second]),
            np.where(is_start.any(axis=1), is_start.argmax(axis=1), -1),
        )
        return Component(block, variables, options)

    def _expressions(self, terms: Ints, options: Ints) -> Expressions:
        old = self.block.expressions
        kept = np.union1d(old.expression[terms], [0])
        at = terms[:, None], options[self._variable_number[self.block.term_variable[terms]]]
        return Expressions(
            np.searchsorted(kept, old.expression[terms]),
            self._row_number[old.row[terms]],
            np.ascontiguousarray(old.weight[at]),
            np.ascontiguousarray(old.separable[at]),
            old.low[kept],
            old.high[kept],
        )
