"""From a brief to the best prices, checked and explained."""

from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np

from shelfprice.arrays import Floats
from shelfprice.errors import InputError, suggest
from shelfprice.planning.assemble import assemble
from shelfprice.planning.bending import Bender
from shelfprice.planning.breaches import with_breaches
from shelfprice.planning.brief import Brief
from shelfprice.planning.conflicts import explain_conflict
from shelfprice.planning.pricer import NO_OBJECTIVE, Outcome, Pricer
from shelfprice.planning.probes import probe
from shelfprice.planning.reasons import Reasoner
from shelfprice.planning.result import PlanResult
from shelfprice.planning.tradeoffs import Solved, tradeoffs
from shelfprice.progress import track
from shelfprice.rules.clauses import Clause
from shelfprice.rules.policy import find_breaches
from shelfprice.solvers import SOLVERS
from shelfprice.solvers.problem import Effort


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
    started, effort = perf_counter(), search.effort
    pricer = Pricer(brief.response, brief.policy.candidates.prices, brief.shelf.current)
    for _ in track([0], "Choosing prices"):
        clauses, outcome = choose(brief, pricer, search)
    prices, solution = _checked(brief, clauses, outcome, effort), outcome.solution
    seconds = perf_counter() - started
    probes = probe(brief, pricer.grid(clauses), clauses, prices)
    reasons = Reasoner(brief, clauses, prices, probes, "which is within the solver's gap").reasons()
    plan = assemble(brief, prices, probes, reasons, effort.seed)
    if search.explain:
        # No finer than the plan itself, and for half of its time at most.
        rough = replace(
            effort, gap=min(max(effort.gap, solution.gap), 0.05), seconds=effort.seconds / 2
        )
        exhibits = tradeoffs(Solved(brief, pricer, clauses, outcome, prices), rough)
        plan = replace(plan, exhibits=(*exhibits, *plan.exhibits))
    bounded = bool(np.isfinite(solution.bound))
    plan = with_breaches(plan, brief, prices, "bent")
    return replace(
        plan,
        status=solution.status,
        bound=max(float(solution.bound), plan.objective) if bounded else None,
        gap=float(solution.gap) if bounded else None,
        seconds={**plan.seconds, "solve": seconds},
        details={**plan.details, "solver": {"name": search.solver, **solution.details}},
    )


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


def _checked(brief: Brief, clauses: list[Clause], outcome: Outcome, effort: Effort) -> Floats:
    if (prices := outcome.prices) is None:
        raise InputError(
            f"In {effort.seconds:g} s no prices were found that obey every rule, and no proof that "
            "none exist. Raise --time-limit, or give the tightest rule a `priority`."
        )
    firm = [each for each in brief.policy.checks if each.rule not in brief.policy.priority]
    every = list(dict.fromkeys([*firm, *clauses]))
    if (broken := find_breaches(every, brief.shelf, prices, brief.response.units(prices))).height:
        raise RuntimeError(f"The solver's prices break a rule, which is a bug: {broken.row(0)}")
    return prices
