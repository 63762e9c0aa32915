"""Plan the offers of a model of any size. Categories that no rule joins are planned apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np
import polars as pl

from shelfprice.demand.model import FittedModel
from shelfprice.errors import Failure, ShelfpriceError
from shelfprice.planning.chain.combine import joined_warnings, summed_totals, with_failures
from shelfprice.planning.chain.coupling import find_coupling
from shelfprice.planning.chain.groups import PlanRequest
from shelfprice.planning.context import RestOfChain
from shelfprice.planning.feasibility.violations import violations_exhibit
from shelfprice.planning.gain.lift import CategoryGain, combined_lift, gain_notes
from shelfprice.planning.offers.calendar import OfferResult, plan_calendar
from shelfprice.planning.offers.context import calendar_shelf
from shelfprice.planning.offers.terms import OfferTerms
from shelfprice.planning.result import proven
from shelfprice.rules.policy import VIOLATIONS, with_distinct_labels
from shelfprice.runner.cache import all_failed
from shelfprice.runner.executor import Executor
from shelfprice.runner.pricing import of_items
from shelfprice.solvers.problem import relative_gap


@dataclass(frozen=True)
class CalendarTask:
    model: FittedModel
    request: PlanRequest
    terms: OfferTerms
    rest: RestOfChain

    def __call__(self) -> OfferResult:
        model, request = self.model.in_memory(), self.request
        shelf = calendar_shelf(model, request.rule_set, self.terms, request.planned, self.rest)
        return plan_calendar(shelf.context(), request.search)


def plan_offers(
    model: FittedModel, request: PlanRequest, terms: OfferTerms, executor: Executor
) -> OfferResult:
    names = model.shelf.filter("active")["category"].unique(maintain_order=True).to_list()
    if len(names) < 2 and not model.failures:
        return CalendarTask(model, request, terms, RestOfChain())()
    started, rules = perf_counter(), with_distinct_labels([*request.rule_set.rules, *terms.rules])
    undated = request.rule_set.model_copy(update={"rules": tuple(rule.undated() for rule in rules)})
    coupling = find_coupling(model, undated, names)
    groups, tasks = coupling.grouped(np.inf)[0], []
    for group in groups:
        own = model.shelf.filter(pl.col("category").is_in(group))
        planned = request.planned and of_items(request.planned, own)
        tasks.append(
            CalendarTask(model.only(group), replace(request, planned=planned), terms, coupling.rest)
        )
    results = executor.run(tasks, "Choosing offers")
    failures = [
        Failure(name, result)
        for group, result in zip(groups, results, strict=True)
        if isinstance(result, ShelfpriceError)
        for name in group
    ]
    if not (plans := [each for each in results if isinstance(each, OfferResult)]):
        raise all_failed(failures or model.failures)
    plan = _joined(plans, request.search.limits.gap)
    plan = replace(
        plan,
        warnings=(*coupling.warnings, *plan.warnings),
        seconds=plan.seconds | {"solve": perf_counter() - started},
    )
    return with_failures(plan, [*model.failures, *failures], [])


def _joined(plans: Sequence[OfferResult], gap: float) -> OfferResult:
    if len(plans) == 1:
        return plans[0]
    objective = sum(each.objective for each in plans)
    bound = sum(np.inf if each.bound is None else each.bound for each in plans)
    listed = [gain for each in plans for gain in each.details["category_gains"]]
    gains = [CategoryGain(**gain) for gain in listed]
    bent = pl.DataFrame([row for each in plans for row in each.details["bent_rules"]], VIOLATIONS)
    past = pl.concat(each.past_offers for each in plans)
    plan = replace(
        plans[0],
        prices=pl.concat([each.prices for each in plans], how="diagonal_relaxed").sort(
            "date", maintain_order=True
        ),
        objective=objective,
        **proven(objective, bound, relative_gap(objective, bound) <= gap),
        baseline=summed_totals([each.baseline for each in plans]),
        plan=summed_totals([each.plan for each in plans]),
        lift=combined_lift(gains),
        warnings=tuple(joined_warnings(plans)),
        notes=tuple(
            dict.fromkeys([*gain_notes(gains), *(note for each in plans for note in each.notes)])
        ),
        exhibits=(violations_exhibit(bent, "bent"),) if bent.height else (),
        past_offers=past.sort(
            "added_profit", "added_revenue", nulls_last=True, maintain_order=True
        ),
    )
    models = {name: title for each in plans for name, title in each.details["models"].items()}
    details = {"models": models, "category_gains": listed, "bent_rules": bent.to_dicts()}
    return replace(plan, details=plan.details | details)
