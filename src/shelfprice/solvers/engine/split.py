"""Cut a block into the parts that nothing ties together."""

from dataclasses import dataclass

import numpy as np

from shelfprice.solvers.engine.arrays import runs
from shelfprice.solvers.engine.block import Block, Measures
from shelfprice.solvers.engine.bounds.graph import connected
from shelfprice.solvers.engine.evaluators.base import Links, Piece
from shelfprice.support.arrays import Ints


@dataclass(frozen=True)
class Part:
    block: Block
    variables: Ints  # (V,) Their numbers in the whole.
    options: Ints  # (V, K) Likewise.

    def outward(self, choice: Ints) -> Ints:
        return self.options[self.block.each, choice]


def components(block: Block, *, limits: bool = True) -> Ints:
    """A label for each variable, shared by those that effects, pairs or limits tie together."""
    count, links, measures = len(block.live), block.form.links, block.measures
    tied = (measures.measure > 0) & limits
    first = np.concatenate([links.owner, block.ends[:, 0], block.term_variable[tied]])
    second = np.concatenate([links.source, block.ends[:, 1], count + measures.measure[tied]])
    labels = connected(first, second, count + len(measures))[:count]
    return np.unique(labels, return_inverse=True)[1]


class Parts:
    """The parts of a block, each built on demand and only as wide as its own live options."""

    def __init__(self, block: Block) -> None:
        self.block, labels = block, components(block)
        lone = np.bincount(labels)[labels] == 1
        lone[block.term_variable[block.measures.measure > 0]] = False
        # Variables that nothing touches need no search, so they go through as one part.
        labels = np.unique(np.where(lone, -1, labels), return_inverse=True)[1]
        self.count = int(labels.max()) + 1
        links = block.form.links
        self._variables, self._variable_number = self._group(labels)
        self._rows, self._row_number = self._group(labels[links.variable])
        self._links, _ = self._group(labels[links.source])
        self._terms, _ = self._group(labels[block.term_variable])
        self._pairs, _ = self._group(labels[block.ends[:, 0]])

    def _group(self, labels: Ints) -> tuple[list[Ints], Ints]:
        """The members of each part, and the number of each member within its part."""
        order, first = runs(labels, self.count)
        number = np.empty(len(labels), np.int64)
        number[order] = np.arange(len(labels)) - first[labels[order]]
        return np.split(order, first[1:-1]), number

    def __getitem__(self, index: int) -> Part:
        whole, number = self.block, self._variable_number
        variables, rows, link_ids = self._variables[index], self._rows[index], self._links[index]
        sizes = whole.live[variables].sum(axis=1)
        options = np.argsort(~whole.live[variables], axis=1, kind="stable")[:, : sizes.max()]
        live = np.arange(sizes.max()) < sizes[:, None]
        options = np.where(live, options, options[:, :1])
        old = whole.form.links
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
            live,
            whole.form.take(Piece(rows, link_ids, links, options)),
            self._measures(self._terms[index], options),
            ends,
            np.ascontiguousarray(whole.allowed[pairs[:, None, None], first, second]),
            np.where(is_start.any(axis=1), is_start.argmax(axis=1), -1),
        )
        return Part(block, variables, options)

    def _measures(self, terms: Ints, options: Ints) -> Measures:
        old = self.block.measures
        kept = np.union1d(old.measure[terms], [0])
        at = terms[:, None], options[self._variable_number[self.block.term_variable[terms]]]
        return Measures(
            np.searchsorted(kept, old.measure[terms]),
            self._row_number[old.row[terms]],
            np.ascontiguousarray(old.weight[at]),
            np.ascontiguousarray(old.bonus[at]),
            old.low[kept],
            old.high[kept],
        )
