"""Tell the reader which rules a plan bends or breaks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import polars as pl

from shelfprice.errors import InputError
from shelfprice.planning.context import PlanningContext
from shelfprice.planning.result import PlanResult
from shelfprice.rules.clauses import Clause
from shelfprice.rules.policy import violation_warnings
from shelfprice.support.arrays import Floats
from shelfprice.support.exhibits import Exhibit

Result = TypeVar("Result", bound=PlanResult)


def with_violations(plan: Result, table: pl.DataFrame, verb: str) -> Result:
    """`table` comes from `find_violations`, and `verb` is 'bent' or 'broken'."""
    details = {**plan.details, f"{verb}_rules": table.to_dicts()}
    if table.is_empty():
        return replace(plan, details=details)
    return replace(
        plan,
        warnings=(*violation_warnings(table, verb), *plan.warnings),
        exhibits=(violations_exhibit(table, verb), *plan.exhibits),
        details=details,
    )


def violations_exhibit(table: pl.DataFrame, verb: str) -> Exhibit:
    return Exhibit(
        f"{verb}_rules",
        f"Rules {verb}",
        "How far these prices are from each rule that they do not meet. A ratio is a fraction of "
        "the baseline.",
        table.with_columns(pl.col("by").round(6)),
        formats={"by": "number"},
    )


def verify(context: PlanningContext, clauses: Sequence[Clause], prices: Floats) -> None:
    """Check a solver's prices against every hard rule and the `clauses`, without its tables."""
    firm = [each for each in context.checks if each.rule not in context.policy.priority]
    if (broken := context.violations(list(dict.fromkeys([*firm, *clauses])), prices)).height:
        raise RuntimeError(f"The solver's prices break a rule, which is a bug: {broken.row(0)}")


def nothing_found() -> InputError:
    return InputError(
        "No prices were found that obey every rule in the time allowed, and no proof that none "
        "exist. Raise --time-limit, or give the tightest rule a `priority`."
    )
