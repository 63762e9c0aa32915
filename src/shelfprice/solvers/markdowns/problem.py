"""The markdown problem as arrays, and its answer.

There are N series, T periods and K rungs, from the highest price down. Tied series form one of V
variables, and a path gives a variable's rung in each period.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from shelfprice.solvers.engine.arrays import sort_by_label
from shelfprice.solvers.problem import Status
from shelfprice.support.arrays import Bools, Floats, Ints, connected_labels

UNLIMITED = 1_000_000  # Steps.


class Moves(NamedTuple):
    """The paths that each variable may take. No path goes back to an earlier rung."""

    price: Floats  # (V, K)
    is_open: Bools  # (V, T, K)
    length: Ints  # (V,) periods on sale. After them the path stays where it is.
    smallest: Floats  # (V,) fall in price, in one step.
    largest: Floats
    spacing: Ints  # (V,) periods from one step to the next, at least 1.
    # (V, K) once the first period has taken a rung: the steps left, which are below 0 if it may
    # not, and the further periods that the rung must be kept.
    steps_left: Ints
    wait: Ints


class Stocks(NamedTuple):
    """What each series can sell. Its demand so far is negative binomial, or Poisson."""

    members: Ints  # (N,) the series, in order of their variables.
    starts: Ints  # (V + 1,) into `members`.
    stock: Floats  # (N,)
    shape: Floats  # (N,) of the gamma distribution of the level of demand. Infinite for Poisson.
    rate: Floats  # (N, T, K) mean demand. 0 once the series has left the shelf.
    worth: Floats  # (N, K) what a sale adds to the objective.


class Terms(NamedTuple):
    """The terms of all J sums: weight · sales + separable, of one series in one period."""

    order: Ints  # (n,) the terms, in order of their variables.
    starts: Ints  # (V + 1,) into `order`.
    member: Ints  # (n,) the series' place within its variable.
    period: Ints
    entry: Ints  # (n,) the place of the term's sum among those of its variable.
    weight: Floats  # (n, K)
    separable: Floats  # (n, K)
    sums: Ints  # Those that each variable is in, one variable after another.
    sum_starts: Ints  # (V + 1,) into `sums`.


@dataclass(frozen=True)
class PathProblem:
    """Choose the paths with the most expected worth, while each sum lies from `low` to `high`."""

    moves: Moves
    stocks: Stocks
    terms: Terms
    low: Floats  # (J,)
    high: Floats
    reward: Floats  # (J,) what each unit of a sum adds to the objective.
    constant: float = 0.0  # In the objective, whatever the paths.

    @cached_property
    def components(self) -> tuple[Ints, Ints]:
        """Labels from 0 of the variables and of the sums. No sum reaches beyond its component."""
        count = len(self.moves.length)
        variable = np.repeat(np.arange(count), np.diff(self.terms.sum_starts))
        labels = connected_labels(count + len(self.low), variable, count + self.terms.sums)
        return labels[:count], labels[count:]


@dataclass(frozen=True)
class PathSolution:
    """`optimal` and `infeasible` are proven. `unknown`: no paths were found that obey the sums."""

    status: Status
    paths: Ints  # (V, T)
    value: float
    bound: float
    multipliers: Floats  # (J,)
    unmet: Bools  # (J,) the sums of every component whose paths break one.


def make_terms(stocks: Stocks, cells: Ints, sums: Ints, weight: Floats, separable: Floats) -> Terms:
    """Term i belongs to sum `sums[i]`. Its cell is series · T + period."""
    count, (_, periods, _) = len(stocks.starts) - 1, stocks.rate.shape
    series, period = np.divmod(cells, periods)
    place = np.argsort(stocks.members)[series]
    variable = np.searchsorted(stocks.starts, place, side="right") - 1
    stride = int(sums.max(initial=0)) + 1
    pairs, entry = np.unique(variable * stride + sums, return_inverse=True)
    sum_starts = np.searchsorted(pairs, np.arange(count + 1) * stride)
    return Terms(
        *sort_by_label(variable, count),
        place - stocks.starts[variable],
        period,
        entry - sum_starts[variable],
        weight,
        separable,
        pairs % stride,
        sum_starts,
    )
