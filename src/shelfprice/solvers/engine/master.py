"""Column generation over the groups of variables in a block, stabilised by a box step."""

from dataclasses import dataclass

import numpy as np

from shelfprice.solvers.engine.arrays import sort_by_label
from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.lp.master import RestrictedMaster
from shelfprice.support.arrays import Floats, Ints


@dataclass(frozen=True)
class BoxStep:
    """The next multipliers to try."""

    multipliers: Floats
    value: float  # What the columns so far are worth under them.
    boxed: bool  # Whether the box held them back.


class BlockMaster:
    """A restricted master whose columns are the choices found so far for each group."""

    def __init__(self, block: Block, groups: Ints, scale: Floats, objective: bool) -> None:
        """No effect or pair may run between `groups`. Without `objective`, seek feasibility."""
        self.block, self._scale, self._objective = block, scale, objective
        expressions, count = block.expressions, int(groups.max()) + 1
        order, first = sort_by_label(groups, count)
        self._members = np.split(order, first[1:-1])
        keys = groups[block.term_variable] * len(expressions) + expressions.expression
        keys, self._cell = np.unique(keys, return_inverse=True)
        self._group, self._expression = np.divmod(keys, len(expressions))
        self._first = sort_by_label(self._group, count)[1]
        self._columns: dict[tuple[int, bytes], Ints] = {}
        self._weights = np.empty(0)
        # Row 0 is the objective, which has no limits.
        self._master = RestrictedMaster(expressions.low / scale, expressions.high / scale, count)

    def add(self, choice: Ints) -> bool:
        """Take each group's part that breaks no pair. Returns whether any was new."""
        block, known = self.block, len(self._columns)
        values = np.bincount(self._cell, block.terms(choice)) / self._scale[self._expression]
        broken = np.zeros(len(choice), bool)
        broken[block.ends[block.broken(choice), 0]] = True
        for group, members in enumerate(self._members):
            key = group, choice[members].tobytes()
            if key in self._columns or broken[members].any():
                continue
            self._columns[key] = choice[members]
            cells = slice(self._first[group], self._first[group + 1])
            rows, entries = self._expression[cells], values[cells]
            value = entries[rows == 0].sum() if self._objective else 0.0
            self._master.add(group, value, entries, rows)
        return len(self._columns) > known

    def multipliers(self, centre: Floats, radius: float, deadline: float) -> BoxStep | None:
        """The best multipliers in a box around `centre`. None if the LP fails or time runs out."""
        scaled = centre * self._scale / self._scale[0]
        reach = radius * (np.abs(scaled) + 0.1)
        low, high = scaled - reach, scaled + reach
        expressions = self.block.expressions
        low = np.where(np.isinf(expressions.high), np.maximum(low, 0), low)
        high = np.where(np.isinf(expressions.low), np.minimum(high, 0), high)
        low[0] = high[0] = 0
        self._master.penalise(high, -low)
        if (found := self._master.solve(deadline)) is None:
            return None
        duals, self._weights = found.multipliers, found.columns
        boxed = bool((np.abs(duals - scaled) > 0.999 * reach)[1:].any())
        duals = duals * self._scale[0] / self._scale
        duals[0] = self._objective
        return BoxStep(duals, found.value * self._scale[0], boxed)

    def heaviest(self, choice: Ints) -> Ints:
        """`choice`, with each group on the column that weighs most in the last solution."""
        weights = self._weights
        plans, choice = list(self._columns.items()), choice.copy()
        for column in np.argsort(weights, kind="stable"):
            if weights[column] > 1e-6:
                (group, _), plan = plans[column]
                choice[self._members[group]] = plan
        return choice

    def whole(self, choice: Ints, allowance: float, deadline: float) -> Ints:
        """The best that a short search finds with one whole column a group. It comes last."""
        self._master.penalise(np.inf, np.inf)
        if (weights := self._master.pick(0.0, allowance / self._scale[0], 50, deadline)) is None:
            return choice
        self._weights = weights
        return self.heaviest(choice)
