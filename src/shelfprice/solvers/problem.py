"""The discrete problem that the price solvers take, and the answer that they give."""

from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from shelfprice.solvers.structures import Structure
from shelfprice.support import clock
from shelfprice.support.arrays import Bools, Floats, Ints

TOLERANCE = 1e-9  # A constraint holds within this share of its own size (at least of 1).
Status = Literal["optimal", "feasible", "infeasible", "unknown"]


@dataclass(frozen=True)
class Expression:
    """A linear function of the quantities: Σ over `rows` of weight · quantity + separable.

    Both tables are read at the row's option, so `separable` can be any function of one price.
    """

    rows: Ints  # (n,)
    weight: Floats | None = None  # (n, K)
    separable: Floats | None = None  # (n, K)

    def value(self, options: Ints, quantities: Floats) -> Floats:
        """Both arguments are (..., R)."""
        at = (np.arange(len(self.rows)), options[..., self.rows])
        total = np.zeros(options.shape[:-1])
        if self.weight is not None:
            total = total + (self.weight[at] * quantities[..., self.rows]).sum(axis=-1)
        if self.separable is not None:
            total = total + self.separable[at].sum(axis=-1)
        return total


@dataclass(frozen=True)
class Constraint:
    """low ≤ expression ≤ high."""

    expression: Expression
    low: float = -np.inf
    high: float = np.inf

    def holds(self, value: Floats) -> Bools:
        return (value >= self.low - TOLERANCE * max(1.0, abs(self.low))) & (
            value <= self.high + TOLERANCE * max(1.0, abs(self.high))
        )


@dataclass(frozen=True)
class Pair:
    """The combinations of options that two different variables may take."""

    first: int
    second: int
    allowed: Bools  # (K, K)


@dataclass(frozen=True)
class RunLimits:
    """When offers may run. An offer is a run of periods in which a series takes one option above 0.

    All are (series, periods), and a limit applies to the offer that starts in its period.
    """

    rows: Ints
    gap: Ints  # The periods before it that must take option 0. At least 1.
    shortest: Ints
    longest: Ints  # 0 where none may start.


@dataclass(frozen=True)
class Problem:
    """Pick one option from the domain of each of V variables, to maximise the objective.

    Each of the R rows takes the option of its variable; rows that share a variable move together.
    Tables hold finite numbers outside the domain too.
    """

    domain: Bools  # (V, K)
    variable: Ints  # (R,)
    structure: Structure
    objective: Expression
    constraints: tuple[Constraint, ...] = ()
    pairs: tuple[Pair, ...] = ()
    start: Ints | None = None  # (V,) A first guess, maybe infeasible. It wins ties.
    runs: RunLimits | None = None  # `feasible` sees them once they are written out: see `runs.py`.

    def value(self, choice: Ints) -> Floats:
        """The objective of choices of shape (..., V)."""
        options = choice[..., self.variable]
        return self.objective.value(options, self.structure.quantities(options))

    def feasible(self, choice: Ints) -> Bools:
        options = choice[..., self.variable]
        quantities = self.structure.quantities(options)
        holds = self.domain[np.arange(len(self.domain)), choice].all(axis=-1)
        for pair in self.pairs:
            holds = holds & pair.allowed[choice[..., pair.first], choice[..., pair.second]]
        for constraint in self.constraints:
            holds = holds & constraint.holds(constraint.expression.value(options, quantities))
        return np.asarray(holds)


@dataclass(frozen=True)
class SolverLimits:
    """When to stop: within `gap`, after `seconds`, or at a `deadline` that many solves share."""

    gap: float = 1e-4
    seconds: float = 60.0
    seed: int = 0
    deadline: float = np.inf  # By `clock.now`.
    needs_bound: bool = True  # Without, a solver may stop at a choice that is probably good.

    @property
    def seconds_left(self) -> float:
        return max(min(self.seconds, self.deadline - clock.now()), 0.0)

    def share(self, part: float = 1.0) -> Self:
        """Limits for any number of solves, which together take this part of the time left."""
        seconds = part * self.seconds_left
        return replace(self, seconds=seconds, deadline=clock.now() + seconds)


DEFAULT_LIMITS = SolverLimits()


@dataclass(frozen=True)
class Solution:
    """`optimal` and `infeasible` are proven. `unknown`: time ran out before any choice."""

    status: Status
    choice: Ints | None
    value: float
    bound: float  # No feasible choice is worth more. Infinite where none is known.
    details: dict[str, float | str] = field(default_factory=dict)  # For summary.json.

    @property
    def gap(self) -> float:
        return relative_gap(self.value, self.bound)


def relative_gap(value: float, bound: float) -> float:
    if not (np.isfinite(value) and np.isfinite(bound)):
        return np.inf
    return max(bound - value, 0.0) / max(abs(value), 1e-9)


def dual_constant(multipliers: Floats, low: Floats, high: Floats) -> float:
    """The Lagrangian's constant, where each multiplier prices a sum that lies from low to high.

    With it, the most of objective + Σ multiplier · sum bounds the objective within those limits.
    """
    return -float(multipliers @ priced_limits(multipliers, low, high))


def priced_limits(multipliers: Floats, low: Floats, high: Floats) -> Floats:
    """The limit that each multiplier prices: the floor if it is above 0, and the cap if below."""
    return np.where(multipliers > 0, low, np.where(multipliers < 0, high, 0))


def violations(totals: Floats, low: Floats, high: Floats) -> Floats:
    """How far each total lies outside its limits, or 0 where that is within the tolerance."""
    excess = np.maximum(low - totals, totals - high)
    return np.where(excess > TOLERANCE * np.maximum(np.abs(totals), 1), excess, 0.0)
