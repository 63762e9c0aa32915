"""The best offer calendar, by Lagrangian relaxation into one longest path a series.

Cohen, Leung, Panchamgam, Perakis and Smith ("The Impact of Linear Optimization on Promotion
Planning") sum the effects of single offers. Here that sum gives multipliers and a first calendar,
annealing improves it on the exact demand, and a linear majorant gives the bound. Small problems,
and those for which no calendar was found, go on to branch and bound.
"""

from dataclasses import replace

import numpy as np

from shelfprice.solvers.engine import entry
from shelfprice.solvers.engine.schedule import FINEST_GAP, INFEASIBLE
from shelfprice.solvers.methods.calendars.annealing import anneal
from shelfprice.solvers.methods.calendars.dual import minimise_dual, natural_sizes
from shelfprice.solvers.methods.calendars.majorant import majorant
from shelfprice.solvers.methods.calendars.paths import Paths
from shelfprice.solvers.problem import Problem, Solution, SolverLimits, relative_gap
from shelfprice.solvers.runs import written_out
from shelfprice.support import clock
from shelfprice.support.arrays import Ints, connected_labels

FEW = 40  # Linked cells with a choice, up to which branch and bound is likely to finish.
MOVES = 400  # For each offer that may be chosen.
WORK = 4e8  # The most rows that all the moves may update.
ROUGH = 1.0  # From this gap up, the caller wants only a fair calendar, and soon.


def solve(problem: Problem, limits: SolverLimits) -> Solution | None:
    if (paths := Paths.of(problem)) is None:
        return None
    started, gap = clock.now(), max(limits.gap, FINEST_GAP)
    start = np.zeros(paths.variable.shape, np.int64)
    if paths.best(np.zeros(paths.domain.size))[1] == -np.inf:
        return INFEASIBLE
    found = _search(paths, start, limits, started + 0.5 * limits.seconds)
    deadline = started + 0.9 * limits.seconds
    if found is None and _bound(paths, start, 0.0, deadline) < 0:
        return INFEASIBLE
    if found is None:
        solution = Solution("unknown", None, -np.inf, np.inf)
    else:
        choice = np.empty(len(problem.domain), np.int64)
        choice[paths.variable], value = found, float(paths.totals(found)[0])
        if gap >= ROUGH:
            return Solution("feasible", choice, value, np.inf)
        bound = 0.0 if paths.expressions.is_zero else _bound(paths, found, 1.0, deadline)
        solution = _solution(choice, value, bound, gap)
        if solution.status == "optimal" or _most_linked(paths) > FEW:
            return solution
        problem = replace(problem, start=choice)
    left = max(limits.seconds - (clock.now() - started), 0.0)
    exact = entry.solve(written_out(problem), replace(limits, seconds=left))
    if solution.choice is None:
        return exact
    best = exact if exact.choice is not None and exact.value > solution.value else solution
    return _solution(best.choice, best.value, min(solution.bound, exact.bound), gap)


def _solution(choice: Ints | None, value: float, bound: float, gap: float) -> Solution:
    is_optimal = relative_gap(value, bound) <= gap
    return Solution("optimal" if is_optimal else "feasible", choice, value, max(bound, value))


def _search(paths: Paths, start: Ints, limits: SolverLimits, deadline: float) -> Ints | None:
    matrix, constant = paths.linearised(start)
    table, is_sum = matrix[[0]].toarray()[0], np.arange(len(constant)) > 0
    dual = minimise_dual(
        paths, table, (matrix, constant), np.where(is_sum, 0.0, 1.0), is_sum, deadline
    )
    by_option = table.reshape(paths.domain.shape)
    worth = np.abs((by_option - by_option[..., :1]) * paths.domain)
    offers = paths.domain[..., 1:].sum(axis=(1, 2))
    worth = worth.sum(axis=(1, 2)) / np.maximum(offers, 1) if worth.any() else np.ones(len(worth))
    structure = paths.structure
    touched = (len(structure.cross.target) + len(paths.path) * (1 + structure.lags)) / len(worth)
    moves = min(MOVES * offers.sum(), WORK / (4 * touched + 100))
    moves *= 0.1 if limits.gap >= ROUGH or paths.expressions.is_zero else 1
    penalties = np.abs(dual.multipliers), natural_sizes(paths, table, matrix)
    return anneal(paths, dual.choice, penalties, worth, int(moves), limits.seed, deadline)


def _bound(paths: Paths, reference: Ints, weight: float, deadline: float) -> float:
    """On `weight` times the objective. Without that, a bound below 0 proves infeasibility.

    Sums of quantities share one majorant with the objective, so their multipliers are set first.
    A majorant overrates offers, so a second round sets multipliers that allow for that.
    """
    terms, (matrix, constant) = paths.expressions, paths.linearised(reference)
    is_sum = np.arange(len(terms)) > 0
    is_held = paths.weighted | ~is_sum
    table, bounds = weight * matrix[[0]].toarray()[0], [np.inf]
    multipliers = np.where(is_sum, 0.0, weight)
    for _ in range(1 + paths.weighted[1:].any()):
        started = clock.now()
        multipliers = minimise_dual(
            paths, table, (matrix, constant), multipliers, is_sum, deadline
        ).multipliers
        blend = np.zeros((len(paths.cell), paths.domain.shape[2]))
        np.add.at(blend, terms.row, multipliers[terms.expression, None] * terms.weight)
        table, base = majorant(paths, blend, multipliers @ paths.separable, deadline)
        table += (multipliers * is_held) @ paths.separable
        sums = paths.separable, np.zeros(len(terms))
        bounds.append(
            base + minimise_dual(paths, table, sums, multipliers, ~is_held, deadline).bound
        )
        table -= (multipliers * is_held * is_sum) @ matrix
        if 2 * clock.now() - started > deadline:
            break
    return min(bounds)


def _most_linked(paths: Paths) -> int:
    """The most cells with a choice that effects and sums join."""
    terms, cross, count = paths.expressions, paths.structure.cross, len(paths.variable)
    summed = terms.expression > 0
    of_term = paths.path[terms.row[summed] // paths.variable.shape[1]]
    first = np.r_[paths.path[cross.target], of_term]
    second = np.r_[paths.path[cross.source], count + terms.expression[summed]]
    label = connected_labels(count + len(terms), first, second)[:count]
    return int(np.bincount(label, (paths.domain.sum(axis=2) > 1).sum(axis=1)).max())
