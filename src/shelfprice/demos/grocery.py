"""Real grocery sales, from export to report."""

from dataclasses import replace
from pathlib import Path

from shelfprice.api.plans import optimize
from shelfprice.api.results import Plan
from shelfprice.rules.totals import Count

SALES = Path(__file__).with_name("complete_journey.csv.gz")
MARGIN = 0.3
MOST_CHANGES = 12
ABOUT = (
    "The sales are an extract of The Complete Journey, published by 84.51° (CC0), pooled over "
    f"stores by week. They have no costs, so a margin of {MARGIN:.0%} is assumed. "
    f"The plan sells as many units as today, and changes at most {MOST_CHANGES} prices."
)


def run(out: Path) -> Plan:
    plan = optimize(
        SALES, Count(name="few changes", max=MOST_CHANGES), hold=["volume"], margin=MARGIN
    )
    plan = replace(plan, notes=(ABOUT, *plan.notes))
    plan.save(out)
    return plan
