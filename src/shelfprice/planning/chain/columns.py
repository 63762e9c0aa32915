"""A group's part in the decomposition: the columns that it offers, and its plan at the end."""

from dataclasses import dataclass, replace

import numpy as np

from shelfprice.planning.chain.groups import Allocation, Group
from shelfprice.planning.context import Key, PlanningContext
from shelfprice.planning.explain.tradeoffs import Solved, tradeoffs
from shelfprice.planning.feasibility.violations import nothing_found
from shelfprice.planning.finish import Proof, finish, with_exhibits
from shelfprice.planning.optimize import choose
from shelfprice.planning.result import PlanResult
from shelfprice.planning.strategies import with_strategies
from shelfprice.rules.clauses import ByPrice, Clause, Sum
from shelfprice.solvers.problem import Solution, SolverLimits, relative_gap
from shelfprice.support.arrays import Floats

NOTE = (
    "Some rules span categories. On this page the other categories keep their planned prices, and "
    "the gap is the whole chain's, set against these rows alone."
)


@dataclass(frozen=True)
class Column:
    """Prices that obey a group's own rules. Lists by sum are in the order of the shared keys."""

    prices: list[float]
    value: float
    use: list[float]  # Its part of each sum.
    baseline: list[float]  # Its part of each ratio's baseline, or of another sum at current prices.
    bound: float  # On what it was asked to maximise.


@dataclass(frozen=True)
class Subproblem:
    """Maximise `weight` times the objective, plus each shared sum times its multiplier."""

    group: Group
    allocation: Allocation
    multipliers: Floats
    weight: float = 1.0

    def solve(self) -> Column:
        free, search = self.group.context(dict.fromkeys(self.allocation)), self.group.request.search
        limits = replace(search.limits, gap=search.limits.gap / 4).share()
        clauses = _clauses(free, self.allocation, search.solver, limits.share(1 / 2))
        found = free.builder.best(clauses, self._objective(free), limits, solver=search.solver)
        if (prices := found.prices) is None:
            if not any(self.allocation.values()):
                choose(free, search.solver, limits)  # It explains a conflict.
            raise nothing_found()
        value = float(free.earnings(prices).sum())
        use, today = (self._use(free, each) for each in (prices, free.shelf.current))
        parts = zip(map(free.shared_sums.get, self.allocation), today, strict=True)
        baseline = [part.baseline if part and part.relative else now for part, now in parts]
        return Column(prices.tolist(), value, use, baseline, float(found.solution.bound))

    def _use(self, context: PlanningContext, prices: Floats) -> list[float]:
        units = context.response.units(prices)
        parts = map(context.shared_sums.get, self.allocation)
        return [0.0 if part is None else float(part.terms(prices, units).sum()) for part in parts]

    def _objective(self, context: PlanningContext) -> Sum:
        parts = map(context.shared_sums.get, self.allocation)
        pairs = zip(self.multipliers.tolist(), parts, strict=True)
        terms = [(times, part) for times, part in pairs if times and part is not None]
        terms.append((self.weight, context.objective))

        def blend(kind: str) -> ByPrice | None:
            def table(prices: Floats) -> Floats:
                total = np.zeros(prices.shape)
                for times, part in used:
                    total[part.rows] += times * getattr(part, kind)(prices[part.rows])
                return total

            used = [(times, part) for times, part in terms if getattr(part, kind) is not None]
            return table if used else None

        return replace(context.objective, weight=blend("weight"), separable=blend("separable"))


@dataclass(frozen=True)
class ChosenColumn:
    """Prices that were chosen for a group with the whole chain in view."""

    group: Group
    allocation: dict[Key, tuple[float, float]]  # What the other groups' prices leave to this one.
    prices: list[float]
    room: float  # No prices for the whole chain add more than this.
    groups: int  # How many share the sums.

    def plan(self) -> PlanResult:
        context, search = self.group.context(self.allocation), self.group.request.search
        limits, prices = search.limits.share(), np.array(self.prices)
        free = replace(
            context, rest=replace(context.rest, allocation=dict.fromkeys(self.allocation))
        )
        clauses = _clauses(free, self.allocation, search.solver, limits.share(1 / 2))
        value = float(context.earnings(prices).sum())
        bound = value + self.room
        is_optimal = relative_gap(value, bound) <= limits.gap
        proof = Proof(is_optimal, bound, "which is within the chain's gap")
        plan = finish(
            context, prices, clauses, context.builder.grid(clauses), proof, limits.share(1 / 2)
        )
        if search.explain:
            solved = Solved(context, clauses, Solution("feasible", None, value, bound), prices)
            plan = with_exhibits(plan, tradeoffs(solved, prices, limits.share(1 / 2)))
            rest = replace(context.rest, allocation=self._own_part(context, prices))
            plan = with_strategies(
                plan, replace(context, rest=rest), replace(search, limits=limits)
            )
        return replace(plan, notes=(NOTE, *plan.notes))

    def _own_part(self, context: PlanningContext, prices: Floats) -> Allocation:
        """Limits that every group may use at once: each gets an equal part of a sum's slack."""
        units, limits = context.response.units(prices), {}
        for key, part in context.shared_sums.items():
            use = float(part.terms(prices, units).sum())
            low, high = (use + (end - use) / self.groups for end in self.allocation[key])
            limits[key] = low, high
        return limits


def _clauses(
    free: PlanningContext, allocation: Allocation, solver: str, limits: SolverLimits
) -> list[Clause]:
    """Rules within a group give way to each other, and never to a sum that it shares."""
    own = free.policy.clauses
    if len(free.policy.hard) < len(own):
        own = choose(free, solver, limits).clauses
    shared = ((part, allocation[key]) for key, part in free.shared_sums.items())
    return [*own, *(replace(part, low=ends[0], high=ends[1]) for part, ends in shared if ends)]
