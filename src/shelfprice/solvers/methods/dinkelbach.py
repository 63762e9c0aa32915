"""Markets that nothing couples, solved exactly (Dinkelbach, "On Nonlinear Fractional Programming").

Some choice earns more than z a shopper if and only if Σ (weight − z) · pull > z, and that sum has
its most where each variable does. So take that choice, raise z to what it earns, and repeat.
"""

import numpy as np
from scipy import sparse

from shelfprice.solvers.problem import Effort, Problem, Solution
from shelfprice.solvers.structures import Shares
from shelfprice.support.arrays import Floats, Ints

NUDGE = 1e-13  # Above rounding error, so that a huge pull cannot hold the search on one choice.


def solve(problem: Problem, effort: Effort) -> Solution | None:
    shares, objective, live = problem.structure, problem.objective, problem.live
    if not isinstance(shares, Shares) or shares.nested or problem.limits or problem.pairs:
        return None
    if objective.weight is None or objective.bonus is not None or not live.any(axis=1).all():
        return None
    market = np.zeros(len(live), np.int64)
    market[problem.variable] = shares.market
    # Periods with different pulls make a sum of ratios, which is another problem.
    if (market[problem.variable] != shares.market).any() or (shares.pull != shares.pull[:1]).any():
        return None
    owners, weighted = problem.variable[objective.rows], shares.pull[0, objective.rows]
    earning = _by_variable(objective.weight * weighted, owners, len(live))
    pull = _by_variable(shares.pull[0], problem.variable, len(live))
    each, choice = np.arange(len(live)), live.argmax(axis=1)
    if problem.start is not None:
        choice = np.where(live[each, problem.start], problem.start, choice)

    def levels(choice: Ints) -> Floats:
        drawn = 1 + np.bincount(market, pull[each, choice])
        return (np.bincount(market, earning[each, choice]) / drawn)[market]

    level, busy = levels(choice), shares.size.sum(axis=0)[market] > 0
    while True:
        aim = level + NUDGE * np.abs(level)
        surplus = np.where(live, earning - aim[:, None] * pull, -np.inf)
        trial = np.where(
            surplus.max(axis=1) > surplus[each, choice], surplus.argmax(axis=1), choice
        )
        reached = levels(trial)
        if not (better := busy & (reached > level)).any():
            value = float(problem.value(choice))
            return Solution("optimal", choice, value, value)
        choice, level = np.where(better, trial, choice), np.where(better, reached, level)


def _by_variable(table: Floats, variable: Ints, count: int) -> Floats:
    lines = np.arange(len(variable))
    return sparse.csr_array((np.ones(len(lines)), (variable, lines)), (count, len(lines))) @ table
