"""The gain of a plan over current prices, honestly stated. See docs/lift.md."""

import numpy as np

from shelfprice.demand.elasticities import Z80
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.explain.warnings import suspect_rows
from shelfprice.planning.gain.model_uncertainty import ModelUncertainty
from shelfprice.planning.gain.optimism import gain_by_row, optimism
from shelfprice.planning.result import Lift
from shelfprice.support.arrays import Floats

DRAWS = 100
UNMODELLED = 0.05  # The relative error of a gain that no amount of history removes.


def estimate_lift(
    context: PlanningContext, prices: Floats, uncertainty: ModelUncertainty, seed: int
) -> Lift:
    baseline = abs(float(context.earnings(context.shelf.current).sum())) or np.inf
    claimed = float(gain_by_row(context, prices, context.response).sum())
    if not context.folds:
        return Lift(claimed / baseline, None, None, claimed / baseline)
    excess = max(optimism(context, prices), uncertainty.disagreement)
    draws = context.response.draws(DRAWS, seed) if context.response.unknowns else [context.response]
    both = np.stack([context.shelf.current, prices])
    posterior = float(np.var([np.diff(context.earnings(both, draw).sum(axis=1)) for draw in draws]))
    # The halves show errors that the posterior leaves out, but they are a noisy witness.
    variance = max(posterior, uncertainty.half_variance)
    variance += uncertainty.form_variance + (UNMODELLED * claimed) ** 2
    without = np.where(suspect_rows(context), context.shelf.current, prices)
    variance += (claimed - gain_by_row(context, without, context.response).sum()) ** 2
    expected, reach = (claimed - excess) / baseline, Z80 * float(np.sqrt(variance)) / baseline
    return Lift(expected, expected - reach, expected + reach, claimed / baseline)
