"""The gain of a plan over current prices, honestly stated. See docs/lift.md."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shelfprice.demand import judgement
from shelfprice.demand.elasticities import Z80
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.explain.warnings import suspect_rows
from shelfprice.planning.gain.model_uncertainty import ModelUncertainty
from shelfprice.planning.gain.optimism import fold_prices, gain_by_row, optimism
from shelfprice.planning.result import Lift
from shelfprice.solvers.problem import SolverLimits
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
    context: PlanningContext, prices: Floats, views: list[ModelUncertainty], limits: SolverLimits
) -> list[CategoryGain]:
    """`views` has one for each category."""
    chosen = fold_prices(context, limits)
    return [
        _gain(part, prices[rows], view, [p if p is None else p[rows] for p in chosen], limits.seed)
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
    draws = context.response.draws(DRAWS, seed) if context.response.unknowns else [context.response]
    both = np.stack([context.shelf.current, prices])
    posterior = float(np.var([np.diff(context.earnings(both, draw).sum(axis=1)) for draw in draws]))
    # The halves show errors that the posterior leaves out, but their own figure is noisy.
    variance = max(posterior, uncertainty.half_variance)
    variance += uncertainty.form_variance + (judgement.UNMODELLED * claimed) ** 2
    without = np.where(suspect_rows(context), context.shelf.current, prices)
    variance += (claimed - gain_by_row(context, without, context.response).sum()) ** 2
    return CategoryGain(name, baseline, claimed, claimed - excess, float(np.sqrt(variance)))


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
