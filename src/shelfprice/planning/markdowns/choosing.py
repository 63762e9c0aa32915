"""The best paths under the rules, once soft rules have given way as far as they must."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shelfprice.planning.markdowns.context import MarkdownContext
from shelfprice.planning.markdowns.grid import PathGrid, ties_of
from shelfprice.rules.clauses import EqualityGroup, Sum
from shelfprice.rules.markdowns import StepLimits
from shelfprice.rules.paths import PathBounds, PathClause
from shelfprice.solvers.markdowns.entry import solve_paths
from shelfprice.solvers.markdowns.problem import PathProblem, PathSolution
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Bools, Floats, Ints

ROUGH_GAP = 0.05  # For a solve that only asks whether any paths fit.
STEP_SLACK = 0.05  # Of the regular price: how far a limit on a step's size gives way at a time.


@dataclass(frozen=True)
class PathAttempt:
    """A solve under some clauses."""

    grid: PathGrid
    clauses: list[PathClause]
    problem: PathProblem
    solution: PathSolution

    @property
    def has_paths(self) -> bool:
        return self.solution.status in ("optimal", "feasible")

    @property
    def prices(self) -> Floats:
        return self.grid.prices(self.solution.paths)

    @property
    def sums(self) -> list[Sum]:
        return [clause for clause in self.clauses if isinstance(clause, Sum)]

    @property
    def stuck(self) -> Bools:
        """The rows for which nothing was found."""
        component, of_sum = self.problem.components
        is_unmet = np.isin(component, of_sum[self.solution.unmet])
        return (is_unmet | (self.solution.paths[:, 0] < 0))[self.grid.variable]


def attempt(
    grid: PathGrid, clauses: Sequence[PathClause], limits: SolverLimits, start: Ints | None = None
) -> PathAttempt:
    if (ties := ties_of(clauses)) != list(grid.ties):
        grid = PathGrid(grid.context, ties)
    problem = grid.problem(clauses)
    return PathAttempt(grid, list(clauses), problem, solve_paths(problem, limits, start))


def hard_attempt(context: MarkdownContext, limits: SolverLimits) -> PathAttempt:
    """Whether any paths obey the rules that may not bend."""
    hard = context.policy.hard
    return attempt(PathGrid(context, ties_of(hard)), hard, replace(limits, gap=ROUGH_GAP))


def choose_paths(context: MarkdownContext, limits: SolverLimits) -> PathAttempt:
    """If the result has no paths, it is the attempt under the hard rules."""
    policy = context.policy
    grid = PathGrid(context, ties_of(policy.clauses))
    found = attempt(grid, policy.clauses, limits.share(1 / 2) if policy.priority else limits)
    if found.has_paths or not policy.priority:
        return found
    if not (found := hard_attempt(context, limits.share(1 / 4))).has_paths:
        return found
    for rule in sorted(policy.priority, key=policy.priority.__getitem__):
        wanted = [clause for clause in policy.clauses if clause.rule == rule]
        found = admit(found, wanted, limits.share(1 / (len(policy.priority) + 1)))
    return attempt(found.grid, found.clauses, limits, found.solution.paths)


def admit(kept: PathAttempt, wanted: Sequence[PathClause], limits: SolverLimits) -> PathAttempt:
    """Paths under the clauses of `kept` and of one more rule, which bends where it does not fit."""
    rough = replace(limits, gap=ROUGH_GAP)
    while wanted:
        trial = attempt(kept.grid, [*kept.clauses, *wanted], rough.share(1 / 3))
        if trial.has_paths:
            return trial
        stuck = trial.stuck
        if isinstance(wanted[0], Sum | PathBounds):
            return _nearest(kept, wanted, trial, limits)
        loosened = [each for clause in wanted for each in _loosened(kept, clause, stuck)]
        wanted = [] if loosened == list(wanted) else loosened
    return kept


def _loosened(kept: PathAttempt, clause: PathClause, stuck: Bools) -> list[PathClause]:
    """A tie lets go of the stuck rows' group. A limit on their steps gives a little."""
    if isinstance(clause, EqualityGroup):
        return [] if stuck[clause.rows].any() else [clause]
    assert isinstance(clause, StepLimits)
    context = kept.grid.context
    regular, periods = context.column("regular_price")[clause.rows], len(context.season.dates)
    binds = (clause.smallest > 0) | (clause.largest < regular) | (clause.spacing > 1)
    if not (gives := stuck[clause.rows] & (binds | (clause.most < periods))).any():
        return [clause]
    slack = gives * STEP_SLACK * regular
    sized = replace(clause, smallest=clause.smallest - slack, largest=clause.largest + slack)
    return [replace(sized, most=clause.most + gives, spacing=clause.spacing - gives)]


def _nearest(
    kept: PathAttempt, wanted: Sequence[PathClause], trial: PathAttempt, limits: SolverLimits
) -> PathAttempt:
    """Find the paths that come closest to the wanted clauses, and relax those to them."""
    grid, stuck = kept.grid, trial.stuck
    start = kept.solution.paths
    if (trial.solution.paths >= 0).all():  # What fitted elsewhere is kept.
        is_stuck = np.bincount(grid.variable, stuck) > 0
        start = np.where(is_stuck[:, None], start, trial.solution.paths)
    cells = _cells(grid, start)
    solution = _approach(kept, [_goal(clause, *cells) for clause in wanted], start, limits)
    cells = _cells(grid, solution.paths)
    # A range that no plan hits may be nearer from its other side.
    sums = [each for each in wanted if isinstance(each, Sum)]
    if any(np.isfinite(each.high - each.low) and each.violation(*cells) for each in sums):
        other = _approach(kept, [_from_beyond(each, *cells) for each in sums], None, limits)
        solution = other if other.status in ("optimal", "feasible") else solution
    prices, cells = grid.prices(solution.paths), _cells(grid, solution.paths)
    bent = [
        each.relaxed_to(*cells)
        if isinstance(each, Sum)
        else replace(each, slack=each.misses(prices[each.rows]))
        for each in wanted
        if isinstance(each, Sum | PathBounds)
    ]
    return replace(kept, clauses=[*kept.clauses, *bent], solution=solution)


def _cells(grid: PathGrid, paths: Ints) -> tuple[Floats, Floats]:
    """Prices and units, flat, as a sum takes them."""
    prices = grid.prices(paths)
    return prices.ravel(), grid.context.units(prices).ravel()


def _approach(
    kept: PathAttempt, goals: list[tuple[Sum, float]], start: Ints | None, limits: SolverLimits
) -> PathSolution:
    """Under the kept clauses, maximise the goals: sums, each with a reward for raising it."""
    problem = kept.grid.problem([*kept.clauses, *(each for each, _ in goals)])
    stocks = problem.stocks._replace(worth=np.zeros_like(problem.stocks.worth))
    reward = np.array([0.0] * len(kept.sums) + [each for _, each in goals])
    problem = replace(problem, stocks=stocks, reward=reward, constant=0.0)
    return solve_paths(problem, limits.share(1 / 2), start)


def _goal(clause: PathClause, prices: Floats, units: Floats) -> tuple[Sum, float]:
    """The goal that leads from these prices towards the clause."""
    if isinstance(clause, PathBounds):
        periods, (row, period) = clause.applies.shape[1], np.nonzero(clause.applies)

        def misses(ladders: Floats) -> Floats:
            by_row = np.ones((len(clause.rows), ladders.shape[1]))
            by_row[row] = ladders
            return clause.misses(by_row)[row]

        return Sum(clause.rule, clause.rows[row] * periods + period, separable=misses), -1.0
    assert isinstance(clause, Sum)
    if not clause.violation(prices, units):
        return clause, 0.0
    if clause.terms(prices, units).sum() < clause.low:
        return replace(clause, low=-np.inf), 1 / max(abs(clause.low), 1)
    return replace(clause, high=np.inf), -1 / max(abs(clause.high), 1)


def _from_beyond(clause: Sum, prices: Floats, units: Floats) -> tuple[Sum, float]:
    """The goal of missing the clause by no more, on its other side."""
    miss = clause.violation(prices, units)
    if not miss or np.isinf(clause.high - clause.low):
        return clause.relaxed_to(prices, units), 0.0
    if clause.terms(prices, units).sum() < clause.low:
        return replace(clause, high=clause.high + miss), -1 / max(abs(clause.high), 1)
    return replace(clause, low=clause.low - miss), 1 / max(abs(clause.low), 1)
