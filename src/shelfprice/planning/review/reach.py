"""How many prices each rule touches. It needs no forecast, so it is quick at any size."""

import numpy as np
import polars as pl

from shelfprice.data.panel import step_dates
from shelfprice.demand.model import FittedModel
from shelfprice.errors import InputError
from shelfprice.planning.context import horizon_periods
from shelfprice.rules.policy import with_distinct_labels
from shelfprice.rules.rule_set import Rules
from shelfprice.rules.shelf import Job, Shelf

REACH = pl.Schema({"rule": pl.String, "prices": pl.Int64, "problem": pl.String})
QUARTER = {"daily": 91, "weekly": 13, "monthly": 3}


def shelf_for(model: FittedModel, rule_set: Rules, job: Job) -> Shelf:
    """The shelf that rules see in this job, with one unit sold in every row."""
    active, gone = model.shelf.filter("active"), model.shelf.filter(~pl.col("active"))
    shelf = Shelf(active, np.ones(active.height), rule_set.tax, model.layout.headers, gone)
    if job == "optimize":
        return shelf
    periods = rule_set.periods or max(
        horizon_periods(model, rule_set), QUARTER[model.layout.frequency]
    )
    steps = np.arange(1, periods + 1)
    dates = step_dates(np.datetime64(model.last_date), steps, model.layout.frequency)
    return shelf.over(dates, np.ones((active.height, periods)), job)


def rule_reach(shelf: Shelf, rule_set: Rules) -> pl.DataFrame:
    found: list[tuple[str, int | None, str | None]] = []
    for rule in with_distinct_labels(rule_set.rules):
        try:
            rule.check_job(shelf.job)
            rows = shelf.select(rule.where)
            rule.clauses(shelf, rows)  # A missing column or cost shows only here.
            rows = np.setdiff1d(rows, rule.skipped(shelf, rows))
            found.append((rule.label, len(np.unique(rows // shelf.periods)), None))
        except InputError as error:
            found.append((rule.label, None, error.message))
    return pl.DataFrame(found, REACH, orient="row")
