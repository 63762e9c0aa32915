"""Business rules, and how they reduce to ladders and clauses on a shelf.

Each class but `Linear`, which is for Python alone, is the `kind` of that name in a rules file.
"""

from shelfprice.rules.bounds import Change, Lock, Margin, Price
from shelfprice.rules.ladder import Ladder
from shelfprice.rules.markdowns import SellThrough, Step, Steps
from shelfprice.rules.offers import Duration, SameOffer, Spacing
from shelfprice.rules.relations import Competitor, Gap, SamePrice
from shelfprice.rules.rule_set import Rules
from shelfprice.rules.totals import AveragePrice, Budget, Count, Linear, PriceIndex, Total

__all__ = [
    "AveragePrice",
    "Budget",
    "Change",
    "Competitor",
    "Count",
    "Duration",
    "Gap",
    "Ladder",
    "Linear",
    "Lock",
    "Margin",
    "Price",
    "PriceIndex",
    "Rules",
    "SameOffer",
    "SamePrice",
    "SellThrough",
    "Spacing",
    "Step",
    "Steps",
    "Total",
]
