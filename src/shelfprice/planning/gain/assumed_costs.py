"""The gain of a plan whose costs were assumed from a margin.

An item whose true margin is thinner than assumed looks overpriced, and one whose margin is fatter
looks underpriced. Current prices are seldom far from the best, so part of what the optimiser finds
is only this error. Costs therefore join the response's unknowns, and both are conditioned on a
prior for how far prices are from the best.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import softmax

from shelfprice.data.panel import group_codes
from shelfprice.demand import judgement
from shelfprice.demand.base import Response
from shelfprice.planning.context import PlanningContext
from shelfprice.support.arrays import Floats, Ints

MOST_CONDITIONED = 300  # Products. Beyond that, costs widen the range and do not move its centre.
THINNEST = 0.2  # The least true profit, as a share of the assumed one.


def has_assumed_costs(context: PlanningContext) -> bool:
    """For a context of one category."""
    return context.rule_set.objective == "profit" and bool(context.model.on_sale[0].assumed.any())


def gain_draws(context: PlanningContext, prices: Floats, count: int, seed: int) -> Floats:
    """Posterior draws of the gain, each as the same share of the assumed baseline."""
    shelf, both = context.shelf, np.stack([context.shelf.current, prices])
    unit_value = shelf.unit_value("profit", context.rows, both.T).T
    shares, baseline = [], abs(float(unit_value[0] @ shelf.units))
    for response, saved in context.shared_draws(
        ("costs", count, seed), lambda: _draws(context, count, seed)
    ):
        before, after = ((unit_value + saved) * response.units(both)).sum(axis=1)
        shares.append((after - before) / (max(before, THINNEST * baseline) or np.inf))
    return np.array(shares) * baseline


def _draws(context: PlanningContext, count: int, seed: int) -> Iterator[tuple[Response, Floats]]:
    """Each is a response, and how far each row's true cost lies below the assumed one."""
    shelf, response, random = context.shelf, context.response, np.random.default_rng(seed)
    product = group_codes(shelf.frame, "item", "channel")
    exposed = (
        shelf.unit_value("revenue", context.rows, shelf.current) * context.model.on_sale[0].assumed
    )
    errors = random.standard_normal((count // 2, response.unknowns + product.max() + 2))
    centres = np.zeros((len(errors), 1))
    if slopes := context.shared(ProfitSlopes, lambda: ProfitSlopes.of(context, product)):
        centres, errors = slopes.conditioned(errors, random)
    for sign in (1, -1):
        for centre, error in zip(centres, errors, strict=True):
            of_demand, of_costs = np.split(centre + sign * error, [response.unknowns])
            saved = exposed * _spread(of_costs, *judgement.MARGIN_ERROR)[product]
            yield response.shifted(of_demand), saved


def _spread(errors: Floats, common: float, own: float) -> Floats:
    """One value a product, from a common standard normal and one for each. Those average zero."""
    return common * errors[0] + own * (errors[1:] - errors[1:].mean(axis=0))


@dataclass(frozen=True)
class ProfitSlopes:
    """The profit that a rise of 1% in each product's price adds, in per cent of its revenue."""

    estimated: Floats  # (products,) at the assumed costs.
    by_unknown: Floats  # (products, unknowns) of the response, then of the margins.
    by_margin: Floats  # (products, products) for a margin that is fatter by the whole price.
    log_price: Floats  # (products,) less their mean.

    @classmethod
    def of(cls, context: PlanningContext, product: Ints) -> Self | None:
        """None where there is nothing to learn, or too much to compute."""
        shelf, response, current = context.shelf, context.response, context.shelf.current
        unit_value, net = (
            shelf.unit_value(goal, context.rows, current) for goal in ("profit", "revenue")
        )
        revenue = np.bincount(product, shelf.units * net)
        if len(revenue) > MOST_CONDITIONED or not revenue.any():
            return None
        revenue = np.maximum(revenue, 1e-9 * revenue.max())[:, None]
        each = range(len(revenue))
        by_margin = np.transpose(
            [response.slopes(current, net * (product == at), product) for at in each]
        )
        assumed = np.bincount(product, context.model.on_sale[0].assumed) / np.bincount(product)
        margins = assumed[:, None] * _spread(np.eye(len(revenue) + 1), *judgement.MARGIN_ERROR)
        of_demand = response.slope_errors(current, unit_value, product).toarray()
        log_price = np.bincount(product, np.log(current)) / np.bincount(product)
        return cls(
            1 + response.slopes(current, unit_value, product) / revenue[:, 0],
            np.hstack([of_demand, by_margin @ margins]) / revenue,
            by_margin / revenue,
            log_price - log_price.mean(),
        )

    def conditioned(self, errors: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Prior draws of the unknowns as posterior ones: a centre, and a deviation from it.

        True slopes are zero at the best prices, so they follow from how far above those the
        prices lie. A product that is dearer than the others is more likely to lie above.
        """
        products, (common, own) = len(self.estimated), judgement.MISPRICING
        variance = float(self.log_price @ self.log_price) / max(products - 1, 1)
        explained = own**2 / max(variance, 2 * own**2)
        surprise = self.by_margin @ (explained * self.log_price) - self.estimated
        rest = own * np.sqrt(1 - explained)
        priors = [
            self.by_margin @ _spread(np.eye(products + 1), scale * common, scale**0.5 * rest)
            for scale in judgement.MISPRICING_SCALES
        ]
        noise = self.by_unknown @ self.by_unknown.T + 1e-9 * np.eye(products)
        inverses = np.linalg.inv([noise + each @ each.T for each in priors])
        likelihood = (np.linalg.slogdet(inverses)[1] - inverses @ surprise @ surprise) / 2
        chances = softmax(likelihood + np.log([*judgement.MISPRICING_SCALES.values()]))
        # Evenly spaced quantiles give each scale its share of the draws.
        drawn = np.searchsorted(chances.cumsum(), (np.arange(len(errors)) + 0.5) / len(errors))
        normal = random.standard_normal((len(errors), products + 1))
        missed = np.array([priors[at] @ each for at, each in zip(drawn, normal, strict=True)])
        missed -= errors @ self.by_unknown.T
        weighted = np.array([each @ inverses[at] for at, each in zip(drawn, missed, strict=True)])
        return (surprise @ inverses)[drawn] @ self.by_unknown, errors + weighted @ self.by_unknown
