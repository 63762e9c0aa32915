"""Fit what a markdown needs of every category of a sales table."""

from collections.abc import Collection
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from shelfprice.demand.base import Demand, FitOptions
from shelfprice.demand.clearance.category import ClearanceCategory
from shelfprice.errors import InputError
from shelfprice.planning.markdowns.demand import ClearanceModel
from shelfprice.runner.fitting import Job, Part


@dataclass(frozen=True)
class ClearanceTask:
    part: Part
    items: Collection[str]
    family: type[Demand]
    options: FitOptions

    def __call__(self) -> ClearanceModel:
        sales = self.part.read()
        category = ClearanceCategory.fit(sales, self.items, self.family, self.options)
        last = sales.frame["date"].to_numpy().max()
        return ClearanceModel(
            [category], sales.layout, last, None, True, sales.warnings, sales.notes
        )


def fit_clearance(
    job: Job, items: Collection[str], family: type[Demand], options: FitOptions
) -> ClearanceModel:
    """Only the categories of these items are fitted."""
    started = perf_counter()
    tasks = [ClearanceTask(part, items, family, options) for part in job.parts]
    models = job.run(tasks, "Fitting demand")
    known = {item for model in models for item in model.categories[0].shelf["item"].unique()}
    if job.failures and not known.issuperset(items):
        raise InputError(
            f"{job.failures[0].message} Mend that, or take its items out of the stock."
        )
    warnings = [*job.remarks.warnings, *(text for model in models for text in model.warnings)]
    notes = job.remarks.notes or [text for model in models for text in model.notes]
    return ClearanceModel(
        [model.categories[0] for model in models],
        models[0].layout,
        np.max([model.last_date for model in models]),
        warnings=tuple(dict.fromkeys(warnings)),
        notes=tuple(dict.fromkeys(notes)),
        seconds=(job.seconds, perf_counter() - started),
    )
