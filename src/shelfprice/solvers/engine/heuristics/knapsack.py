"""Compiled heuristics on the linear model of a block: a multiple-choice knapsack.

They only suggest multipliers and choices. No bound and no verdict rests on them.
"""

from typing import NamedTuple

import numpy as np

from shelfprice.support.arrays import Bools, Floats, Ints
from shelfprice.support.compiled import njit

SWAPS = 24  # How many first halves of a swap are tried.


class Knapsack(NamedTuple):
    """Constraints are scaled so that a typical move changes each by about 1."""

    gain: Floats  # (V, K) The change in the objective if one variable alone moves.
    expression: Ints  # (C,) A cell is one constraint and one variable that moves it.
    variable: Ints  # (C,) Ascending.
    first: Ints  # (V + 1,) Each variable's run of cells.
    change: Floats  # (C, K)
    low: Floats  # (M,) The least change that each constraint allows.
    high: Floats  # (M,)


class Pairs(NamedTuple):
    """A block's pairs, indexed by variable."""

    ends: Ints  # (P, 2)
    allowed: Bools  # (P, K, K)
    first: Ints  # (V + 1,) Each variable's run of `incident`.
    incident: Ints  # (2P,) 2 · pair + side.


@njit(fastmath=True)
def minimise_dual(
    sack: Knapsack,
    cells: Ints,
    runs: Ints,
    score: Floats,
    multipliers: Floats,
    temperatures: Floats,
) -> None:
    """Minimise the knapsack's dual, smoothed by a falling temperature, one multiplier at a time.

    `cells[runs[m]:runs[m + 1]]` are those of constraint m, and `score` is the gain under
    `multipliers`.
    """
    stride = np.empty(len(multipliers))
    stride[:] = temperatures[0]
    for temperature in temperatures:
        for m in range(1, len(multipliers)):
            mean, spread = 0.0, 1e-12
            for at in range(runs[m], runs[m + 1]):
                v, top, mass, one, two = sack.variable[cells[at]], -1e300, 0.0, 0.0, 0.0
                for k in range(score.shape[1]):
                    top = max(top, score[v, k])
                for k in range(score.shape[1]):
                    if score[v, k] >= top - 15 * temperature:
                        odds, change = (
                            np.exp((score[v, k] - top) / temperature),
                            sack.change[cells[at], k],
                        )
                        mass, one, two = mass + odds, one + odds * change, two + odds * change**2
                mean += one / mass
                spread += max(two / mass - (one / mass) ** 2, 0.0)
            now = multipliers[m]
            rising = now > 0 or (now == 0 and mean < sack.low[m])
            if now == 0 and not rising and mean <= sack.high[m]:
                continue
            step = ((sack.low[m] if rising else sack.high[m]) - mean) * temperature / spread
            reach = abs(stride[m]) * (1.6 if step * stride[m] > 0 else 0.5)
            step = min(max(step, -reach), reach)
            stride[m] = max(abs(step), temperature) * (1.0 if step > 0 else -1.0)
            if now * (now + step) < 0:
                step = -now
            multipliers[m] += step
            for at in range(runs[m], runs[m + 1]):
                for k in range(score.shape[1]):
                    score[sack.variable[cells[at]], k] += step * sack.change[cells[at], k]


@njit()
def _added_violation(
    sack: Knapsack, pairs: Pairs, choice: Ints, used: Floats, v: int, k: int, move: np.bool_
) -> float:
    """How much further from feasible the move takes the choice. Makes it if `move`."""
    strain, now = 0.0, choice[v]
    for cell in range(sack.first[v], sack.first[v + 1]):
        m = sack.expression[cell]
        after = used[m] + sack.change[cell, k] - sack.change[cell, now]
        strain += max(sack.low[m] - after, after - sack.high[m], 0.0)
        strain -= max(sack.low[m] - used[m], used[m] - sack.high[m], 0.0)
        if move:
            used[m] = after
    for at in range(pairs.first[v], pairs.first[v + 1]):
        pair, side = pairs.incident[at] >> 1, pairs.incident[at] & 1
        j = choice[pairs.ends[pair, 1 - side]]
        strain += 4.0 * (pairs.allowed[pair, j, now] if side else pairs.allowed[pair, now, j])
        strain -= 4.0 * (pairs.allowed[pair, j, k] if side else pairs.allowed[pair, k, j])
    if move:
        choice[v] = k
    return strain


@njit()
def mend(
    sack: Knapsack, pairs: Pairs, score: Floats, moves: Ints, choice: Ints, steps: int
) -> None:
    """Move towards feasibility at the least loss of `score`, then raise the gain and stay there.

    `moves` lists (variable, option), the most promising first. Where no one move helps, two may.
    """
    # Literal flags would make Numba compile `_added_violation` once for each.
    used, yes, no = np.zeros(len(sack.low)), np.bool_(True), np.bool_(False)
    for _ in range(steps):
        best, one, two, tried = 0.0, -1, -1, 0
        for lead in range(-1, len(moves)):
            u, back, strain, gain, worth = -1, 0, 0.0, 0.0, 0.0
            if lead >= 0:
                if two >= 0 or tried >= SWAPS:
                    break
                u, j = moves[lead, 0], moves[lead, 1]
                back = choice[u]
                if j == back:
                    continue
                gain, worth = sack.gain[u, j] - sack.gain[u, back], score[u, j] - score[u, back]
                strain = _added_violation(sack, pairs, choice, used, u, j, yes)
                tried += 1
            for move in range(len(moves) if lead < 0 else min(len(moves), 600)):
                v, k = moves[move, 0], moves[move, 1]
                if v == u or k == choice[v]:
                    continue
                total = strain + _added_violation(sack, pairs, choice, used, v, k, no)
                if total < -1e-11:  # Mending outranks any gain, whose merit stays below 1.
                    merit = 1 - total / (max(score[v, choice[v]] - score[v, k] - worth, 0) + 1e-4)
                elif total < 1e-13:
                    merit = min(1e-3 * (gain + sack.gain[v, k] - sack.gain[v, choice[v]]), 0.9)
                else:
                    continue
                if merit > best + 1e-14:
                    best, one, two = merit, lead, move
            if lead >= 0:
                _added_violation(sack, pairs, choice, used, u, back, yes)
        if two < 0:
            return
        if one >= 0:
            _added_violation(sack, pairs, choice, used, moves[one, 0], moves[one, 1], yes)
        _added_violation(sack, pairs, choice, used, moves[two, 0], moves[two, 1], yes)
