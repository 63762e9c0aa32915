"""Depth-first branch and bound over one variable's paths, period by period.

A node has the exact worth of its periods so far. The tangents of `relaxation` bound the rest.
"""

import numpy as np

from shelfprice.solvers.markdowns.moves import (
    MoveGraph,
    blank_table,
    copy_into,
    graph_of,
    is_allowed,
)
from shelfprice.solvers.markdowns.problem import Moves, Stocks, Terms
from shelfprice.solvers.markdowns.relaxation import (
    PricedSeries,
    Tangents,
    path_value,
    relax,
    subproblem,
)
from shelfprice.solvers.markdowns.sales import expected_sales
from shelfprice.support.arrays import Floats, Ints
from shelfprice.support.compiled import njit

ROUNDS = 100  # Of Frank and Wolfe's method.
RESTART_FROM = 400  # Nodes. A shorter search is run only once.


@njit()
def _branch(
    own: PricedSeries,
    graph: MoveGraph,
    lines: Tangents,
    to_go: Floats,
    floor: float,
    gap: float,
    nodes: int,
    found: Ints,
) -> tuple[int, float]:
    """Put paths worth more than `floor` in `found`. Returns their count, and a bound on the rest.

    With a `gap` of 0 or more only the best is kept, and the floor rises with it.
    """
    count, periods, rungs = own.rate.shape
    mean, sold = np.zeros((periods + 1, count)), np.zeros((periods + 1, count))
    value = np.zeros(periods + 1)
    bounds = np.empty((periods, rungs))
    path, left, wait = np.zeros((3, periods), dtype=np.int64)
    t, is_new, listed, rest = 0, True, 0, -np.inf
    while t >= 0:
        chosen, highest = 0, -np.inf
        for rung in range(rungs):
            if is_new:
                steps, pause = _next_state(graph, path, left, wait, t, rung)
                bounds[t, rung] = -np.inf
                if steps >= 0:
                    bound = value[t] + lines.gain[t, rung] + to_go[t, rung, steps, pause]
                    for m in range(count):
                        top = own.top[m, t, rung]
                        bound += lines.intercept[m, top] + lines.slope[m, top] * mean[t, m]
                        bound -= own.tiers[m, top] * sold[t, m]
                    bounds[t, rung] = bound
            if bounds[t, rung] > highest:
                chosen, highest = rung, bounds[t, rung]
        is_new = False
        if highest <= floor + max(gap, 0.0) * abs(floor) or nodes <= 0:
            rest, t = max(rest, highest), t - 1
            continue
        nodes -= 1
        bounds[t, chosen], path[t] = -np.inf, chosen
        left[t], wait[t] = _next_state(graph, path, left, wait, t, chosen)
        value[t + 1] = value[t] + own.bonus[t, chosen]
        for m in range(count):
            mean[t + 1, m] = mean[t, m] + own.rate[m, t, chosen]
            sold[t + 1, m] = expected_sales(mean[t + 1, m], own.stock[m], own.shape[m])[0]
            value[t + 1] += own.worth[m, t, chosen] * (sold[t + 1, m] - sold[t, m])
        if t + 1 < periods:
            t, is_new = t + 1, True
        elif value[periods] <= floor + 1e-10 * abs(floor):
            rest = max(rest, float(value[periods]))
        else:
            place = 0 if gap >= 0 else listed
            for period in range(found.shape[1]):
                found[place, period] = path[min(period, t)]
            listed = place + 1
            if gap >= 0:
                floor = float(value[periods])
            elif listed == len(found):
                nodes = 0
    return listed, rest


@njit(inline="always")
def _next_state(
    graph: MoveGraph, path: Ints, left: Ints, wait: Ints, t: int, rung: int
) -> tuple[int, int]:
    """The steps left and the wait after taking this rung. The steps are −1 if it is barred."""
    if not graph.is_open[t, rung]:
        return -1, 0
    if t == 0:
        return graph.steps_left[rung], graph.wait[rung]
    if rung == path[t - 1]:
        return left[t - 1], max(wait[t - 1] - 1, 0)
    if wait[t - 1] or not graph.may_step[path[t - 1], rung]:
        return -1, 0
    return left[t - 1] - graph.spent, graph.pause


@njit()
def _local_search(own: PricedSeries, graph: MoveGraph, path: Ints, value: float) -> float:
    """Move one period to a neighbouring rung, and others as far as the order needs."""
    (periods, rungs), trial, has_improved = graph.is_open.shape, path.copy(), True
    while has_improved:
        has_improved = False
        for t in range(periods):
            before, after = path[max(t - 1, 0)], path[min(t + 1, periods - 1)]
            for rung in (path[t] - 1, path[t] + 1, before, after):
                if rung == path[t] or not 0 <= rung < rungs:
                    continue
                for other in range(len(path)):
                    earlier, later = min(path[other], rung), max(path[other], rung)
                    trial[other] = earlier if other < t else later if t < other else rung
                trial[periods:] = trial[periods - 1]
                if is_allowed(graph, trial):
                    found = path_value(own, trial)
                    if found > value + 1e-10 * abs(value):
                        value, has_improved = found, True
                        copy_into(path, trial)
    return value


@njit()
def improve_paths(
    moves: Moves,
    stocks: Stocks,
    terms: Terms,
    prices: Floats,
    variables: Ints,
    paths: Ints,
    gap: float,
    nodes: int,
) -> Floats:
    """Replace the allowed `paths` of these variables by the best. Returns a bound for each."""
    bounds = np.empty(len(variables))
    for at, variable in enumerate(variables):
        graph, path = graph_of(moves, variable), paths[variable]
        own, to_go = subproblem(stocks, terms, prices, variable, graph), blank_table(graph)
        best, bounds[at] = paths[variable : variable + 1], np.inf
        # A better path gives better tangents, so a search that runs out of nodes starts again.
        for turn in range(3):
            allowed = nodes if turn == 2 or nodes < RESTART_FROM else nodes // 8
            value, bound, lines = relax(own, graph, to_go, path, ROUNDS, gap)
            if nodes and bound > value + gap * abs(value):
                bound = min(bound, _branch(own, graph, lines, to_go, value, gap, allowed, best)[1])
                value = path_value(own, path)
            bounds[at] = max(min(bounds[at], bound), value)
            if nodes < RESTART_FROM or bounds[at] <= value + 2 * gap * abs(value):
                break
            bounds[at] = max(bounds[at], _local_search(own, graph, path, value))
    return bounds


@njit()
def list_paths(
    moves: Moves,
    stocks: Stocks,
    terms: Terms,
    prices: Floats,
    variable: int,
    start: Ints,
    floor: float,
    most: int,
) -> tuple[Ints, float]:
    """Up to `most` paths that are worth more than `floor`, and a bound on all the others."""
    graph, found = graph_of(moves, variable), np.empty((most, len(start)), dtype=np.int64)
    own, to_go = subproblem(stocks, terms, prices, variable, graph), blank_table(graph)
    _, _, lines = relax(own, graph, to_go, start.copy(), ROUNDS, 0.0)
    listed, rest = _branch(own, graph, lines, to_go, floor, -1.0, 100 * most, found)
    return found[:listed].copy(), rest
