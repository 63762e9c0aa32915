"""From a context to the best prices, checked and explained."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np

from shelfprice.errors import InputError, suggest
from shelfprice.planning.builder import NO_OBJECTIVE, PricedSolution, ProblemBuilder
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.explain.reasons import Explainer
from shelfprice.planning.explain.sensitivity import price_sensitivity
from shelfprice.planning.explain.tradeoffs import Solved, tradeoffs
from shelfprice.planning.feasibility.conflicts import explain_conflict
from shelfprice.planning.feasibility.soft_rules import SoftRuleRelaxer
from shelfprice.planning.feasibility.violations import with_violations
from shelfprice.planning.finish import assemble
from shelfprice.planning.result import PlanResult
from shelfprice.planning.risk.choice import (
    RobustChoice,
    check_risk,
    explain_risk,
    on_ranges,
    with_risk,
)
from shelfprice.planning.risk.problem import RobustProblem
from shelfprice.rules.clauses import Clause
from shelfprice.rules.policy import find_violations
from shelfprice.solvers import SOLVERS
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Floats
from shelfprice.support.exhibits import Exhibit
from shelfprice.support.progress import track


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
        if not self.limits.seconds > 0:
            raise InputError(f"--time-limit is {self.limits.seconds}. Give seconds, above 0.")


def optimize_prices(context: PlanningContext, search: SearchOptions) -> PlanResult:
    check_risk(context)
    started, limits = perf_counter(), search.limits
    builder = ProblemBuilder(
        context.response, context.policy.candidates.prices, context.shelf.current
    )
    for _ in track([0], "Choosing prices"):
        clauses, outcome = choose(context, builder, search)
    solved = Solved(context, builder, clauses, outcome, _found(outcome, limits))
    left = max(limits.seconds - (perf_counter() - started), limits.seconds / 4)
    setting, choice = _settle(solved, replace(search, limits=replace(limits, seconds=left)))
    prices, solution = choice.prices, choice.solution
    _check(setting.context, setting.clauses, prices)
    seconds = perf_counter() - started
    sensitivity = price_sensitivity(context, choice.grid, setting.clauses, prices)
    reasons = Explainer(context, setting.clauses, prices, sensitivity, choice.restraint).reasons()
    plan = assemble(context, prices, sensitivity, reasons, limits.seed)
    if search.explain:
        exhibits = _tradeoffs(solved, prices, limits) + explain_risk(solved, choice, limits)
        plan = replace(plan, exhibits=(*exhibits, *plan.exhibits))
    plan = with_violations(plan, setting.context, prices, "bent")
    objective = plan.objective - choice.risk * choice.deviation
    bounded = bool(np.isfinite(solution.bound))
    solver = {"name": search.solver, **outcome.solution.details}
    return replace(
        plan,
        status=solution.status,
        objective=objective,
        bound=max(float(solution.bound), objective) if bounded else None,
        gap=float(solution.gap) if bounded else None,
        notes=(*choice.notes(context), *plan.notes),
        seconds={**plan.seconds, "solve": seconds},
        details={**plan.details, "solver": solver, **choice.details(context)},
    )


def _settle(solved: Solved, search: SearchOptions) -> tuple[RobustProblem, RobustChoice]:
    """The final prices, with the context and clauses that they answer to."""
    context, limits = solved.context, search.limits
    setting = RobustProblem(context, solved.clauses, search.solver, limits.seed)
    choice = RobustChoice(
        solved.builder.grid(solved.clauses), solved.prices, solved.outcome.solution
    )
    choice = with_risk(setting, choice, limits)
    if not context.rule_set.continuous:
        return setting, choice
    setting = setting.off_ladders()
    return setting, on_ranges(setting, choice, limits)


def _tradeoffs(solved: Solved, prices: Floats, limits: SolverLimits) -> list[Exhibit]:
    # No finer than the plan itself, and for half of its time at most.
    gap = min(max(limits.gap, solved.outcome.solution.gap), 0.05)
    exhibits = tradeoffs(solved, replace(limits, gap=gap, seconds=limits.seconds / 2))
    if np.array_equal(prices, solved.prices):
        return exhibits
    aside = " Here, the plan means the best prices on the ladders at risk = 0."
    return [replace(each, text=each.text + aside) for each in exhibits]


def choose(
    context: PlanningContext, builder: ProblemBuilder, search: SearchOptions
) -> tuple[list[Clause], PricedSolution]:
    """The best prices, and the clauses that they obey once soft rules have bent."""
    policy, limits = context.policy, search.limits
    outcome = builder.best(policy.clauses, context.objective, limits, solver=search.solver)
    if outcome.prices is not None:
        return policy.clauses, outcome
    if policy.priority:
        outcome = builder.best(policy.hard, NO_OBJECTIVE, limits)
    if outcome.solution.status == "infeasible":
        raise explain_conflict(context, builder, limits)
    if outcome.prices is None:
        return policy.clauses, outcome
    relaxer = SoftRuleRelaxer(builder, limits, policy.hard, outcome.prices)
    for rule in sorted(policy.priority, key=policy.priority.__getitem__):
        relaxer.admit([clause for clause in policy.clauses if clause.rule == rule])
    kept = relaxer.kept
    return kept, builder.best(kept, context.objective, limits, relaxer.prices, search.solver)


def _found(outcome: PricedSolution, limits: SolverLimits) -> Floats:
    if outcome.prices is None:
        raise InputError(
            f"In {limits.seconds:g} s no prices were found that obey every rule, and no proof that "
            "none exist. Raise --time-limit, or give the tightest rule a `priority`."
        )
    return outcome.prices


def _check(context: PlanningContext, clauses: Sequence[Clause], prices: Floats) -> None:
    firm = [each for each in context.policy.checks if each.rule not in context.policy.priority]
    every = list(dict.fromkeys([*firm, *clauses]))
    if (
        broken := find_violations(every, context.shelf, prices, context.response.units(prices))
    ).height:
        raise RuntimeError(f"The solver's prices break a rule, which is a bug: {broken.row(0)}")
