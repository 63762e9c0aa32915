"""The gain of a plan over current prices, with its uncertainty."""

import numpy as np

from shelfprice.arrays import Floats
from shelfprice.planning.brief import Brief
from shelfprice.planning.result import Lift

DRAWS = 200


def estimate_lift(brief: Brief, prices: Floats, seed: int) -> Lift:
    both = np.stack([brief.shelf.current, prices])
    model = _gain(brief.earnings(both))
    if not brief.response.unknowns:
        return Lift(model, None, None, model)
    gains = [_gain(brief.earnings(both, draw)) for draw in brief.response.draws(DRAWS, seed)]
    low, high = np.quantile(gains, [0.1, 0.9])
    return Lift(model, float(min(low, model)), float(max(high, model)), model)


def _gain(earnings: Floats) -> float:
    before, after = earnings.sum(axis=1)
    return float((after - before) / abs(before)) if before else 0.0
