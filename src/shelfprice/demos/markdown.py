"""The clearance of a simulated fashion range."""

from dataclasses import replace
from pathlib import Path

from shelfprice.api.markdowns import MarkdownPlan, markdown
from shelfprice.rules import SamePrice, SellThrough, Spacing, Steps
from shelfprice.simulate import clearance

ABOUT = (
    "The sales are simulated: two earlier seasons of a fashion retailer, and 60 items in four "
    "stores with 12 weeks left. An item has one price in all stores, which falls at most three "
    "times, at least two weeks apart. Four fifths of the stock must be expected to sell."
)
RULES = [
    SamePrice(name="one price in all stores", per=("item",)),
    Steps(name="three steps", max=3),
    Spacing(name="two weeks apart", min=2),
    SellThrough(name="sell four fifths", min=0.8),
]


def run(out: Path) -> MarkdownPlan:
    shop = clearance(stock_column=True, seed=1)
    plan = markdown(shop.sales, shop.stock, RULES)
    plan = replace(plan, notes=(ABOUT, *plan.notes))
    plan.save(out)
    return plan
