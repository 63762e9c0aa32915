"""From a brief to the best prices, checked and explained."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np

from shelfprice.errors import InputError, suggest
from shelfprice.planning.builder import NO_OBJECTIVE, Outcome, Pricer
from shelfprice.planning.context import Brief
from shelfprice.planning.explain.reasons import Reasoner
from shelfprice.planning.explain.sensitivity import probe
from shelfprice.planning.explain.tradeoffs import Solved, tradeoffs
from shelfprice.planning.feasibility.conflicts import explain_conflict
from shelfprice.planning.feasibility.soft_rules import Bender
from shelfprice.planning.feasibility.violations import with_breaches
from shelfprice.planning.finish import assemble
from shelfprice.planning.result import PlanResult
from shelfprice.planning.risk.choice import Choice, check_risk, explain_risk, on_ranges, with_risk
from shelfprice.planning.risk.problem import Setting
from shelfprice.rules.clauses import Clause
from shelfprice.rules.policy import find_breaches
from shelfprice.solvers import SOLVERS
from shelfprice.solvers.problem import Effort
from shelfprice.support.arrays import Floats
from shelfprice.support.exhibits import Exhibit
from shelfprice.support.progress import track


@dataclass(frozen=True)
class Search:
    """How to look for prices."""

    solver: str = "default"
    effort: Effort = field(default_factory=Effort)
    explain: bool = True  # Solve again, for the cost of each rule and for the frontier.

    def __post_init__(self) -> None:
        if self.solver not in SOLVERS:
            raise InputError(f"There is no solver '{self.solver}'. {suggest(self.solver, SOLVERS)}")
        if not 0 <= self.effort.gap < 1:
            raise InputError(
                f"--gap is {self.effort.gap}. Give a fraction, such as 0.001 for 0.1%."
            )
        if not self.effort.seconds > 0:
            raise InputError(f"--time-limit is {self.effort.seconds}. Give seconds, above 0.")


def optimise(brief: Brief, search: Search) -> PlanResult:
    check_risk(brief)
    started, effort = perf_counter(), search.effort
    pricer = Pricer(brief.response, brief.policy.candidates.prices, brief.shelf.current)
    for _ in track([0], "Choosing prices"):
        clauses, outcome = choose(brief, pricer, search)
    solved = Solved(brief, pricer, clauses, outcome, _found(outcome, effort))
    left = max(effort.seconds - (perf_counter() - started), effort.seconds / 4)
    setting, choice = _settle(solved, replace(search, effort=replace(effort, seconds=left)))
    prices, solution = choice.prices, choice.solution
    _check(setting.brief, setting.clauses, prices)
    seconds = perf_counter() - started
    probes = probe(brief, choice.grid, setting.clauses, prices)
    reasons = Reasoner(brief, setting.clauses, prices, probes, choice.restraint).reasons()
    plan = assemble(brief, prices, probes, reasons, effort.seed)
    if search.explain:
        exhibits = _tradeoffs(solved, prices, effort) + explain_risk(solved, choice, effort)
        plan = replace(plan, exhibits=(*exhibits, *plan.exhibits))
    plan = with_breaches(plan, setting.brief, prices, "bent")
    objective = plan.objective - choice.risk * choice.deviation
    bounded = bool(np.isfinite(solution.bound))
    solver = {"name": search.solver, **outcome.solution.details}
    return replace(
        plan,
        status=solution.status,
        objective=objective,
        bound=max(float(solution.bound), objective) if bounded else None,
        gap=float(solution.gap) if bounded else None,
        notes=(*choice.notes(brief), *plan.notes),
        seconds={**plan.seconds, "solve": seconds},
        details={**plan.details, "solver": solver, **choice.details(brief)},
    )


def _settle(solved: Solved, search: Search) -> tuple[Setting, Choice]:
    """The final prices, with the brief and clauses that they answer to."""
    brief, effort = solved.brief, search.effort
    setting = Setting(brief, solved.clauses, search.solver, effort.seed)
    choice = Choice(solved.pricer.grid(solved.clauses), solved.prices, solved.outcome.solution)
    choice = with_risk(setting, choice, effort)
    if not brief.book.continuous:
        return setting, choice
    setting = setting.off_ladders()
    return setting, on_ranges(setting, choice, effort)


def _tradeoffs(solved: Solved, prices: Floats, effort: Effort) -> list[Exhibit]:
    # No finer than the plan itself, and for half of its time at most.
    gap = min(max(effort.gap, solved.outcome.solution.gap), 0.05)
    exhibits = tradeoffs(solved, replace(effort, gap=gap, seconds=effort.seconds / 2))
    if np.array_equal(prices, solved.prices):
        return exhibits
    aside = " Here, the plan means the best prices on the ladders at risk = 0."
    return [replace(each, text=each.text + aside) for each in exhibits]


def choose(brief: Brief, pricer: Pricer, search: Search) -> tuple[list[Clause], Outcome]:
    """The best prices, and the clauses that they obey once soft rules have bent."""
    policy, effort = brief.policy, search.effort
    outcome = pricer.best(policy.clauses, brief.objective, effort, solver=search.solver)
    if outcome.prices is not None:
        return policy.clauses, outcome
    if policy.priority:
        outcome = pricer.best(policy.hard, NO_OBJECTIVE, effort)
    if outcome.solution.status == "infeasible":
        raise explain_conflict(brief, pricer, effort)
    if outcome.prices is None:
        return policy.clauses, outcome
    bender = Bender(pricer, effort, policy.hard, outcome.prices)
    for rule in sorted(policy.priority, key=policy.priority.__getitem__):
        bender.admit([clause for clause in policy.clauses if clause.rule == rule])
    kept = bender.kept
    return kept, pricer.best(kept, brief.objective, effort, bender.prices, search.solver)


def _found(outcome: Outcome, effort: Effort) -> Floats:
    if outcome.prices is None:
        raise InputError(
            f"In {effort.seconds:g} s no prices were found that obey every rule, and no proof that "
            "none exist. Raise --time-limit, or give the tightest rule a `priority`."
        )
    return outcome.prices


def _check(brief: Brief, clauses: Sequence[Clause], prices: Floats) -> None:
    firm = [each for each in brief.policy.checks if each.rule not in brief.policy.priority]
    every = list(dict.fromkeys([*firm, *clauses]))
    if (broken := find_breaches(every, brief.shelf, prices, brief.response.units(prices))).height:
        raise RuntimeError(f"The solver's prices break a rule, which is a bug: {broken.row(0)}")
