"""Multipliers for the sums, by column generation.

At any multipliers the variables come apart, and their bounds add up to a bound on the whole
(Lagrangian relaxation). A restricted master suggests the next multipliers. Its groups are blocks
of variables, so that it stays small however many there are.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from shelfprice.solvers.engine.arrays import sort_by_label
from shelfprice.solvers.lp.master import RestrictedMaster
from shelfprice.solvers.markdowns.columns import Columns
from shelfprice.solvers.markdowns.problem import PathProblem
from shelfprice.solvers.markdowns.search import improve_paths
from shelfprice.solvers.problem import SolverLimits, priced_limits, violations
from shelfprice.support.arrays import Floats, Ints

BLOCKS, MOST_ROUNDS = 400, 200
PENALTY = 1e5  # For missing a sum by its own size, in units of its component's worth.
# Nodes of branch and bound for one pass over all series, and the most for one variable.
PASS_NODES, MOST_NODES = 10_000_000, 200_000
ROUGH_NODES = 300  # While the multipliers still move.
EXACT_UP_TO = 2_000  # Series. More are each solved to a part of the gap.
_CHUNK = 500_000  # Nodes between two looks at the clock.


@dataclass
class PathDual:
    """For each component, the multipliers that have given its lowest bound."""

    problem: PathProblem
    limits: SolverLimits
    paths: Ints  # (V, T) the latest.

    def __post_init__(self) -> None:
        self.component, self.of_sum = self.problem.components
        self.count = int(self.component.max()) + 1
        self.bound = np.full(self.count, np.inf)
        self.multipliers = np.zeros(len(self.of_sum))
        self.own_bound = np.full(len(self.component), np.inf)  # Of each variable, at those.
        everything = np.arange(len(self.component))
        self.latest = Columns.of(self.problem, everything, self.paths.copy())
        self.pool = [self.latest]
        self.scale = np.ones(len(self.of_sum))  # The size of each sum.

    def by_component(self, of_variables: Floats) -> Floats:
        return np.bincount(self.component, of_variables, self.count).astype(float)

    def price(self, multipliers: Floats, variables: Ints, nodes: int) -> float:
        """Find these variables' best paths. Returns the Lagrangian's value at all the paths."""
        problem, series = self.problem, len(self.problem.stocks.stock)
        gap = 1e-9 if series <= EXACT_UP_TO else max(self.limits.gap / 4, 1e-9)
        nodes = min(PASS_NODES // series, nodes)
        arrays = problem.moves, problem.stocks, problem.terms, problem.reward + multipliers
        bounds = np.full(len(self.component), np.inf)
        for part in np.array_split(variables, len(variables) * max(nodes, 50) // _CHUNK + 1):
            allowed = nodes if self.limits.seconds_left else 0
            bounds[part] = improve_paths(*arrays, part, self.paths, gap, allowed)
        sides = priced_limits(multipliers, problem.low, problem.high)
        constant = -np.bincount(self.of_sum, multipliers * sides, self.count)
        bound = self.by_component(bounds) + constant
        is_lower = bound < self.bound
        self.bound = np.minimum(bound, self.bound)
        self.multipliers = np.where(is_lower[self.of_sum], multipliers, self.multipliers)
        self.own_bound = np.where(is_lower[self.component], bounds, self.own_bound)
        moved = np.flatnonzero((self.paths != self.latest.paths).any(axis=1))
        self.pool.append(Columns.of(problem, moved, self.paths[moved]))
        places = np.arange(len(self.paths))
        places[moved] = len(places) + np.arange(len(moved))
        self.latest = Columns.joined([self.latest, self.pool[-1]])[places]
        return float(self.latest.value.sum() + multipliers @ (self.latest.totals - sides))

    def minimise(self) -> None:
        problem, everything = self.problem, np.arange(len(self.component))
        if not len(self.of_sum):
            self.price(self.multipliers, everything, MOST_NODES)
            return
        first, nodes = self.latest, ROUGH_NODES * (len(problem.stocks.stock) <= EXACT_UP_TO)
        best = self.price(self.multipliers, everything, nodes)
        sizes = np.abs(np.nan_to_num([problem.low, problem.high], posinf=0, neginf=0)).max(axis=0)
        sizes = np.maximum(sizes, np.ones(len(everything)) @ abs(self.latest.usage))
        self.scale = np.where(sizes > 1e-6, sizes, 1.0)
        if violations(self.latest.totals, problem.low, problem.high).any():
            self._generate_columns(first, best, nodes)
        if self.limits.seconds_left:
            self.price(self.multipliers, everything, MOST_NODES)

    def _generate_columns(self, first: Columns, best: float, nodes: int) -> None:
        master, multipliers = _BlockMaster(self), self.multipliers
        master.add(first)
        master.add(self.latest)
        for _ in range(MOST_ROUNDS):
            if (found := master.solve()) is None:
                return
            target, suggested = found
            allowance = self.limits.gap / 2 * abs(best + self.problem.constant)
            if best - target <= allowance or not self.limits.seconds_left:
                return
            changed = np.isin(self.component, self.of_sum[suggested != multipliers])
            multipliers = suggested
            best = min(best, self.price(multipliers, np.flatnonzero(changed), nodes))
            if not master.add(self.latest) or (self.bound < least_values(self.problem)).any():
                return


def least_values(problem: PathProblem) -> Floats:
    """For each component, a value that all paths pass. A bound below it proves that none fit."""
    stocks, (component, of_sum) = problem.stocks, problem.components
    loss = np.minimum(stocks.worth.min(axis=1), 0) * stocks.stock
    least = np.bincount(component, np.add.reduceat(loss[stocks.members], stocks.starts[:-1]))
    least[of_sum[problem.reward != 0]] = -np.inf
    return least * (1 + 1e-6) - 1e-6


class _BlockMaster:
    """The restricted master, scaled, over the variables that are in some sum."""

    def __init__(self, dual: PathDual) -> None:
        self.dual, problem = dual, dual.problem
        self.is_free = np.diff(problem.terms.sum_starts) == 0
        coupled = np.flatnonzero(~self.is_free)
        order, starts = sort_by_label(dual.component[coupled], dual.count)
        place = np.arange(len(order)) - starts[dual.component[coupled[order]]]
        block = np.cumsum(place % -(-len(coupled) // BLOCKS) == 0) - 1
        shape = (block[-1] + 1, len(self.is_free))
        self.members = sparse.csr_array((np.ones(len(block)), (block, coupled[order])), shape)
        worth = np.abs(dual.latest.value)
        self.unit = float((self.members @ worth).mean()) or 1.0
        self.master = RestrictedMaster(
            problem.low / dual.scale, problem.high / dual.scale, shape[0]
        )
        penalty = PENALTY * np.maximum(dual.by_component(worth)[dual.of_sum] / self.unit, 1)
        self.master.penalise(penalty, penalty)
        self.known: set[tuple[int, float, bytes]] = set()

    def add(self, columns: Columns) -> bool:
        """One path for each variable. False if no block's paths are new."""
        values, before = self.members @ columns.value / self.unit, len(self.known)
        usage = sparse.csr_array(self.members @ columns.usage)
        entries = usage.data / self.dual.scale[usage.indices]
        self.free_value = float(columns.value[self.is_free].sum())
        for block, value in enumerate(values.tolist()):
            own = slice(usage.indptr[block], usage.indptr[block + 1])
            if (key := (block, value, entries[own].tobytes())) not in self.known:
                self.known.add(key)
                self.master.add(block, value, entries[own], usage.indices[own])
        return len(self.known) > before

    def solve(self) -> tuple[float, Floats] | None:
        """The best mixture's value, and its multipliers."""
        if (found := self.master.solve(self.dual.limits.deadline)) is None:
            return None
        value = found.value * self.unit + self.free_value
        return value, found.multipliers * self.unit / self.dual.scale
