"""The last steps of every plan: check its prices, explain them, and estimate their gain."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
import polars as pl

from shelfprice.data.sales import KEYS
from shelfprice.demand.offers.response import HeldOffers
from shelfprice.errors import plural, some
from shelfprice.planning.builder import PriceGrid
from shelfprice.planning.channels.balance import balance_exhibits
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.explain.reasons import Explainer, given_reasons
from shelfprice.planning.explain.sensitivity import price_sensitivity
from shelfprice.planning.explain.warnings import (
    UNSETTLED,
    caution_column,
    plan_warnings,
    row_cautions,
)
from shelfprice.planning.feasibility.violations import verify, with_violations
from shelfprice.planning.gain.lift import CategoryGain, category_gains, combined_lift, gain_notes
from shelfprice.planning.gain.losses import KEPT, losing_rows, losing_warnings
from shelfprice.planning.gain.model_uncertainty import (
    ModelUncertainty,
    form_exhibits,
    form_warnings,
)
from shelfprice.planning.gain.optimism import fold_prices
from shelfprice.planning.result import EVALUATED, PlanEvidence, PlanResult, proven
from shelfprice.rules.clauses import Clause
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.arrays import Bools, Floats
from shelfprice.support.exhibits import Exhibit


@dataclass(frozen=True)
class Proof:
    """What a search knows of the prices that it chose."""

    is_optimal: bool
    bound: float  # Infinite where none is claimed.
    restraint: str  # Why an allowed price with a better forecast was passed over.
    penalty: float = 0.0  # Taken off the forecast in the objective that the bound refers to.


@dataclass(frozen=True)
class Settled:
    """Final prices, and what they are expected to gain."""

    prices: Floats
    proof: Proof | None
    kept: Bools  # The rows of categories that keep their prices, because changes would lose.
    views: list[ModelUncertainty]
    gains: list[CategoryGain]


def settle(
    context: PlanningContext,
    prices: Floats,
    clauses: Sequence[Clause],
    proof: Proof | None,
    limits: SolverLimits,
) -> Settled:
    by_fold = fold_prices(context, limits)
    views, gains = category_gains(context, prices, by_fold, limits.seed)
    kept = np.zeros(len(prices), dtype=bool)
    if proof and (kept := losing_rows(context, clauses, prices, gains)).any():
        prices = np.where(kept, context.shelf.current, prices)
        proof = replace(proof, is_optimal=False, penalty=0.0 if kept.all() else proof.penalty)
        views, gains = category_gains(context, prices, by_fold, limits.seed)
    if proof:
        verify(context, clauses, prices)
    return Settled(prices, proof, kept, views, gains)


def finish(
    context: PlanningContext,
    prices: Floats,
    clauses: Sequence[Clause],
    grid: PriceGrid,
    proof: Proof | None,
    limits: SolverLimits,
) -> PlanResult:
    """The plan of these prices. Without a `proof` they are the user's own, and may break rules.

    `clauses` are those that the prices answer to, once soft rules have given way.
    """
    end = settle(context, prices, clauses, proof, limits)
    prices, proof, kept, views, gains = end.prices, end.proof, end.kept, end.views, end.gains
    sensitivity = price_sensitivity(context, grid, clauses, prices)
    if proof is None:
        reasons, at_bound = given_reasons(context, prices), np.zeros(len(prices), dtype=bool)
    else:
        explainer = Explainer(context, clauses, prices, sensitivity, proof.restraint)
        reasons, at_bound = explainer.reasons()
        reasons = np.where(kept, KEPT, reasons).tolist()
    unsettled = np.concatenate([view.unsettled for view in views])
    cautions = row_cautions(context, prices, at_bound) | {UNSETTLED: unsettled}
    forms = pl.concat(view.table for view in views)
    model, units, lift = context.model, context.response.units(prices), combined_lift(gains)
    objective = float(context.earnings(prices).sum()) - (proof.penalty if proof else 0.0)
    plan = PlanResult(
        prices=_price_table(context, prices, units, reasons, caution_column(context, cautions)),
        goal=context.rule_set.objective,
        objective=objective,
        **(proven(objective, proof.bound, proof.is_optimal) if proof else EVALUATED),
        baseline=context.totals(context.shelf.current, context.shelf.units),
        plan=context.totals(prices, units),
        lift=lift,
        horizon=context.horizon,
        evidence=PlanEvidence(sensitivity.curves(), _mean_elasticities(context), _history(context)),
        warnings=(
            *losing_warnings(context, kept),
            *form_warnings(forms),
            *plan_warnings(context, prices, lift, cautions),
        ),
        exhibits=(*balance_exhibits(context, prices), *form_exhibits(forms), *model.exhibits),
        notes=(*plan_notes(context), *gain_notes(gains), *model.notes),
        seconds={"read": model.seconds[0], "fit": model.seconds[1], "solve": 0.0},
        details={
            "models": {each.name: each.demand.title for each in model.on_sale},
            "category_gains": [asdict(gain) for gain in gains],
        },
    )
    violations = context.violations(context.checks, prices)
    return with_violations(plan, violations, "bent" if proof else "broken")


def _price_table(
    context: PlanningContext, prices: Floats, units: Floats, reasons: list[str], cautions: list[str]
) -> pl.DataFrame:
    shelf, rows = context.shelf, context.rows
    table = shelf.frame.select(*KEYS, "category", "current_price").with_columns(
        price=prices,
        change=prices / shelf.current - 1,
        cost=shelf.cost,
        units=units,
        revenue=shelf.unit_value("revenue", rows, prices) * units,
        profit=shelf.unit_value("profit", rows, prices) * units,
        current_units=shelf.units,
        current_profit=shelf.unit_value("profit", rows, shelf.current) * shelf.units,
        lowest_seen=shelf.frame["lowest_seen"],
        highest_seen=shelf.frame["highest_seen"],
        reason=pl.Series(reasons),
        caution=pl.Series(cautions),
    )
    return with_attributes(table.with_columns(pl.col(pl.Float64).fill_nan(None)), shelf.frame)


def with_attributes(table: pl.DataFrame, shelf: pl.DataFrame) -> pl.DataFrame:
    """With the user's columns of the shelf. One whose name the table uses gets "your_" in front."""
    ours = {"active", *KEYS, "category", "current_price", "cost", "lowest_seen", "highest_seen"}
    return table.hstack(
        [
            column.alias(f"your_{column.name}" if column.name in table.columns else column.name)
            for column in shelf
            if column.name not in ours
        ]
    )


def _mean_elasticities(context: PlanningContext) -> pl.DataFrame:
    table = context.model.regular_elasticities
    if table["channel"].n_unique() > 1:
        table = table.with_columns(
            item=pl.format("{} ({})", "item", "channel"),
            price_of=pl.format("{} ({})", "price_of", "price_of_channel"),
        )
    means = pl.col("elasticity", "low", "high").mean()
    return table.group_by("category", "item", "price_of", maintain_order=True).agg(means)


def _history(context: PlanningContext) -> pl.DataFrame:
    return pl.concat(
        each.history.select(pl.repeat(each.name, pl.len()).alias("category"), pl.all())
        for each in context.model.on_sale
    )


def plan_notes(context: PlanningContext) -> list[str]:
    notes = []
    if (gone := context.model.shelf.filter(~pl.col("active"))).height:
        notes.append(
            f"No price is set for {plural(gone.height, 'row')} that had stopped selling by the end "
            f"of the history, of items {some(gone['item'].unique(maintain_order=True))}."
        )
    if context.shelf.job == "optimize" and isinstance(
        context.categories[0][1].response, HeldOffers
    ):
        notes.append(
            "A price below the current one counts as an offer that lasts the whole horizon. The "
            "dip after it is in the expected gain, but not in the totals or the choice of prices. "
            "`promote` counts it in both."
        )
    if context.rule_set.tax:
        notes.append(
            f"Prices include {context.rule_set.tax:.1%} tax. Revenue and profit are net of it."
        )
    return notes


def with_exhibits(plan: PlanResult, exhibits: Sequence[Exhibit]) -> PlanResult:
    """The further exhibits come first, after any list of rules that are not met."""
    unmet = sum(each.name in ("bent_rules", "broken_rules") for each in plan.exhibits)
    return replace(plan, exhibits=(*plan.exhibits[:unmet], *exhibits, *plan.exhibits[unmet:]))
