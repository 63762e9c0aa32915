"""A bound on one variable's paths, from tangents to its expected sales.

List what a sale of a series can be worth, from the most down. Let M[j] be its mean demand over the
periods in which a sale is worth tier j or more, and L its expected sales. A path is then worth at
most Σ (tier[j] − tier[j + 1]) · L(M[j]), and exactly that if its worth only falls, as prices do.
Each L is concave, so a tangent lies above it, and with tangents the worth is a sum over periods
that `moves.best_path` maximises. The method of Frank and Wolfe looks for the lowest such bound.
"""

from typing import NamedTuple

import numpy as np

from shelfprice.solvers.markdowns.moves import MoveGraph, best_path, copy_into
from shelfprice.solvers.markdowns.problem import Stocks, Terms
from shelfprice.solvers.markdowns.sales import expected_sales
from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.compiled import njit

_SECANT_STEPS = 12


class PricedSeries(NamedTuple):
    """One variable's m series, with the sums priced into their worth."""

    stock: Floats  # (m,)
    shape: Floats
    rate: Floats  # (m, T, K)
    worth: Floats  # (m, T, K)
    bonus: Floats  # (T, K) earned whatever sells.
    tiers: Floats  # (m, J + 1) the worths above 0, from the highest down, filled out with 0.
    tier: Ints  # (m, T, K) the place of each worth among them.
    top: Ints  # (m, T, K) the first tier that a path can still reach.
    offset: Floats  # (T, K) the bonus, less what sales at a worth below 0 are sure to lose.


class Tangents(NamedTuple):
    """For each tier, the sum of the weighted tangents of that tier and the lower ones."""

    intercept: Floats  # (m, J + 1)
    slope: Floats  # (m, J + 1)
    gain: Floats  # (T, K) of taking a rung in a period.


@njit()
def subproblem(
    stocks: Stocks, terms: Terms, prices: Floats, variable: int, graph: MoveGraph
) -> PricedSeries:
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
    tiers, tier, top = _rank(worth)
    offset = bonus.copy()
    for member in range(count):
        most = 0.0  # Demand so far, on any path. Sales grow most slowly there.
        for t in range(periods):
            most, least_slope = most + rate[member, t].max(), -1.0
            for rung in range(rungs):
                loss = -worth[member, t, rung] * rate[member, t, rung]
                if loss > 0 and graph.is_open[t, rung]:
                    if least_slope < 0:
                        least_slope = expected_sales(most, stock[member], shape[member])[1]
                    offset[t, rung] -= loss * least_slope
    return PricedSeries(stock, shape, rate, worth, bonus, tiers, tier, top, offset)


@njit()
def _rank(worth: Floats) -> tuple[Floats, Ints, Ints]:
    """The `tiers`, `tier` and `top` of a subproblem. Most worths repeat the period before."""
    count, periods, rungs = worth.shape
    tiers, longest = np.zeros((count, periods * rungs + 2)), 1
    tier, top = np.empty(worth.shape, dtype=np.int64), np.empty(worth.shape, dtype=np.int64)
    for member in range(count):
        size = 0
        for t in range(periods):
            for rung in range(rungs):
                value = worth[member, t, rung]
                if value > 0 and (t == 0 or value != worth[member, t - 1, rung]):
                    place = _place(tiers, member, value)
                    if tiers[member, place] != value:
                        for later in range(size, place, -1):
                            tiers[member, later] = tiers[member, later - 1]
                        tiers[member, place], size = value, size + 1
        longest = max(longest, size + 1)
        for t in range(periods - 1, -1, -1):
            for rung in range(rungs - 1, -1, -1):
                value, is_last = worth[member, t, rung], t == periods - 1
                if not is_last and value == worth[member, t + 1, rung]:
                    place = tier[member, t + 1, rung]
                else:
                    place = _place(tiers, member, max(value, 0.0))
                tier[member, t, rung] = place
                place = place if is_last else min(place, top[member, t + 1, rung])
                top[member, t, rung] = (
                    min(place, top[member, t, rung + 1]) if rung + 1 < rungs else place
                )
    return tiers[:, : longest + 1].copy(), tier, top


@njit()
def _place(tiers: Floats, member: int, value: float) -> int:
    place = 0
    while tiers[member, place] > value:
        place += 1
    return place


@njit()
def path_value(own: PricedSeries, path: Ints) -> float:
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
def _demand_by_tier(own: PricedSeries, path: Ints, means: Floats) -> float:
    """Fills `means` with M, and returns the path's offset."""
    count, periods, _ = own.rate.shape
    means[:] = 0.0
    offset = 0.0
    for t in range(periods):
        offset += own.offset[t, path[t]]
        for member in range(count):
            means[member, own.tier[member, t, path[t]]] += own.rate[member, t, path[t]]
    for member in range(count):
        for tier in range(1, means.shape[1]):
            means[member, tier] += means[member, tier - 1]
    return offset


@njit()
def _touch(own: PricedSeries, means: Floats, toward: Floats, share: float, into: Tangents) -> float:
    """Lay the tangents a `share` of the way from `means`. Returns the slope along that way."""
    count, tiers = means.shape
    along = 0.0
    for member in range(count):
        last, sales, slope = -1.0, 0.0, 0.0
        for tier in range(tiers - 1, -1, -1):
            way = toward[member, tier] - means[member, tier]
            mean = means[member, tier] + share * way
            weight = own.tiers[member, tier] - own.tiers[member, tier + 1]
            if weight and mean != last:
                last = mean
                sales, slope = expected_sales(mean, own.stock[member], own.shape[member])
            intercept = weight * (sales - slope * mean)
            into.intercept[member, tier] = into.intercept[member, tier + 1] + intercept
            into.slope[member, tier] = into.slope[member, tier + 1] + weight * slope
            along += weight * slope * way
    return along


@njit()
def _bound(
    own: PricedSeries, graph: MoveGraph, lines: Tangents, to_go: Floats, path: Ints
) -> float:
    count, periods, rungs = own.rate.shape
    for t in range(periods):
        for rung in range(rungs):
            gain = own.offset[t, rung]
            for member in range(count):
                gain += own.rate[member, t, rung] * lines.slope[member, own.tier[member, t, rung]]
            lines.gain[t, rung] = gain
    return best_path(graph, lines.gain, to_go, path) + lines.intercept[:, 0].sum()


@njit(error_model="numpy")
def relax(
    own: PricedSeries, graph: MoveGraph, to_go: Floats, path: Ints, rounds: int, gap: float
) -> tuple[float, float, Tangents]:
    """Improves the allowed `path`. Returns its value, a bound, and the tangents behind `to_go`."""
    count, tiers = len(own.tiers), own.tiers.shape[1] - 1
    lines = Tangents(np.zeros(own.tiers.shape), np.zeros(own.tiers.shape), own.offset.copy())
    means, toward, corner = np.empty((count, tiers)), np.empty((count, tiers)), path.copy()
    value, offset = path_value(own, path), _demand_by_tier(own, path, means)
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
            for tier in range(tiers):
                slope = lines.slope[member, tier] - lines.slope[member, tier + 1]
                mixed += slope * means[member, tier]
        if lowest - max(value, mixed) <= max(gap * abs(value), (mixed - value) / 4):
            break
        change = _demand_by_tier(own, corner, toward) - offset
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
            for tier in range(tiers):
                means[member, tier] += share * (toward[member, tier] - means[member, tier])
        offset, bound = offset + share * change, np.inf
    if bound != lowest:
        _touch(own, kept, kept, 0.0, lines)
        lowest = _bound(own, graph, lines, to_go, corner)
    return value, lowest, lines
