"""The kinds of rule that a rules file may name."""

from shelfprice.rules.base import Rule
from shelfprice.rules.bounds import Change, Lock, Margin, Price
from shelfprice.rules.ladder import Ladder
from shelfprice.rules.markdowns import SellThrough, Step, Steps
from shelfprice.rules.offers import Duration, SameOffer, Spacing
from shelfprice.rules.relations import Competitor, Gap, SamePrice
from shelfprice.rules.totals import AveragePrice, Budget, Count, PriceIndex, Total

_RULES: tuple[type[Rule], ...] = (
    Ladder,
    Price,
    Change,
    Margin,
    Lock,
    Competitor,
    SamePrice,
    Gap,
    Count,
    Total,
    AveragePrice,
    PriceIndex,
    Budget,
    Spacing,
    Duration,
    SameOffer,
    Step,
    Steps,
    SellThrough,
)
KINDS = {rule.kind: rule for rule in _RULES}
