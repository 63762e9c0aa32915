"""Simulated annealing on a calendar's exact value, with a penalty on each broken sum."""

from typing import NamedTuple

import numpy as np

from shelfprice.solvers.engine.arrays import sort_by_label
from shelfprice.solvers.methods.calendars.paths import Paths
from shelfprice.support import clock
from shelfprice.support.arrays import Bools, Floats, Ints
from shelfprice.support.compiled import njit

STAGES, REPAIRS = 24, 24
HOTTEST, COLDEST = 0.03, 0.0005  # Of what a path's offers are worth.
HARD = 1e9  # Times a sum's natural penalty.


class _Demand(NamedTuple):
    """Effects as factors. Each `first` array gives where a key's entries start."""

    first_member: Ints  # By path.
    member: Ints
    own: Floats
    dips: Floats
    first_link: Ints  # By source series.
    target: Ints
    cross: Floats


class _Sums(NamedTuple):
    first_weight: Ints  # By row.
    weighted: Ints
    weight: Floats
    first_term: Ints  # By cell.
    counted: Ints
    term: Floats
    first_path: Ints  # By expression.
    path: Ints
    low: Floats
    high: Floats


class _State(NamedTuple):
    choice: Ints
    factors: Floats  # (R, 3) as in `Promotions.factors`.
    weight: Floats  # Of each weighted term, at its row's option.
    totals: Floats
    penalty: Floats  # For each unit by which a sum is broken.


def anneal(
    paths: Paths,
    start: Ints,
    penalties: tuple[Floats, Floats],
    worth: Floats,
    moves: int,
    seed: int,
    deadline: float,
) -> Ints | None:
    """The best choice found that breaks no sum. `start` obeys each path's own limits.

    `penalties` has each sum's multiplier and natural size, and `worth` each path's scale. A penalty
    near the multiplier lets the search pass through calendars that break a sum a little.
    """
    demand, (sums, owners), (floor, size) = _demand(paths), _sums(paths), penalties
    choice, best, value = start.copy(), None, -np.inf
    margin = np.full(len(size), 0.05)

    def stage(temperature: float, penalty: Floats, number: int) -> Bools:
        nonlocal best, value
        options = choice.ravel()[paths.cell]
        weight = sums.weight[np.arange(len(owners)), options[owners]]
        factors = np.column_stack(paths.structure.factors(options))
        state = _State(choice, factors, weight, paths.totals(choice), penalty)
        _search(
            demand,
            sums,
            state,
            paths.domain,
            paths.limits,
            temperature * worth,
            moves // STAGES,
            seed + number,
        )
        broken = paths.expressions.excess(state.totals) > 0
        if not broken.any() and state.totals[0] > value:
            totals = paths.totals(choice)  # Afresh, without the rounding that the moves gathered.
            if not paths.expressions.excess(totals).any():
                best, value = choice.copy(), totals[0]
        return broken

    for number, temperature in enumerate(np.geomspace(HOTTEST, COLDEST, STAGES)):
        if clock.now() > deadline:
            break
        broken = stage(temperature, floor + margin * size, number)
        margin = np.where(broken, 1.4 * margin, np.maximum(0.8 * margin, temperature))
    for number in range(STAGES, STAGES + REPAIRS):
        if not (broken := stage(0.0, floor + margin * size, number)).any():
            break
        margin = np.where(broken, 4 * margin, 1.5 * margin)
    if best is not None:
        choice[:] = best
        stage(0.0, HARD * size, STAGES + REPAIRS)
    return best


def _demand(paths: Paths) -> _Demand:
    structure = paths.structure
    member, first_member = sort_by_label(paths.path, len(paths.variable))
    order, first_link = sort_by_label(structure.cross.source, len(paths.path))
    return _Demand(
        first_member,
        member,
        np.exp(structure.own),
        np.exp(np.ascontiguousarray(structure.dips[:, : structure.lags])),
        first_link,
        structure.cross.target[order],
        np.exp(structure.cross.table[order]),
    )


def _sums(paths: Paths) -> tuple[_Sums, Ints]:
    """With the row of each weighted term."""
    terms, (count, periods, width) = paths.expressions, paths.domain.shape
    weighted = np.flatnonzero(terms.weight.any(axis=1))
    order, first_weight = sort_by_label(terms.row[weighted], len(paths.cell))
    weighted = weighted[order]
    counted = np.flatnonzero(terms.separable.any(axis=1))
    keys = paths.cell[terms.row[counted]] * len(terms) + terms.expression[counted]
    keys, key = np.unique(keys, return_inverse=True)
    table = np.zeros((len(keys), width))
    np.add.at(table, key, terms.separable[counted])
    cell, expression = np.divmod(keys, len(terms))
    order, first_path = sort_by_label(expression, len(terms))
    sums = _Sums(
        first_weight,
        terms.expression[weighted],
        terms.weight[weighted],
        sort_by_label(cell, count * periods)[1],
        expression,
        table,
        first_path,
        cell[order] // periods,
        terms.low,
        terms.high,
    )
    return sums, terms.row[weighted]


@njit()
def _search(
    demand: _Demand,
    sums: _Sums,
    state: _State,
    domain: Bools,
    limits: Ints,
    temperature: Floats,
    moves: int,
    seed: int,
) -> None:
    """Each move edits one or two paths: an offer is added, dropped, moved, replaced or swapped."""
    np.random.seed(seed)  # noqa: NPY002
    count, periods, width = domain.shape
    choice, pair = state.choice, np.zeros(2, np.int64)
    new, old = np.zeros((2, periods), np.int64), np.zeros((2, periods), np.int64)
    for _ in range(moves):
        path, period = _random_below(count), _random_below(periods)
        option, kind = 1 + _random_below(width - 1), _random_below(6)
        start = _offer_near(choice[path], _random_below(periods)) if kind else -1
        is_swap = start >= 0 and kind > 3
        other = _competing_path(sums, path * periods + start, count) if is_swap else path
        pair[0], pair[1] = path, other
        edited = 1 if other == path else 2
        for at in range(periods):
            for side in range(2):
                new[side, at] = old[side, at] = choice[pair[side], at]
        if start < 0:
            _place(new[0], limits[path], period, option)
        else:
            had = new[0, start]
            _clear(new[0], start)
            if kind == 2:
                _place(new[0], limits[path], period, had)
            elif kind == 3:
                _place(new[0], limits[path], start, option)
            elif kind == 4 and edited == 2:
                _place(new[1], limits[other], start, option)
            elif edited == 2 and _offer_near(new[1], period) >= 0:
                theirs = _offer_near(new[1], period)
                option = new[1, theirs]
                _clear(new[1], theirs)
                _place(new[0], limits[path], theirs, had)
                _place(new[1], limits[other], start, option)
        if not _obeys(new[0], domain[path], limits[path]):
            continue
        if edited == 2 and not _obeys(new[1], domain[other], limits[other]):
            continue
        gain = 0.0
        for side in range(edited):
            gain += _set_path(demand, sums, state, pair[side], new[side])
        if gain <= temperature[path] * np.log(1 - np.random.random()):  # noqa: NPY002
            for side in range(edited):
                _set_path(demand, sums, state, pair[side], old[side])


@njit()
def _random_below(count: int) -> int:
    return int(np.random.random() * count)  # noqa: NPY002


@njit()
def _offer_near(path: Ints, period: int) -> int:
    """The start of the next offer from this period on, going round. −1 if there is none."""
    for step in range(len(path)):
        at = (period + step) % len(path)
        if path[at] and (at == 0 or not path[at - 1]):
            return at
    return -1


@njit()
def _competing_path(sums: _Sums, cell: int, count: int) -> int:
    """A path that shares a sum with the cell, or else any."""
    first, last = sums.first_term[cell], sums.first_term[cell + 1]
    if first == last:
        return _random_below(count)
    line = sums.counted[first + _random_below(last - first)]
    return sums.path[
        sums.first_path[line] + _random_below(sums.first_path[line + 1] - sums.first_path[line])
    ]


@njit()
def _clear(path: Ints, period: int) -> None:
    """Drop the offer that runs in this period, if any."""
    while period and path[period] and path[period - 1]:
        period -= 1
    while period < len(path) and path[period]:
        path[period] = 0
        period += 1


@njit()
def _place(path: Ints, limits: Ints, start: int, option: int) -> None:
    """Add an offer of a random length, and drop those that would lie too near it."""
    gap, shortest = limits[start, 0], limits[start, 1]
    spare = min(limits[start, 2], len(path) - start) - shortest
    if spare < 0:
        return
    end = start + shortest + _random_below(spare + 1)
    for period in range(max(start - gap, 0), len(path)):
        is_start = period == 0 or not path[period - 1]
        if period <= end or (is_start and period - limits[period, 0] < end):
            _clear(path, period)
    for period in range(start, end):
        path[period] = option


@njit()
def _obeys(path: Ints, domain: Bools, limits: Ints) -> bool:
    start, ended = 0, -1
    for period in range(len(path)):
        if not domain[period, path[period]]:
            return False
        if not path[period]:
            continue
        if period == 0 or not path[period - 1]:
            start = period
            if ended >= 0 and start - ended <= limits[start, 0]:
                return False
        ended = period
        is_last = period + 1 == len(path) or not path[period + 1]
        if is_last and not limits[start, 1] <= period + 1 - start <= limits[start, 2]:
            return False
    return True


@njit()
def _set_path(demand: _Demand, sums: _Sums, state: _State, path: int, options: Ints) -> float:
    """Returns the change in the objective less the penalties."""
    periods, gain = len(options), 0.0
    factors, weight, totals, penalty = state.factors, state.weight, state.totals, state.penalty
    low, high, first_weight, weighted = sums.low, sums.high, sums.first_weight, sums.weighted
    target, cross, dips = demand.target, demand.cross, demand.dips

    def add(line: int, amount: float) -> float:
        before = totals[line]
        totals[line] = after = before + amount
        if line == 0:
            return amount
        was = max(low[line] - before, before - high[line], 0.0)
        return penalty[line] * (was - max(low[line] - after, after - high[line], 0.0))

    def sell(row: int, change: float) -> float:
        total = 0.0
        for term in range(first_weight[row], first_weight[row + 1]):
            if weight[term]:
                total += add(weighted[term], weight[term] * change)
        return total

    for period in range(periods):
        was, option, cell = state.choice[path, period], options[period], path * periods + period
        if was == option:
            continue
        state.choice[path, period] = option
        for term in range(sums.first_term[cell], sums.first_term[cell + 1]):
            gain += add(sums.counted[term], sums.term[term, option] - sums.term[term, was])
        for place in range(demand.first_member[path], demand.first_member[path + 1]):
            series = demand.member[place]
            row = series * periods + period
            level, own, dip = factors[row, 0], factors[row, 1], factors[row, 2]
            for term in range(first_weight[row], first_weight[row + 1]):
                change = sums.weight[term, option] - weight[term]
                weight[term] = sums.weight[term, option]
                gain += add(weighted[term], change * level * (own + dip - 1))
            factors[row, 1] = demand.own[series, option]
            gain += sell(row, level * (factors[row, 1] - own))
            for lag in range(min(dips.shape[1], periods - period - 1)):
                at = row + lag + 1
                change = factors[at, 2] * (dips[series, lag, option] / dips[series, lag, was] - 1)
                factors[at, 2] += change
                gain += sell(at, factors[at, 0] * change)
            for link in range(demand.first_link[series], demand.first_link[series + 1]):
                at = target[link] * periods + period
                change = factors[at, 0] * (cross[link, option] / cross[link, was] - 1)
                factors[at, 0] += change
                gain += sell(at, change * (factors[at, 1] + factors[at, 2] - 1))
    return gain
