"""Fitting, testing, saving and using demand models."""

import os
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Unpack

from shelfprice.api.options import Reading, Settings, read_options
from shelfprice.api.results import Backtest, Model, public
from shelfprice.api.sales import Sales, read_sales
from shelfprice.api.store_tests import LearningTest, Measurement, StoreTest
from shelfprice.data.io.options import Source
from shelfprice.data.split.splitting import needs_splitting
from shelfprice.demand.fitting import Purpose
from shelfprice.demand.model import FittedModel
from shelfprice.demand.registry import DEFAULT_FAMILY, family, family_options
from shelfprice.demand.store.folder import load_model
from shelfprice.errors import InputError
from shelfprice.planning.experiments.marking import PastTest, past_test, read_test
from shelfprice.runner.executor import Executor
from shelfprice.runner.fitting import Job, backtest_all, fit_all, job_of
from shelfprice.support.files import PathLike

Test = StoreTest | LearningTest | Measurement | PathLike
Tests = Iterable[Test] | Test


def fit(
    sales: Source | Sales,
    model: str = DEFAULT_FAMILY,
    *,
    tests: Tests = (),
    settings: Settings | None = None,
    update: Model | PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    scratch: PathLike | None = None,
    **options: Unpack[Reading],
) -> Model:
    """Learn how demand responds to prices, category by category. See `failures` for any left out.

    `tests` are store tests, or their folders: the rows that ran at their prices count as tested.
    `update` is an earlier model, or its folder, to start from. `sales` is still the whole history.
    Categories go to `workers` processes (default: every core), or to the Dask cluster at
    `scheduler`. A chain's finished categories are kept in `scratch`, so that a run can resume.
    """
    if not isinstance(update, FittedModel | str | os.PathLike | None):
        raise InputError(f"--update takes a model or its folder, not a {type(update).__name__}.")
    earlier = load_model(update) if isinstance(update, str | os.PathLike) else update
    with Executor(workers, scheduler, scratch) as executor:
        return fit_with(
            executor, sales, model, settings, options, tests, purpose="save", earlier=earlier
        )


def fit_with(
    executor: Executor,
    sales: Source | Sales,
    model: str,
    settings: Settings | None,
    options: Reading,
    tests: Tests = (),
    *,
    purpose: Purpose,
    earlier: FittedModel | None = None,
) -> Model:
    kind = family(model)
    chosen = family_options(kind, settings)
    with _job(sales, options, tests, executor) as job:
        return public(Model, fit_all(job, kind, chosen, purpose=purpose, earlier=earlier))


def backtest(
    sales: Source | Sales,
    model: str = DEFAULT_FAMILY,
    *,
    periods: int = 8,
    tests: Tests = (),
    settings: Settings | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    scratch: PathLike | None = None,
    **options: Unpack[Reading],
) -> Backtest:
    """Hold out the last periods, and forecast them with their prices and drivers known.

    `tests`, `workers`, `scheduler` and `scratch` are as in `fit`.
    """
    kind = family(model)
    chosen = family_options(kind, settings)
    with (
        Executor(workers, scheduler, scratch) as executor,
        _job(sales, options, tests, executor) as job,
    ):
        return public(Backtest, backtest_all(job, kind, chosen, periods))


def _job(
    sales: Source | Sales, options: Reading, tests: Tests, executor: Executor
) -> AbstractContextManager[Job]:
    past = [_past(test, number) for number, test in enumerate(listed_tests(tests), 1)]
    if isinstance(sales, Sales) or not needs_splitting(sales):
        sales = read_sales(sales, **options)
    return job_of(sales, read_options(options), executor, past)


def listed_tests(tests: Tests) -> list[Test]:
    return list(tests) if isinstance(tests, Iterable) and not isinstance(tests, str) else [tests]


def _past(test: Test, number: int) -> PastTest:
    if isinstance(test, Measurement):
        dates = test.history.filter(phase="test")["date"]
        return past_test(f"test {number}", test.trial, (dates[0], dates[-1]))
    if isinstance(test, StoreTest | LearningTest):
        return past_test(f"test {number}", test.trial)
    if not isinstance(test, str | os.PathLike):
        raise InputError(f"--test takes store tests or their folders, not a {type(test).__name__}.")
    return read_test(test)


def load(folder: PathLike) -> Model:
    """Open a model folder. No code in it is ever run."""
    return public(Model, load_model(folder))
