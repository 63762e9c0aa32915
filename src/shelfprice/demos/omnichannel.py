"""A simulated chain, from its transaction log to prices for stores and online."""

from dataclasses import replace
from pathlib import Path

from shelfprice.api.plans import optimize
from shelfprice.api.results import Plan
from shelfprice.api.zones import zones
from shelfprice.rules import AveragePrice, Change, Gap, Ladder, Rules, Total
from shelfprice.simulate import omnichannel

ABOUT = (
    "The data are simulated: two years of till lines and web orders for six items in eight US "
    "cities. Each order is placed in a zone by its ZIP code; the map is in zones/report.html."
)
RULES = Rules(
    periods=8,
    rules=(
        Ladder(name="endings", endings=(0.49, 0.99)),
        Change(name="at most 15%", min=-0.15, max=0.15),
        Gap(
            name="online near the stores",
            where={"channel": "online"},
            than={"channel": "store"},
            min=0.9,
            max=1.05,
            per=("item", "zone"),
        ),
        Total(name="volume goal", of="units", min=0.98, per=("item",)),
        AveragePrice(name="price image", max=1.03, per=("item",)),
    ),
)


def run(out: Path) -> Plan:
    log, stores = omnichannel().log()
    zoned = zones(log, stores, count=8)
    plan = optimize(zoned.sales, RULES)
    plan = replace(plan, notes=(ABOUT, *plan.notes))
    plan.save(out)
    zoned.save(out / "zones")
    return plan
