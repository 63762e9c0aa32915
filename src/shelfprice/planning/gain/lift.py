"""The gain of a plan over current prices, honestly stated. See docs/lift.md."""

import numpy as np

from shelfprice.demand.elasticities import Z80
from shelfprice.planning.context import Brief
from shelfprice.planning.explain.warnings import suspect_rows
from shelfprice.planning.gain.model_uncertainty import Verdicts
from shelfprice.planning.gain.optimism import gain_by_row, optimism
from shelfprice.planning.result import Lift
from shelfprice.support.arrays import Floats

DRAWS = 100
UNMODELLED = 0.05  # The relative error of a gain that no amount of history removes.


def estimate_lift(brief: Brief, prices: Floats, verdicts: Verdicts, seed: int) -> Lift:
    baseline = abs(float(brief.earnings(brief.shelf.current).sum())) or np.inf
    claimed = float(gain_by_row(brief, prices, brief.response).sum())
    if not brief.replicas:
        return Lift(claimed / baseline, None, None, claimed / baseline)
    excess = max(optimism(brief, prices), verdicts.dissent)
    draws = brief.response.draws(DRAWS, seed) if brief.response.unknowns else [brief.response]
    both = np.stack([brief.shelf.current, prices])
    posterior = float(np.var([np.diff(brief.earnings(both, draw).sum(axis=1)) for draw in draws]))
    # The halves show errors that the posterior leaves out, but they are a noisy witness.
    variance = max(posterior, verdicts.half_variance)
    variance += verdicts.form_variance + (UNMODELLED * claimed) ** 2
    without = np.where(suspect_rows(brief), brief.shelf.current, prices)
    variance += (claimed - gain_by_row(brief, without, brief.response).sum()) ** 2
    expected, reach = (claimed - excess) / baseline, Z80 * float(np.sqrt(variance)) / baseline
    return Lift(expected, expected - reach, expected + reach, claimed / baseline)
