"""A repair heuristic on the block's linearisation, which is exact for a move of one variable.

Cross effects are mostly second order, so it gives good multipliers and good repairs.
"""

from collections.abc import Iterator

import numpy as np

from shelfprice.solvers.engine.arrays import add_lines, domain_range, sort_by_label
from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.heuristics.knapsack import Knapsack, Pairs, mend, minimise_dual
from shelfprice.solvers.engine.heuristics.local_search import LocalSearch, gains
from shelfprice.support.arrays import Bools, Floats, Ints

CANDIDATES = 4000  # The most moves that a repair looks at.
MANY_VARIABLES = 500
FEW_EXPRESSIONS = 3  # So few are linearised one at a time, which needs no table for every link.


def _mended(sack: Knapsack, pairs: Pairs, score: Floats, choice: Ints, steps: int) -> Ints:
    """`score` is −inf at the options that may not be taken."""
    open_, choice = np.isfinite(score), choice.copy()
    order = np.argsort(-score[open_], kind="stable")[: len(score) + CANDIDATES]
    mend(sack, pairs, score, np.argwhere(open_)[order], choice, steps)
    return choice


class Repair:
    """Linearises a block at a choice, and solves that knapsack roughly."""

    def __init__(self, block: Block, local_search: LocalSearch) -> None:
        self.block, self._local_search = block, local_search
        expressions, count = block.expressions, len(block.domain)
        self._by_expression = len(expressions) <= FEW_EXPRESSIONS
        keys = self._cells_of_expressions() if self._by_expression else self._cells_of_terms()
        self._variable, self._expression = np.divmod(keys, len(expressions))
        self._first = sort_by_label(self._variable, count)[1]
        self._cells, self._runs = sort_by_label(self._expression, len(expressions))
        incident, first = sort_by_label(block.ends.ravel(), count)
        self._pairs = Pairs(block.ends, block.allowed, first, incident)
        change = self._changes(block.nearest(block.start, block.domain))
        low, high = domain_range(change, self._variable, block.domain)
        # The size of a typical move in each expression, with the large ones counting for more.
        squares, sizes = (
            np.bincount(self._expression, (high - low) ** n, len(expressions)) for n in (2, 1)
        )
        self.scale = np.divide(squares, sizes, out=np.ones(len(expressions)), where=sizes > 1e-12)

    def _cells_of_expressions(self) -> Ints:
        """The key of each variable in each expression that it moves."""
        block, links, size = self.block, self.block.evaluator.links, len(self.block.expressions)
        self._blends = [block.blend(each) for each in np.eye(size)]
        moves = np.zeros((len(block.domain), size), bool)
        moves[block.term_variable, block.expressions.expression] = True
        for number, (weight, _) in enumerate(self._blends):
            moves[links.source[np.count_nonzero(weight, axis=1)[links.row] > 0], number] = True
        return np.flatnonzero(moves)

    def _cells_of_terms(self) -> Ints:
        """The same, by way of the terms. One with a weight is moved by every link of its row."""
        block, expressions, links = self.block, self.block.expressions, self.block.evaluator.links
        by_row, first = sort_by_label(links.row, len(links.variable))
        degree = np.diff(first)[expressions.row] * expressions.weight.any(axis=1)
        self._term = np.repeat(np.arange(len(degree)), degree)
        rank = np.arange(len(self._term)) - (np.cumsum(degree) - degree)[self._term]
        self._link = by_row[first[expressions.row[self._term]] + rank]
        variable = np.concatenate([block.term_variable, links.source[self._link]])
        expression = np.concatenate([expressions.expression, expressions.expression[self._term]])
        keys, cell = np.unique(variable * len(expressions) + expression, return_inverse=True)
        self._own_cell, self._cross_cell = cell[: len(degree)], cell[len(degree) :]
        return keys

    def multipliers(self, choice: Ints, domain: Bools, guess: Floats, temperature: float) -> Floats:
        """Better multipliers than `guess`, if the model is to be trusted. It ignores pairs."""
        sack, scaled = self._at(choice), guess * self.scale / self.scale[0]
        score = np.where(domain, self._score(sack, scaled), -1e200)
        # With few multipliers and many variables the dual is smooth, and can be cooled faster.
        rate = 0.65 if self._by_expression and len(domain) > MANY_VARIABLES else 0.88
        temperatures = temperature * rate ** np.arange(np.log(temperature / 2e-4) / -np.log(rate))
        minimise_dual(sack, self._cells, self._runs, score, scaled, temperatures)
        return np.clip(scaled, -1e5, 1e5) * self.scale[0] / self.scale

    def repairs(self, choice: Ints, domain: Bools, multipliers: Floats) -> Iterator[Ints]:
        """A run of choices, each mended and improved on the model at the one before."""
        scaled = multipliers * self.scale / self.scale[0]
        for turn in range(10):
            sack = self._at(choice)
            mended = choice
            if len(self.block.ends) and turn < 3:
                mended = self._mend_clusters(sack, choice, domain, scaled)
            if np.array_equal(mended, choice):
                # Short late turns keep the model's error below the room left in the constraints.
                score, steps = self._score(sack, scaled), 500 if turn < 6 else 2
                mended = _mended(sack, self._pairs, np.where(domain, score, -np.inf), choice, steps)
            if np.array_equal(mended, choice):
                return
            yield (choice := mended)

    def _mend_clusters(self, sack: Knapsack, choice: Ints, domain: Bools, scaled: Floats) -> Ints:
        """Repair by moving whole clusters, as a single move would break a pair.

        Each cluster gets a few candidate assignments, its best under different multipliers.
        Choosing one for each cluster is again a multiple-choice knapsack.
        """
        block, cluster = self.block, self._local_search.cluster
        count, size = int(cluster.max()) + 1, len(scaled)
        plans = [choice, block.nearest(block.start, domain)]
        pressing = np.clip(sack.low, 0, 1) + np.clip(sack.high, -1, 0)
        for step in (0, 0.02, -0.02, 0.1, -0.1, 0.3, -0.3, 1, -1, 4):
            for direction in (scaled, np.sign(pressing)) if step > 0 else (scaled,):
                trial = np.append(scaled[0], (scaled + step * direction)[1:])
                plans.append(self._local_search.propose(self._score(sack, trial), domain, choice))
        options = np.stack(plans, axis=1)
        keys, cell = np.unique(
            cluster[self._variable] * size + self._expression, return_inverse=True
        )
        owner, expression = np.divmod(keys, size)
        change, score = np.zeros((len(keys), len(plans))), np.zeros((count, len(plans)))
        lines, gain = np.take_along_axis(sack.change, options[self._variable], 1), score.copy()
        add_lines(change, cell, lines, np.ones(len(cell)))
        add_lines(gain, owner, change, (expression == 0).astype(float))
        add_lines(score, owner, change, scaled[expression])
        plan, pair = np.nonzero(block.broken(options.T))
        score[cluster[block.ends[pair, 0]], plan] = -np.inf
        clusters = Knapsack(
            gain, expression, owner, sort_by_label(owner, count)[1], change, sack.low, sack.high
        )
        unpaired = self._pairs._replace(first=np.zeros(count + 1, np.int64))
        sound = np.isfinite(score).argmax(axis=1)
        score[~np.isfinite(score).any(axis=1), 0] = 0
        if sound.any():
            return options[block.each, sound[cluster]]
        for later in range(1, len(plans)):  # A cluster needs each plan once.
            differs = np.zeros((count, later))
            add_lines(
                differs,
                cluster,
                1.0 * (options[:, :later] != options[:, [later]]),
                np.ones(len(cluster)),
            )
            score[(differs == 0).any(axis=1), later] = -np.inf
        return options[block.each, _mended(clusters, unpaired, score, sound, 500)[cluster]]

    def _changes(self, choice: Ints) -> Floats:
        block, expressions = self.block, self.block.expressions
        if self._by_expression:
            each = np.stack([gains(block, choice, *blend) for blend in self._blends], axis=1)
            return each[self._variable, self._expression]
        own, cross = block.evaluator.moved(choice)
        change = np.zeros((len(self._variable), block.domain.shape[1]))
        terms = expressions.weight * own[expressions.row] + expressions.separable
        add_lines(change, self._own_cell, terms, np.ones(len(terms)))
        weight = expressions.weight[self._term, choice[block.term_variable[self._term]]]
        add_lines(change, self._cross_cell, cross[self._link], weight)
        return change - change[np.arange(len(change)), choice[self._variable], None]

    def _at(self, choice: Ints) -> Knapsack:
        expressions, totals = self.block.expressions, self.block.totals(choice)
        change = self._changes(choice) / self.scale[self._expression, None]
        gain, objective = np.zeros(self.block.domain.shape), self._expression == 0
        gain[self._variable[objective]] = change[objective]
        low, high = (
            np.clip((side - totals) / self.scale, -1e100, 1e100)
            for side in (expressions.low, expressions.high)
        )
        return Knapsack(gain, self._expression, self._variable, self._first, change, low, high)

    def _score(self, sack: Knapsack, scaled: Floats) -> Floats:
        score = np.zeros(sack.gain.shape)
        add_lines(score, self._variable, sack.change, scaled[self._expression])
        return score
