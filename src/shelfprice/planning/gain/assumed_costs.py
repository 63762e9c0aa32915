"""The gain of a plan whose costs were assumed from a margin.

An item whose true margin is thinner than assumed looks overpriced, and one whose margin is fatter
looks underpriced. Current prices are seldom far from the best, so part of what the optimiser finds
is only this error. Costs therefore join the response's unknowns, under the prior on current prices.
"""

import numpy as np
from scipy import sparse

from shelfprice.data.panel import group_codes
from shelfprice.demand import judgement
from shelfprice.demand.families.auto.price_prior import Anchor
from shelfprice.planning.context import PlanningContext
from shelfprice.support.arrays import Floats, Ints

MOST_ANCHORED = 300  # Products. Beyond that, costs widen the range and do not move its centre.
THINNEST = 0.2  # The least true profit, as a share of the assumed one.


def has_assumed_costs(context: PlanningContext) -> bool:
    """For a context of one category."""
    return context.rule_set.objective == "profit" and bool(context.model.on_sale[0].assumed.any())


def gain_draws(context: PlanningContext, prices: Floats, count: int, seed: int) -> Floats:
    """Posterior draws of the gain, each as the same share of the assumed baseline."""
    shelf, response = context.shelf, context.response
    product = group_codes(shelf.frame, "item", "channel")
    both = np.stack([shelf.current, prices])
    worth = shelf.worth("profit", context.rows, both.T).T
    exposed = shelf.worth("revenue", context.rows, shelf.current) * context.model.on_sale[0].assumed
    # (products, unknowns): the error of a margin, in common and on its own.
    products = product.max() + 1
    common, own = judgement.MARGIN_ERROR
    blocks = [np.full((products, 1), common), own * sparse.eye_array(products)]
    loadings = sparse.csr_array(sparse.hstack(blocks))
    anchor = _anchor(context, product, (worth[0], exposed), loadings)
    errors = np.random.default_rng(seed).standard_normal(
        (count // 2, response.unknowns + 1 + products)
    )
    shares, baseline = [], abs(float(worth[0] @ shelf.units))
    for error in np.vstack([errors, -errors]):
        of_demand, of_costs = np.split(
            anchor.error(error) if anchor else error, [response.unknowns]
        )
        true_worth = worth + exposed * (loadings @ of_costs)[product]
        before, after = (true_worth * response.shifted(of_demand).units(both)).sum(axis=1)
        shares.append((after - before) / (max(before, THINNEST * baseline) or np.inf))
    return np.array(shares) * baseline


def _anchor(
    context: PlanningContext,
    product: Ints,
    worths: tuple[Floats, Floats],
    loadings: sparse.csr_array,
) -> Anchor | None:
    """`worths` has each row's margin in money, and its price where that margin is assumed."""
    response, current, (worth, exposed) = context.response, context.shelf.current, worths
    revenue = np.bincount(
        product, context.shelf.units * context.shelf.worth("revenue", context.rows, current)
    )
    if len(revenue) > MOST_ANCHORED or not revenue.any():
        return None
    by_margin = [
        response.slopes(current, exposed * (product == each), product)
        for each in range(len(revenue))
    ]
    errors = [
        response.slope_errors(current, worth, product),
        sparse.csr_array(np.transpose(by_margin) @ loadings),
    ]
    slopes = response.slopes(current, worth, product)
    return Anchor.given(revenue.astype(float), slopes, sparse.csr_array(sparse.hstack(errors)))
