"""The whole method: multipliers, a choice among the paths that they gave, then the last gap."""

import numpy as np

from shelfprice.solvers.engine.arrays import sort_by_label
from shelfprice.solvers.markdowns.closing import PathKnapsack
from shelfprice.solvers.markdowns.columns import Columns, choose_columns
from shelfprice.solvers.markdowns.dual import PathDual, least_values
from shelfprice.solvers.markdowns.moves import highest_paths
from shelfprice.solvers.markdowns.problem import PathProblem, PathSolution
from shelfprice.solvers.problem import SolverLimits, Status, relative_gap, violations
from shelfprice.support.arrays import Floats, Ints

MOST_CLOSED = 5_000  # Variables of a component. The gap of more is far too small to matter.
DUAL_SHARE = 0.8  # Of the time.


def solve_paths(
    problem: PathProblem, limits: SolverLimits, start: Ints | None = None
) -> PathSolution:
    """`start` are allowed paths. Where they obey the sums, the answer is no worse."""
    limits = limits.share()
    paths = highest_paths(problem.moves) if start is None else start.copy()
    component, of_sum = problem.components
    if (paths < 0).any():
        nothing = np.zeros(len(of_sum))
        return PathSolution("infeasible", paths, -np.inf, -np.inf, nothing, nothing > 0)
    dual = PathDual(problem, limits.share(DUAL_SHARE), paths)
    dual.minimise()
    chosen = dual.latest
    if len(of_sum):
        pool = Columns.joined(dual.pool)
        chosen = pool[choose_columns(problem, pool, dual.multipliers, dual.scale)]
    values, starting = _values(dual, chosen), _values(dual, dual.pool[0])
    paths = np.where((starting > values)[component, None], dual.pool[0].paths, chosen.paths)
    values, bounds, least = np.maximum(values, starting), dual.bound.copy(), least_values(problem)
    if len(of_sum):
        _close(dual, paths, values, bounds, least, limits)
    value, bound = (float(each.sum()) + problem.constant for each in (values, bounds))
    unmet = np.isinf(values)[of_sum]
    status: Status = "unknown"
    if not unmet.any():
        status = "optimal" if relative_gap(value, bound) <= max(limits.gap, 1e-8) else "feasible"
    elif ((bounds < least) | (bounds == -np.inf))[np.isinf(values)].any():
        status = "infeasible"
    return PathSolution(status, paths, value, max(bound, value), dual.multipliers, unmet)


def _values(dual: PathDual, chosen: Columns) -> Floats:
    """Of each component, or −inf where it breaks a sum."""
    values = dual.by_component(chosen.value)
    is_broken = violations(chosen.totals, dual.problem.low, dual.problem.high) > 0
    values[dual.of_sum[is_broken]] = -np.inf
    return values


def _close(
    dual: PathDual, paths: Ints, values: Floats, bounds: Floats, least: Floats, limits: SolverLimits
) -> None:
    """Improve paths, values and bounds in place, widest gap first, until the whole is close."""
    gaps = bounds - values
    (variables, starts), (sums, sum_starts) = (
        sort_by_label(labels, dual.count) for labels in (dual.component, dual.of_sum)
    )
    sizes = np.abs(bounds)
    whole = abs(float(np.where(np.isinf(values), 0, values).sum()) + dual.problem.constant)
    allowed = max(limits.gap, 1e-9) * whole
    waiting = np.flatnonzero((np.diff(sum_starts) > 0) & (np.diff(starts) <= MOST_CLOSED))
    waiting = waiting[(bounds >= least)[waiting]]
    left, size = float(gaps[np.isfinite(gaps)].sum()), float(sizes[waiting].sum()) or 1.0
    for done, at in enumerate(waiting[np.argsort(-gaps[waiting], kind="stable")].tolist()):
        is_met = np.isfinite(values[at])
        if not limits.seconds_left or (is_met and (left <= allowed or np.isinf(values).any())):
            return
        own = variables[starts[at] : starts[at + 1]]
        own_sums = sums[sum_starts[at] : sum_starts[at + 1]]
        part = PathKnapsack(dual, own, own_sums, paths[own], values[at])
        share = limits.share(min(1.0, 3 / (len(waiting) - done)) if is_met else 1 / 2)
        part.close(least[at], 0.9 * allowed * sizes[at] / size, share)
        if part.value > -np.inf:
            left += part.bound - part.value - (gaps[at] if is_met else 0)
        paths[own], values[at], bounds[at] = part.paths, part.value, part.bound
