"""Tell the reader which rules a plan bends or breaks."""

from dataclasses import replace

import polars as pl

from shelfprice.errors import plural
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.result import PlanResult
from shelfprice.rules.policy import find_violations, show_amount
from shelfprice.support.arrays import Floats
from shelfprice.support.exhibits import Exhibit


def with_violations(
    plan: PlanResult, context: PlanningContext, prices: Floats, verb: str
) -> PlanResult:
    """`verb` is 'bent' or 'broken'."""
    table = find_violations(
        context.policy.checks, context.shelf, prices, context.response.units(prices)
    )
    details = {**plan.details, f"{verb}_rules": table.to_dicts()}
    if table.is_empty():
        return replace(plan, details=details)
    warnings = []
    for (rule,), places in table.group_by("rule", maintain_order=True):
        _, where, by, unit = places.sort("by", descending=True, maintain_order=True).row(0)
        more = f", and in {plural(places.height - 1, 'other place')}" if places.height > 1 else ""
        warnings.append(f"Rule '{rule}' is {verb} by {show_amount(by, unit)} for {where}{more}.")
    exhibit = Exhibit(
        f"{verb}_rules",
        f"Rules {verb}",
        "How far these prices are from each rule that they do not meet. A ratio is a fraction of "
        "the baseline.",
        table.with_columns(pl.col("by").round(6)),
        formats={"by": "number"},
    )
    return replace(
        plan,
        warnings=(*warnings, *plan.warnings),
        exhibits=(exhibit, *plan.exhibits),
        details=details,
    )
