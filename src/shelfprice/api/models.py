"""Fitting, testing, saving and using demand models."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Unpack

import polars as pl

from shelfprice.api.sales import Reading, read_options, read_sales
from shelfprice.data.future import read_future
from shelfprice.data.io.options import Source
from shelfprice.data.sales import Sales
from shelfprice.data.split.splitting import needs_splitting
from shelfprice.demand import prediction
from shelfprice.demand.registry import DEFAULT_FAMILY, family, family_options
from shelfprice.demand.store.folder import ChainModel, load_model, on_disk, save_model
from shelfprice.runner.executor import Executor
from shelfprice.runner.fitting import ChainBacktest, Job, backtest_all, fit_all, job_of
from shelfprice.runner.scratch import Scratch
from shelfprice.support.files import PathLike

Settings = Mapping[str, Any]  # holidays, seed, and those of the model's family.


@dataclass(frozen=True, repr=False)
class Model(ChainModel):
    """How demand responds to prices. See `elasticities`, `flags`, `shelf` and `failures`."""

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        """What the model's family shows, by name: a leaderboard, say, or diagnostics."""
        return {exhibit.name: exhibit.table for exhibit in self.exhibits}

    def predict(
        self, future: Source, *, quantile: float | None = None, **options: Unpack[Reading]
    ) -> pl.DataFrame:
        """The rows of `future` in order, with `units`, `units_low` and `units_high`."""
        undated = None if self.dated else self.last_date + timedelta(weeks=1)
        rows = read_future(future, self.layout, read_options(options), undated=undated)
        return prediction.predict(self, rows, quantile)

    def save(self, folder: PathLike) -> None:
        """Write a model folder, for `load` and the command line."""
        save_model(self, folder)
        if (stored := on_disk(self)) and isinstance(stored.owner, Scratch):
            stored.owner.finish()


def fit(
    sales: "Source | Sales",
    model: str = DEFAULT_FAMILY,
    *,
    settings: Settings | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    scratch: PathLike | None = None,
    **options: Unpack[Reading],
) -> Model:
    """Learn how demand responds to prices, category by category. See `failures` for any left out.

    Categories go to `workers` processes (default: every core), or to the Dask cluster at
    `scheduler`. A chain's finished categories are kept in `scratch`, so that a run can resume.
    """
    with Executor(workers, scheduler, scratch) as executor:
        return fit_with(executor, sales, model, settings, options, to_save=True)


def fit_with(
    executor: Executor,
    sales: "Source | Sales",
    model: str,
    settings: Settings | None,
    options: Reading,
    *,
    to_save: bool = False,
) -> Model:
    kind = family(model)
    chosen = family_options(kind, settings)
    with _job(sales, options, executor) as job:
        return Model._of(fit_all(job, kind, chosen, to_save=to_save))


def backtest(
    sales: "Source | Sales",
    model: str = DEFAULT_FAMILY,
    *,
    periods: int = 8,
    settings: Settings | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    scratch: PathLike | None = None,
    **options: Unpack[Reading],
) -> ChainBacktest:
    """Hold out the last periods, and forecast them with their prices and drivers known.

    `workers`, `scheduler` and `scratch` are as in `fit`.
    """
    kind = family(model)
    chosen = family_options(kind, settings)
    with Executor(workers, scheduler, scratch) as executor, _job(sales, options, executor) as job:
        return backtest_all(job, kind, chosen, periods)


def _job(
    sales: "Source | Sales", options: Reading, executor: Executor
) -> AbstractContextManager[Job]:
    if isinstance(sales, Sales) or not needs_splitting(sales):
        sales = read_sales(sales, **options)
    return job_of(sales, read_options(options), executor)


def load(folder: PathLike) -> Model:
    """Open a model folder. No code in it is ever run."""
    return Model._of(load_model(folder))
