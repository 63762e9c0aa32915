"""The gain of a plan over current prices, honestly stated. See docs/lift.md."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shelfprice.demand import judgement
from shelfprice.demand.elasticities import Z80
from shelfprice.demand.track_record import RecordScore
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.explain.warnings import suspect_rows
from shelfprice.planning.gain.assumed_costs import gain_draws, has_assumed_costs
from shelfprice.planning.gain.model_uncertainty import ModelUncertainty
from shelfprice.planning.gain.optimism import gain_by_row, optimism
from shelfprice.planning.result import Lift
from shelfprice.support.arrays import Floats

DRAWS = 100


@dataclass(frozen=True)
class CategoryGain:
    """One category's part of a plan's gain, in amounts of the objective."""

    category: str
    baseline: float
    model: float  # By the model that was optimised.
    expected: float
    sd: float | None  # None where the model carries no uncertainty.


def category_gains(
    context: PlanningContext, prices: Floats, by_fold: list[Floats | None], seed: int
) -> tuple[list[ModelUncertainty], list[CategoryGain]]:
    """Each list has one for each category. `by_fold` comes from `fold_prices`."""
    views = [ModelUncertainty(part, prices[rows]) for rows, part in context.categories]
    return views, [
        _gain(part, prices[rows], view, [p if p is None else p[rows] for p in by_fold], seed)
        for (rows, part), view in zip(context.categories, views, strict=True)
    ]


def _gain(
    context: PlanningContext,
    prices: Floats,
    uncertainty: ModelUncertainty,
    chosen: list[Floats | None],
    seed: int,
) -> CategoryGain:
    name, baseline = (
        context.model.on_sale[0].name,
        float(context.earnings(context.shelf.current).sum()),
    )
    claimed = float(gain_by_row(context, prices, context.response).sum())
    if not context.folds:
        return CategoryGain(name, baseline, claimed, claimed, None)
    excess = max(optimism(context, prices, chosen), uncertainty.disagreement)
    if has_assumed_costs(context):
        gains = gain_draws(context, prices, DRAWS, seed)
        excess = max(excess, claimed - float(gains.mean()))
    else:
        gains = _gain_draws(context, prices, seed)
    # What offers borrow from after the horizon is lost at the regular margin.
    unit_value = context.shelf.unit_value(
        context.rule_set.objective, context.rows, context.shelf.current
    )
    excess -= float(unit_value @ context.response.later(prices))
    # The halves show errors that the posterior leaves out, but their own figure is noisy.
    variance = max(float(gains.var()), uncertainty.half_variance)
    variance += uncertainty.form_variance + uncertainty.anchor_variance
    variance += (judgement.UNMODELLED * claimed) ** 2
    variance += _evidence_error(context, prices) ** 2
    without = np.where(suspect_rows(context), context.shelf.current, prices)
    variance += (claimed - gain_by_row(context, without, context.response).sum()) ** 2
    return CategoryGain(name, baseline, claimed, claimed - excess, float(np.sqrt(variance)))


def _gain_draws(context: PlanningContext, prices: Floats, seed: int) -> Floats:
    response, both = context.response, np.stack([context.shelf.current, prices])
    if not response.unknowns:
        return np.zeros(1)
    unit_value = context.shelf.unit_value(context.rule_set.objective, context.rows, both.T).T
    unit_value = unit_value * [[-1], [1]]
    draws = context.shared_draws(("draws", seed), lambda: response.draws(DRAWS, seed))
    return np.array([np.vdot(unit_value, draw.units(both)) for draw in draws])


def _evidence_error(context: PlanningContext, prices: Floats) -> float:
    """What the gain loses if units respond more or less strongly than the history suggests."""
    category, shelf = context.model.on_sale[0], context.shelf
    relative = judgement.TESTED if category.is_tested else judgement.UNTESTED
    if category.track_record is not None and category.track_record.height:
        relative = float(np.hypot(relative, RecordScore.of(category.track_record).miss))
    unit_value = shelf.unit_value(context.rule_set.objective, context.rows, prices)
    return relative * float(unit_value @ (context.response.units(prices) - shelf.units))


def combined_lift(gains: Sequence[CategoryGain]) -> Lift:
    """The same whether the categories were priced together or apart."""
    baseline = abs(sum(gain.baseline for gain in gains)) or np.inf
    expected = sum(gain.expected for gain in gains) / baseline
    model = sum(gain.model for gain in gains) / baseline
    if all(gain.sd is None for gain in gains):
        return Lift(expected, None, None, model)
    own = np.array([gain.sd or 0.0 for gain in gains]) / baseline
    sd = float(
        np.sqrt((1 - judgement.CORRELATION) * own @ own + judgement.CORRELATION * own.sum() ** 2)
    )
    # What no history removes is common to all categories.
    reach = Z80 * max(sd, min(judgement.UNMODELLED * abs(model), float(own.sum())))
    return Lift(expected, expected - reach, expected + reach, model)


def gain_notes(gains: Sequence[CategoryGain]) -> list[str]:
    if sum(gain.sd is not None for gain in gains) < 2:
        return []
    return [
        f"The range takes the categories' errors to have a correlation of {judgement.CORRELATION}."
    ]
