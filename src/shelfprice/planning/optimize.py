"""From a context to the best prices, checked and explained."""

from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np

from shelfprice.errors import InputError, suggest
from shelfprice.planning.builder import NO_OBJECTIVE
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.explain.tradeoffs import Solved, tradeoffs
from shelfprice.planning.feasibility.conflicts import explain_conflict
from shelfprice.planning.feasibility.soft_rules import SoftRuleRelaxer
from shelfprice.planning.feasibility.violations import nothing_found
from shelfprice.planning.finish import Proof, finish, with_exhibits
from shelfprice.planning.result import PlanResult
from shelfprice.planning.risk.choice import (
    RobustChoice,
    check_risk,
    explain_risk,
    on_ranges,
    with_risk,
)
from shelfprice.planning.risk.problem import RobustProblem
from shelfprice.solvers import SOLVERS
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.progress import track

FIRST_SEARCH = 0.7  # Of the time limit. The gain and the explanations need the rest.


@dataclass(frozen=True)
class SearchOptions:
    """How to look for prices."""

    solver: str = "default"
    limits: SolverLimits = field(default_factory=SolverLimits)
    explain: bool = True  # Solve again, for the cost of each rule and for the frontier.

    def __post_init__(self) -> None:
        if self.solver not in SOLVERS:
            raise InputError(f"There is no solver '{self.solver}'. {suggest(self.solver, SOLVERS)}")
        if not 0 <= self.limits.gap < 1:
            raise InputError(
                f"--gap is {self.limits.gap}. Give a fraction, such as 0.001 for 0.1%."
            )
        if not self.limits.seconds > 0 and self.limits.deadline == np.inf:
            raise InputError(f"--time-limit is {self.limits.seconds}. Give seconds, above 0.")


@dataclass(frozen=True)
class Found:
    """The end of a search, before the gain is estimated."""

    solved: Solved  # On the ladders, and with no risk.
    problem: RobustProblem
    choice: RobustChoice

    @property
    def proof(self) -> Proof:
        choice, solution = self.choice, self.choice.solution
        is_optimal, penalty = solution.status == "optimal", choice.risk * choice.deviation
        return Proof(is_optimal, solution.bound, choice.restraint, penalty)


def find_prices(context: PlanningContext, solver: str, limits: SolverLimits) -> Found:
    check_risk(context)
    rule_set = context.rule_set
    first = FIRST_SEARCH / 2 if rule_set.risk or rule_set.continuous else FIRST_SEARCH
    for _ in track([0], "Choosing prices"):
        solved = choose(context, solver, replace(limits, seconds=first * limits.seconds))
    risky = RobustProblem(context, solved.clauses, solver, limits.seed)
    choice = RobustChoice(context.builder.grid(solved.clauses), solved.prices, solved.solution)
    choice = with_risk(risky, choice, limits.share(1 / 3 if rule_set.continuous else 1 / 2))
    if rule_set.continuous:
        risky = risky.off_ladders()
        choice = on_ranges(risky, choice, limits.share(1 / 2))
    return Found(solved, risky, choice)


def optimize_prices(context: PlanningContext, search: SearchOptions) -> PlanResult:
    """Every solve shares the one time limit. Each stage takes a part of what is left."""
    started, limits = perf_counter(), search.limits.share()
    found = find_prices(context, search.solver, limits)
    solved, risky, choice = found.solved, found.problem, found.choice
    seconds = perf_counter() - started
    plan = finish(
        risky.context, choice.prices, risky.clauses, choice.grid, found.proof, limits.share(1 / 2)
    )
    if search.explain:
        exhibits = tradeoffs(solved, choice.prices, limits.share(2 / 3))
        plan = with_exhibits(plan, exhibits + explain_risk(solved, choice, limits.share(1 / 2)))
    solver = {"name": search.solver, **solved.solution.details}
    return replace(
        plan,
        notes=(*choice.notes(context), *plan.notes),
        seconds={**plan.seconds, "solve": seconds},
        details={**plan.details, "solver": solver, **choice.details(context)},
    )


def choose(context: PlanningContext, solver: str, limits: SolverLimits) -> Solved:
    """The best prices, and the clauses that they obey once soft rules have given way.

    The search stops after `limits.seconds`, or goes on to the deadline while it has no prices.
    """
    policy, builder = context.policy, context.builder
    clauses, first = policy.clauses, limits.share(1 / 2) if policy.priority else limits
    found = builder.best(clauses, context.objective, first, solver=solver)
    if found.prices is None and policy.priority:
        found = builder.best(policy.hard, NO_OBJECTIVE, limits)
        if found.prices is not None:
            relaxer = SoftRuleRelaxer(builder, limits.share(1 / 2), policy.hard, found.prices)
            for rule in sorted(policy.priority, key=policy.priority.__getitem__):
                relaxer.admit([clause for clause in clauses if clause.rule == rule])
            clauses, last = relaxer.kept, limits.share(FIRST_SEARCH)
            found = builder.best(clauses, context.objective, last, relaxer.prices, solver)
    if found.solution.status == "infeasible":
        raise explain_conflict(context, limits)
    if found.prices is None:
        raise nothing_found()
    return Solved(context, clauses, found.solution, found.prices)
