"""Fitting, testing, saving and using demand models."""

from contextlib import AbstractContextManager
from typing import Unpack

from shelfprice.api.options import Reading, Settings, read_options
from shelfprice.api.results import Backtest, Model, public
from shelfprice.api.sales import Sales, read_sales
from shelfprice.data.io.options import Source
from shelfprice.data.split.splitting import needs_splitting
from shelfprice.demand.registry import DEFAULT_FAMILY, family, family_options
from shelfprice.demand.store.folder import load_model
from shelfprice.runner.executor import Executor
from shelfprice.runner.fitting import Job, backtest_all, fit_all, job_of
from shelfprice.support.files import PathLike


def fit(
    sales: Source | Sales,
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
    sales: Source | Sales,
    model: str,
    settings: Settings | None,
    options: Reading,
    *,
    to_save: bool = False,
) -> Model:
    kind = family(model)
    chosen = family_options(kind, settings)
    with _job(sales, options, executor) as job:
        return public(Model, fit_all(job, kind, chosen, to_save=to_save))


def backtest(
    sales: Source | Sales,
    model: str = DEFAULT_FAMILY,
    *,
    periods: int = 8,
    settings: Settings | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    scratch: PathLike | None = None,
    **options: Unpack[Reading],
) -> Backtest:
    """Hold out the last periods, and forecast them with their prices and drivers known.

    `workers`, `scheduler` and `scratch` are as in `fit`.
    """
    kind = family(model)
    chosen = family_options(kind, settings)
    with Executor(workers, scheduler, scratch) as executor, _job(sales, options, executor) as job:
        return public(Backtest, backtest_all(job, kind, chosen, periods))


def _job(
    sales: Source | Sales, options: Reading, executor: Executor
) -> AbstractContextManager[Job]:
    if isinstance(sales, Sales) or not needs_splitting(sales):
        sales = read_sales(sales, **options)
    return job_of(sales, read_options(options), executor)


def load(folder: PathLike) -> Model:
    """Open a model folder. No code in it is ever run."""
    return public(Model, load_model(folder))
