"""A bound on one variable's paths, from tangents to its expected sales.

Let M[k] be a series' mean demand over the periods at rung k or above, and L its expected sales.
As prices only fall, a path is worth Σ (worth[k] − worth[k + 1]) · L(M[k]). Each L is concave, so a
tangent lies above it, and with tangents the worth is a sum over periods that `moves.best_path`
maximises. The method of Frank and Wolfe looks for the tangents with the lowest bound.
"""

from typing import NamedTuple

import numpy as np

from shelfprice.solvers.markdowns.moves import Graph, best_path, copy_into
from shelfprice.solvers.markdowns.problem import Stocks, Terms
from shelfprice.solvers.markdowns.sales import expected_sales
from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.compiled import njit

_SECANT_STEPS = 12


class Subproblem(NamedTuple):
    """One variable's m series, with the sums priced into their worth."""

    stock: Floats  # (m,)
    shape: Floats
    rate: Floats  # (m, T, K)
    worth: Floats  # (m, T, K)
    bonus: Floats  # (T, K) earned whatever sells.
    # The bound needs worths that are at least 0, fall with the rung, and hold in all periods.
    ceiling: Floats  # (m, K + 1) the lowest such worths that are not below the true ones.
    offset: Floats  # (T, K) the bonus, less what the ceiling is sure to overstate.


class Tangents(NamedTuple):
    """For each rung, the sum of the weighted tangents of that rung and the lower ones."""

    intercept: Floats  # (m, K + 1)
    slope: Floats  # (m, K + 1)
    gain: Floats  # (T, K) of taking a rung in a period.


@njit()
def subproblem(
    stocks: Stocks, terms: Terms, prices: Floats, variable: int, graph: Graph
) -> Subproblem:
    """`prices` says what a unit of each sum is worth."""
    members = stocks.members[stocks.starts[variable] : stocks.starts[variable + 1]]
    count, (periods, rungs) = len(members), graph.is_open.shape
    rate, worth = np.empty((count, periods, rungs)), np.empty((count, periods, rungs))
    stock, shape, bonus = np.empty(count), np.empty(count), np.zeros((periods, rungs))
    for member, series in enumerate(members):
        stock[member], shape[member] = stocks.stock[series], stocks.shape[series]
        for t in range(periods):
            for rung in range(rungs):
                rate[member, t, rung] = stocks.rate[series, t, rung]
                worth[member, t, rung] = stocks.worth[series, rung]
    for term in terms.order[terms.starts[variable] : terms.starts[variable + 1]]:
        price = prices[terms.sums[terms.sum_starts[variable] + terms.entry[term]]]
        member, t = terms.member[term], terms.period[term]
        for rung in range(rungs if price else 0):
            worth[member, t, rung] += price * terms.weight[term, rung]
            bonus[t, rung] += price * terms.separable[term, rung]
    ceiling, offset = np.zeros((count, rungs + 1)), bonus.copy()
    for member in range(count):
        for rung in range(rungs - 1, -1, -1):
            top = ceiling[member, rung + 1]
            for t in range(periods):
                if graph.is_open[t, rung] and rate[member, t, rung] > 0:
                    top = max(top, worth[member, t, rung])
            ceiling[member, rung] = top
        most = 0.0  # Demand so far, on any path. Sales grow most slowly there.
        for t in range(periods):
            most, least_slope = most + rate[member, t].max(), -1.0
            for rung in range(rungs):
                excess = (ceiling[member, rung] - worth[member, t, rung]) * rate[member, t, rung]
                if excess > 0 and graph.is_open[t, rung]:
                    if least_slope < 0:
                        least_slope = expected_sales(most, stock[member], shape[member])[1]
                    offset[t, rung] -= excess * least_slope
    return Subproblem(stock, shape, rate, worth, bonus, ceiling, offset)


@njit()
def path_value(own: Subproblem, path: Ints) -> float:
    """Exact. Sales are worked out only where their worth changes."""
    count, periods, _ = own.rate.shape
    value = 0.0
    for t in range(periods):
        value += own.bonus[t, path[t]]
    for member in range(count):
        mean = 0.0
        for t in range(periods):
            mean += own.rate[member, t, path[t]]
            later = own.worth[member, t + 1, path[t + 1]] if t + 1 < periods else 0.0
            fall = own.worth[member, t, path[t]] - later
            if fall != 0:
                value += fall * expected_sales(mean, own.stock[member], own.shape[member])[0]
    return value


@njit()
def _demand_by_rung(own: Subproblem, path: Ints, means: Floats) -> float:
    """Fills `means` with M, and returns the path's offset."""
    count, periods, rungs = own.rate.shape
    means[:] = 0.0
    offset = 0.0
    for t in range(periods):
        offset += own.offset[t, path[t]]
        for member in range(count):
            means[member, path[t]] += own.rate[member, t, path[t]]
    for member in range(count):
        for rung in range(1, rungs):
            means[member, rung] += means[member, rung - 1]
    return offset


@njit()
def _touch(own: Subproblem, means: Floats, toward: Floats, share: float, into: Tangents) -> float:
    """Lay the tangents a `share` of the way from `means`. Returns the slope along that way."""
    count, rungs = means.shape
    along = 0.0
    for member in range(count):
        last, sales, slope = -1.0, 0.0, 0.0
        for rung in range(rungs - 1, -1, -1):
            way = toward[member, rung] - means[member, rung]
            mean = means[member, rung] + share * way
            weight = own.ceiling[member, rung] - own.ceiling[member, rung + 1]
            if weight and mean != last:
                last = mean
                sales, slope = expected_sales(mean, own.stock[member], own.shape[member])
            intercept = weight * (sales - slope * mean)
            into.intercept[member, rung] = into.intercept[member, rung + 1] + intercept
            into.slope[member, rung] = into.slope[member, rung + 1] + weight * slope
            along += weight * slope * way
    return along


@njit()
def _bound(own: Subproblem, graph: Graph, lines: Tangents, to_go: Floats, path: Ints) -> float:
    count, periods, rungs = own.rate.shape
    for t in range(periods):
        for rung in range(rungs):
            gain = own.offset[t, rung]
            for member in range(count):
                gain += own.rate[member, t, rung] * lines.slope[member, rung]
            lines.gain[t, rung] = gain
    return best_path(graph, lines.gain, to_go, path) + lines.intercept[:, 0].sum()


@njit(error_model="numpy")
def relax(
    own: Subproblem, graph: Graph, to_go: Floats, path: Ints, rounds: int, gap: float
) -> tuple[float, float, Tangents]:
    """Improves the allowed `path`. Returns its value, a bound, and the tangents behind `to_go`."""
    count, periods, rungs = own.rate.shape
    lines = Tangents(
        np.zeros((count, rungs + 1)), np.zeros((count, rungs + 1)), np.empty((periods, rungs))
    )
    means, toward, corner = np.empty((count, rungs)), np.empty((count, rungs)), path.copy()
    value, offset = path_value(own, path), _demand_by_rung(own, path, means)
    _touch(own, means, means, 0.0, lines)
    lowest, kept, bound = np.inf, means.copy(), np.inf
    for _ in range(rounds):
        bound = _bound(own, graph, lines, to_go, corner)
        if bound < lowest:
            lowest = bound
            copy_into(kept, means)
        found = path_value(own, corner)
        if found > value + 1e-10 * abs(value):
            value = found
            copy_into(path, corner)
        # The worth of the mixture of paths at which the tangents touch. No bound can be lower.
        mixed = offset + lines.intercept[:, 0].sum()
        for member in range(count):
            for rung in range(rungs):
                slope = lines.slope[member, rung] - lines.slope[member, rung + 1]
                mixed += slope * means[member, rung]
        if lowest - max(value, mixed) <= max(gap * abs(value), (mixed - value) / 4):
            break
        change = _demand_by_rung(own, corner, toward) - offset
        near, rising, far, share = 0.0, bound - mixed, 1.0, 1.0
        falling = _touch(own, means, toward, 1.0, lines) + change
        flat = rising / 20
        for _ in range(_SECANT_STEPS if falling < 0 < rising else 0):
            share = near + (far - near) * rising / (rising - falling)
            slope = _touch(own, means, toward, share, lines) + change
            if abs(slope) < flat:
                break
            if slope > 0:
                near, rising = share, slope
            else:
                far, falling = share, slope
        for member in range(count):
            for rung in range(rungs):
                means[member, rung] += share * (toward[member, rung] - means[member, rung])
        offset, bound = offset + share * change, np.inf
    if bound != lowest:
        _touch(own, kept, kept, 0.0, lines)
        lowest = _bound(own, graph, lines, to_go, corner)
    return value, lowest, lines
