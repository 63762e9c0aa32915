"""Split a problem, and share out time and gap among the parts."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from shelfprice.solvers.engine.block import Block
from shelfprice.solvers.engine.heuristics.local_search import revert
from shelfprice.solvers.engine.search import Incumbent, StoppingRule
from shelfprice.solvers.engine.split import Components
from shelfprice.solvers.problem import Problem, Solution, SolverLimits, relative_gap
from shelfprice.support import clock
from shelfprice.support.arrays import Ints

INFEASIBLE = Solution("infeasible", None, -np.inf, -np.inf)
FINEST_GAP = 1e-9  # Floating point proves no less.
FIRST_NODES = 3  # The nodes that each of several parts gets before any gets more.


@dataclass(frozen=True)
class Method:
    """A way to solve one block."""

    solve: Callable[[Block, StoppingRule, Incumbent], Incumbent]
    has_node_limit: bool = False  # Whether it heeds a goal's `nodes`.
    repeats: bool = True  # Whether it can do better on a second try.


def solve_in_parts(problem: Problem, limits: SolverLimits, method: Method) -> Solution:
    if not problem.domain.any(axis=1).all():
        return INFEASIBLE
    if any(
        not len(lim.expression.rows) and not lim.holds(np.zeros(())) for lim in problem.constraints
    ):
        return INFEASIBLE
    if not len(problem.domain):
        return Solution("optimal", np.zeros(0, np.int64), 0.0, 0.0)
    gap = max(limits.gap, FINEST_GAP)
    stopping = StoppingRule(0.999 * gap, 0.0, clock.now() + limits.seconds)
    progress = _Progress(Components(Block.of(problem)), method)
    everything = np.arange(progress.parts.count)
    in_two_passes = method.has_node_limit and len(everything) > 1
    progress.work(everything, replace(stopping, nodes=FIRST_NODES) if in_two_passes else stopping)
    while method.repeats and not progress.infeasible:
        if (
            stopping.late
            and progress.totals[0] == -np.inf
            and clock.now() < limits.deadline < np.inf
        ):
            # No choice is known yet, so the time that was kept for later work is better spent here.
            stopping = replace(stopping, deadline=limits.deadline)
        if stopping.late:
            break
        if relative_gap(*progress.totals) <= gap:
            break
        indices, allowance = progress.behind(stopping.gap)
        before = progress.standing
        progress.work(indices, StoppingRule(0.0, allowance, stopping.deadline))
        if progress.standing == before:
            break
    return progress.solution(gap)


class _Progress:
    """The best choice and bound so far for every part."""

    def __init__(self, parts: Components, method: Method) -> None:
        self.parts, self.method, self.infeasible = parts, method, False
        self.outcomes = [Incumbent()] * parts.count
        self.choice = np.zeros(len(parts.block.domain), np.int64)

    @property
    def standing(self) -> list[tuple[float, float]]:
        return [(outcome.value, outcome.bound) for outcome in self.outcomes]

    @property
    def totals(self) -> tuple[float, float]:
        return sum(o.value for o in self.outcomes), sum(o.bound for o in self.outcomes)

    def solution(self, gap: float) -> Solution:
        if self.infeasible:
            return INFEASIBLE
        value, bound = self.totals
        if value == -np.inf:
            return Solution("unknown", None, value, bound)
        details: dict[str, float | str] = {
            name: sum(outcome.details[name] for outcome in self.outcomes)
            for name in self.outcomes[0].details
            if all(name in outcome.details for outcome in self.outcomes)
        }
        proven = relative_gap(value, bound) <= gap
        return Solution("optimal" if proven else "feasible", self.choice, value, bound, details)

    def behind(self, gap: float) -> tuple[Ints, float]:
        """The parts to work on, and the distance to its bound that each may keep.

        What the parts that are already close do not use of the whole gap goes to the others.
        """
        values = np.array([outcome.value for outcome in self.outcomes])
        if np.isinf(values).any():
            return np.flatnonzero(np.isinf(values)), np.inf
        distance = np.array([outcome.bound for outcome in self.outcomes]) - values
        order = np.argsort(distance, kind="stable")
        used = np.concatenate([[0], np.cumsum(distance[order])[:-1]])
        level = (gap * abs(values.sum()) - used) / np.arange(len(order), 0, -1)
        over = distance[order] > level
        if not over.any():
            return order[:0], 0.0
        return order[over.argmax() :], float(level[over.argmax()])

    def work(self, indices: Ints, stopping: StoppingRule) -> None:
        """Each part may take a few times its even share of the time that is left."""
        for done, index in enumerate(indices):
            known, now = self.outcomes[index], clock.now()
            if stopping.late and known.choice is not None:
                continue
            share = (
                1.0 if stopping.nodes <= FIRST_NODES else min(1.0, 2 / (len(indices) - done + 1))
            )
            deadline = now + share * (stopping.deadline - now)
            part = self.parts[index]
            outcome = self.method.solve(part.block, replace(stopping, deadline=deadline), known)
            if outcome.bound == -np.inf:
                self.infeasible = True
                return
            if outcome.choice is not None:
                choice, value = revert(part.block, outcome.choice, outcome.value)
                outcome = Incumbent(choice, value, max(outcome.bound, value), outcome.details)
                self.choice[part.variables] = part.outward(choice)
            self.outcomes[index] = outcome
