"""A quarter's offers for a simulated grocer."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from shelfprice.api.offers import OfferPlan, promote
from shelfprice.rules import Count, SameOffer, Spacing
from shelfprice.simulate import habit, market

ABOUT = (
    "The sales are simulated: 12 items in 12 stores, whose shoppers stock up on offers. All stores "
    "share one calendar, with at most three offers a week, one of them on display, and two weeks "
    "between an item's offers. The supplier of item 03 pays 0.40 a unit for 20% off or more."
)
RULES = [
    SameOffer(name="one calendar", per=("item", "date")),
    Count(name="three offers a week", of="discounts", max=3, per=("zone", "date")),
    Spacing(name="two weeks apart", min=2),
]
OFFERS = [
    {"vehicle": "display", "cost": 5.0, "slots": 1},
    {"item": "item 03", "funding": 0.4, "min_discount": 0.2},
]


def run(out: Path) -> OfferPlan:
    sales = market("logit", items=12, conditions=habit("stockpiling"), seed=1).sales
    plan = promote(sales, RULES, offers=pl.DataFrame(OFFERS))
    plan = replace(plan, notes=(ABOUT, *plan.notes))
    plan.save(out)
    return plan
