"""The attraction model inside a fitted demand, for methods that are built on that form."""

from shelfprice.data.panel import Panel
from shelfprice.demand.base import Demand
from shelfprice.demand.families.auto.price_prior import Anchored
from shelfprice.demand.families.share.response import Attraction


def attraction_of(demand: Demand, outlook: Panel) -> tuple[Attraction | None, float]:
    """The attraction response, if there is one, and its weight among the demand's forms."""
    views = [(each.response, each.weight) for each in demand.candidates(outlook)]
    for response, weight in views or [(demand.response(outlook), 1.0)]:
        response = response.smooth
        if isinstance(response, Anchored):
            response = response.plain.shifted(response.anchor.centre)
        if isinstance(response, Attraction):
            return response, weight
    return None, 0.0
