"""Markets that nothing couples, solved exactly (Dinkelbach, "On Nonlinear Fractional Programming").

Some choice earns more than z a shopper if and only if Σ (weight − z) · attraction > z, and that sum
has its most where each variable does. So take that choice, raise z to what it earns, and repeat.
"""

import numpy as np
from scipy import sparse

from shelfprice.solvers.problem import Problem, Solution, SolverLimits
from shelfprice.solvers.structures import Shares
from shelfprice.support.arrays import Floats, Ints

# Above rounding error, so that a huge attraction cannot hold the search on one choice.
NUDGE = 1e-13


def solve(problem: Problem, limits: SolverLimits) -> Solution | None:
    shares, objective, domain = problem.structure, problem.objective, problem.domain
    if not isinstance(shares, Shares) or shares.nested or problem.constraints or problem.pairs:
        return None
    if objective.weight is None or objective.separable is not None or not domain.any(axis=1).all():
        return None
    market = np.zeros(len(domain), np.int64)
    market[problem.variable] = shares.market
    # Periods with different attractions make a sum of ratios, which is another problem.
    if (market[problem.variable] != shares.market).any() or (
        shares.attraction != shares.attraction[:1]
    ).any():
        return None
    owners, weighted = problem.variable[objective.rows], shares.attraction[0, objective.rows]
    earning = _by_variable(objective.weight * weighted, owners, len(domain))
    attraction = _by_variable(shares.attraction[0], problem.variable, len(domain))
    each, choice = np.arange(len(domain)), domain.argmax(axis=1)
    if problem.start is not None:
        choice = np.where(domain[each, problem.start], problem.start, choice)

    def levels(choice: Ints) -> Floats:
        drawn = 1 + np.bincount(market, attraction[each, choice])
        return (np.bincount(market, earning[each, choice]) / drawn)[market]

    level, busy = levels(choice), shares.size.sum(axis=0)[market] > 0
    while True:
        aim = level + NUDGE * np.abs(level)
        surplus = np.where(domain, earning - aim[:, None] * attraction, -np.inf)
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
