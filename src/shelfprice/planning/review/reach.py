"""How many prices each rule touches. It needs no forecast, so it is quick at any size."""

from dataclasses import replace

import numpy as np
import polars as pl

from shelfprice.demand.model import FittedModel
from shelfprice.errors import InputError
from shelfprice.planning.offers.context import calendar_dates
from shelfprice.rules.policy import with_distinct_labels
from shelfprice.rules.rule_set import Rules
from shelfprice.rules.shelf import Job, Shelf

REACH = pl.Schema({"rule": pl.String, "prices": pl.Int64, "problem": pl.String})


def shelf_for(model: FittedModel, rule_set: Rules, job: Job) -> Shelf:
    """The shelf that rules see in this job, with one unit sold, and in stock, in every row."""
    active, gone = model.shelf.filter("active"), model.shelf.filter(~pl.col("active"))
    shelf = Shelf(active, np.ones(active.height), rule_set.tax, model.layout.headers, gone)
    if job == "optimize":
        return shelf
    dates = calendar_dates(model, rule_set)
    if job == "markdown":
        shelf = replace(shelf, frame=active.with_columns(stock=1.0, received=1.0))
    return shelf.over(dates, np.ones((active.height, len(dates))), job)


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
