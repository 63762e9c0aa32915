"""Plans in which a price below the current one is an offer, and not a new regular price."""

from dataclasses import replace

import numpy as np

from shelfprice.demand.common.stacked import stacked
from shelfprice.demand.offers.response import HeldOffers, OfferResponse
from shelfprice.errors import InputError
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.explain.sensitivity import BEYOND
from shelfprice.planning.offers.context import with_dip
from shelfprice.rules.clauses import EPSILON
from shelfprice.support.arrays import Floats


def is_discount_plan(context: PlanningContext) -> bool:
    """Its rules count discounts, and its ladders have no rise, unless the setting says."""
    rule_set, has_offers = context.rule_set, [c.demand.has_offers for c in context.model.on_sale]
    if rule_set.offers and not all(has_offers):
        raise InputError(
            "This model has no response to offers of its own. Fit the default model, or drop the "
            "setting `offers`."
        )
    if rule_set.offers is not None:
        return rule_set.offers
    if not all(has_offers) or not any(rule.counts_offers for rule in rule_set.rules):
        return False
    return not (context.policy.candidates.prices > context.shelf.current[:, None] + EPSILON).any()


def as_discount_plan(context: PlanningContext, given: Floats | None = None) -> PlanningContext:
    """With the response to offers, if it is one. That is exact on the ladders and at `given`."""
    if not is_discount_plan(context):
        return context
    parts = held_offers(context, given, halves=True)
    response = stacked([*parts])
    shelf = replace(context.shelf, units=response.units(context.shelf.current))
    return replace(context, shelf=shelf, response=response)


def held_offers(context: PlanningContext, given: Floats | None, halves: bool) -> list[HeldOffers]:
    """Of each category."""
    rungs = context.policy.candidates.prices
    # A plan's reasons also look a little past each end of a ladder.
    past = np.nanmax(rungs, axis=1) * (1 + BEYOND[-1])
    prices = np.column_stack([rungs, past, context.shelf.current if given is None else given])
    parts = []
    for rows, part in context.categories:
        category, outlook = part.model.on_sale[0], part.outlooks[0]
        fits = [category.demand, *(category.halves if halves else ())]
        whole = OfferResponse.of(fits, with_dip(part.model, outlook), prices[rows])
        parts.append(HeldOffers(whole, len(outlook.dates)))
    return parts
