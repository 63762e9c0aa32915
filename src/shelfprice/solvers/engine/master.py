"""The master problem: mix the plans found so far for each group of variables, within the
constraints.

Its duals are the next multipliers to try, and with whole plans it suggests a choice.
"""

import time
from dataclasses import dataclass

import highspy
import numpy as np

from shelfprice.solvers.engine.arrays import runs
from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.lp.highs import quiet_highs
from shelfprice.support.arrays import Floats, Ints


@dataclass(frozen=True)
class BoxStep:
    multipliers: Floats
    value: float  # What the plans so far are worth under them.
    boxed: bool  # Whether the box held them back.


def _left(deadline: float) -> float:
    return max(deadline - time.monotonic(), 0.01)


class Master:
    def __init__(self, block: Block, groups: Ints, scale: Floats, objective: bool) -> None:
        """No effect or pair may run between `groups`. Without `objective`, seek feasibility."""
        self.block, self._scale, self._objective = block, scale, objective
        expressions, count = block.expressions, int(groups.max()) + 1
        order, first = runs(groups, count)
        self._members = np.split(order, first[1:-1])
        keys = groups[block.term_variable] * len(expressions) + expressions.expression
        keys, self._cell = np.unique(keys, return_inverse=True)
        self._group, self._expression = np.divmod(keys, len(expressions))
        self._first = runs(self._group, count)[1]
        self._plans: dict[tuple[int, bytes], Ints] = {}
        self._lp = quiet_highs()
        # Row m is expression m (row 0 is free); then one row a group. Two columns a row may break
        # it.
        low = np.concatenate([expressions.low / scale, np.ones(count)])
        high = np.concatenate([expressions.high / scale, np.ones(count)])
        self._lp.addRows(len(low), low, high, 0, np.zeros(len(low), np.int32), [], [])
        self._elastic = 2 * len(expressions)
        for column in range(self._elastic):
            self._lp.addCol(0, 0, np.inf, 1, [column // 2], [(-1.0) ** column])

    def add(self, choice: Ints) -> bool:
        """Take each group's plan that breaks no pair. Returns whether any was new."""
        block, known = self.block, len(self._plans)
        values = np.bincount(self._cell, block.terms(choice)) / self._scale[self._expression]
        broken = np.zeros(len(choice), bool)
        broken[block.ends[block.broken(choice), 0]] = True
        for group, members in enumerate(self._members):
            key = group, choice[members].tobytes()
            if key in self._plans or broken[members].any():
                continue
            self._plans[key] = choice[members]
            cells = slice(self._first[group], self._first[group + 1])
            rows, entries = self._expression[cells], values[cells]
            cost = -entries[rows == 0].sum() if self._objective else 0.0
            rows = np.append(rows, len(self._scale) + group).astype(np.int32)
            self._lp.addCol(cost, 0, np.inf, len(rows), rows, np.append(entries, 1.0))
        return len(self._plans) > known

    def multipliers(self, centre: Floats, radius: float, deadline: float) -> BoxStep | None:
        """The best multipliers in a box around `centre`. None if the LP fails or time runs out."""
        scaled = centre * self._scale / self._scale[0]
        reach = radius * (np.abs(scaled) + 0.1)
        low, high = scaled - reach, scaled + reach
        expressions = self.block.expressions
        low = np.where(np.isinf(expressions.high), np.maximum(low, 0), low)
        high = np.where(np.isinf(expressions.low), np.minimum(high, 0), high)
        low[0] = high[0] = 0
        columns = np.arange(self._elastic, dtype=np.int32)
        self._lp.changeColsCost(self._elastic, columns, np.stack([high, -low], axis=1).ravel())
        # An LP's time limit counts all the runs so far.
        self._lp.setOptionValue("time_limit", self._lp.getRunTime() + _left(deadline))
        self._lp.run()
        if self._lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        duals = np.clip(self._lp.getSolution().row_dual[: len(centre)], low, high)
        boxed = bool((np.abs(duals - scaled) > 0.999 * reach)[1:].any())
        duals = duals * self._scale[0] / self._scale
        duals[0] = self._objective
        return BoxStep(duals, -self._lp.getObjectiveValue() * self._scale[0], boxed)

    def heaviest(self, choice: Ints) -> Ints:
        """`choice`, with each group on the plan that weighs most in the last solution."""
        weights = np.array(self._lp.getSolution().col_value[self._elastic :])
        plans, choice = list(self._plans.items()), choice.copy()
        for column in np.argsort(weights, kind="stable"):
            if weights[column] > 1e-6:
                (group, _), plan = plans[column]
                choice[self._members[group]] = plan
        return choice

    def whole(self, choice: Ints, allowance: float, deadline: float) -> Ints:
        """The best that a short search finds with one whole plan a group. Ends the master's use."""
        lp, columns = self._lp, np.arange(self._lp.getNumCol(), dtype=np.int32)
        elastic, plans = columns[: self._elastic], columns[self._elastic :]
        lp.changeColsBounds(len(elastic), elastic, np.zeros(len(elastic)), np.zeros(len(elastic)))
        lp.changeColsIntegrality(len(plans), plans, np.ones(len(plans), np.uint8))
        lp.setOptionValue("presolve", "on")
        lp.setOptionValue("mip_max_nodes", 50)
        lp.setOptionValue("mip_rel_gap", 0.0)
        lp.setOptionValue("mip_abs_gap", allowance / self._scale[0])
        lp.setOptionValue("time_limit", _left(deadline))
        lp.run()
        return self.heaviest(choice) if lp.getSolution().value_valid else choice
