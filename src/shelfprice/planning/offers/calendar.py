"""From a context to the best calendar, or to the forecast of a user's own."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np
import polars as pl

from shelfprice.errors import some
from shelfprice.planning.explain.reasons import broken_rules
from shelfprice.planning.explain.warnings import caution_column, row_cautions, shelf_warnings
from shelfprice.planning.feasibility.violations import verify, with_violations
from shelfprice.planning.finish import plan_notes, with_attributes
from shelfprice.planning.gain.lift import CategoryGain, combined_lift
from shelfprice.planning.offers.context import OfferContext
from shelfprice.planning.offers.gain import calendar_gain
from shelfprice.planning.offers.reasons import OfferExplainer
from shelfprice.planning.offers.tables import PAST, calendar_table, offer_texts, past_table
from shelfprice.planning.optimize import FIRST_SEARCH, SearchOptions, choose
from shelfprice.planning.result import EVALUATED, NO_EVIDENCE, PlanResult, proven
from shelfprice.rules.clauses import Clause
from shelfprice.rules.shelf import TIME_COLUMNS
from shelfprice.solvers.problem import DEFAULT_LIMITS
from shelfprice.support.arrays import Floats
from shelfprice.support.progress import track

WITHDRAWN = "The calendar's offers were expected to lose."


@dataclass(frozen=True)
class OfferResult(PlanResult):
    """`prices` has a row for each series and period. The totals include the dip after the last."""

    past_offers: pl.DataFrame = field(default_factory=PAST.to_frame)


def plan_calendar(context: OfferContext, search: SearchOptions) -> OfferResult:
    started, limits = perf_counter(), search.limits.share()
    for _ in track([0], "Choosing offers"):
        solved = choose(
            context, search.solver, replace(limits, seconds=FIRST_SEARCH * limits.seconds)
        )
    offers, clauses, seconds = solved.prices, solved.clauses, perf_counter() - started
    verify(context, clauses, offers)
    gain, is_optimal = calendar_gain(context, offers, limits), solved.solution.status == "optimal"
    if is_withdrawn := gain.expected < 0 and _may_withdraw(context, clauses):
        offers, is_optimal = context.shelf.current, False
        gain, reasons = calendar_gain(context, offers, limits), [WITHDRAWN] * len(offers)
    else:
        reasons = OfferExplainer(context, clauses, offers).reasons()
    plan = _finish(context, offers, gain, reasons, "bent")
    warnings = [
        "There are no offers: the best that the model found were expected to lose, once its errors "
        "are allowed for. Set avoid_losses = false in the rules to see them."
    ] * is_withdrawn
    return replace(
        plan,
        **proven(plan.objective, solved.solution.bound, is_optimal),
        warnings=(*warnings, *plan.warnings),
        seconds=plan.seconds | {"solve": seconds},
        details=plan.details | {"solver": {"name": search.solver}},
    )


def evaluate_calendar(context: OfferContext, offers: Floats) -> OfferResult:
    gain = calendar_gain(context, offers, DEFAULT_LIMITS)
    return _finish(context, offers, gain, broken_rules(context, offers), "broken")


def _may_withdraw(context: OfferContext, clauses: Sequence[Clause]) -> bool:
    return (
        context.rule_set.avoid_losses
        and context.violations([*clauses], context.shelf.current).is_empty()
    )


def _finish(
    context: OfferContext, offers: Floats, gain: CategoryGain, reasons: list[str], verb: str
) -> OfferResult:
    shelf, model, lift = context.shelf, context.model, combined_lift([gain])
    table = calendar_table(context, offers)
    is_offer = table["discount"].to_numpy() > 0
    cautions = {
        name: rows & is_offer
        for name, rows in row_cautions(context, offers, np.zeros_like(is_offer)).items()
    }
    texts = zip(offer_texts(context, offers, table), reasons, strict=True)
    table = table.with_columns(
        reason=pl.Series([f"{what} {why}".strip() for what, why in texts]),
        caution=pl.Series(caution_column(context, cautions)),
    )
    table = with_attributes(table, shelf.frame.drop(TIME_COLUMNS))
    totals = [context.totals(each) for each in (shelf.current, offers)]
    plan = OfferResult(
        prices=table.filter(context.is_planned).sort("date", maintain_order=True),
        goal=context.rule_set.objective,
        objective=float(context.earnings(offers).sum()),
        **EVALUATED,
        baseline=totals[0],
        plan=totals[1],
        lift=lift,
        horizon=context.horizon,
        evidence=NO_EVIDENCE,
        warnings=(*_warnings(context), *shelf_warnings(context, cautions)),
        notes=(*plan_notes(context), *context.terms.notes, *model.notes),
        seconds={"read": model.seconds[0], "fit": model.seconds[1], "solve": 0.0},
        details={
            "models": {each.name: each.demand.title for each in model.on_sale},
            "category_gains": [vars(gain)],
        },
        past_offers=past_table(context),
    )
    return with_violations(plan, context.violations(context.checks, offers), verb)


def _warnings(context: OfferContext) -> list[str]:
    warnings, categories = [], context.model.on_sale
    if plain := [each.demand.title for each in categories if not each.demand.has_offers]:
        warnings.append(
            f"The model '{plain[0]}' has no dip after an offer, so it may overrate offers. The "
            "default model learns one from sales."
        )
    fitted = [each for each in categories if each.history.height]
    if old := [each.name for each in fitted if each.past_offers is None]:
        warnings.append(
            f"The model of {some(old)} holds no record of past offers, so none is scored and "
            "`spacing` does not count them. Fit it again."
        )
    if unseen := [
        c.name
        for c in fitted
        if c.demand.has_offers and c.past_offers and c.past_offers.scores is None
    ]:
        warnings.append(
            f"The history of {some(unseen)} shows no offer, so what one sells and borrows is "
            "assumed from regular prices. Try a few before you trust the rest."
        )
    return warnings
