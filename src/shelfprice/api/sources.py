"""From what a user passes to a fitted model: a model, its folder, or sales."""

import os
from collections.abc import Sequence
from typing import cast

from shelfprice.api.models import Tests, fit_with, listed_tests
from shelfprice.api.options import Reading, Settings, read_options, refuse_options
from shelfprice.api.results import Model
from shelfprice.api.sales import Sales
from shelfprice.data.future import Future, read_future
from shelfprice.data.io.options import Source
from shelfprice.demand.base import FitOptions
from shelfprice.demand.fitting import Purpose
from shelfprice.demand.model import FittedModel
from shelfprice.demand.registry import DEFAULT_FAMILY
from shelfprice.demand.store.folder import is_model, load_model
from shelfprice.errors import InputError
from shelfprice.planning.context import PlanningContext, make_context
from shelfprice.planning.optimize import SearchOptions
from shelfprice.rules.rule_set import Rules
from shelfprice.runner.executor import Executor
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.files import PathLike

ModelSource = Source | Sales | Model


def as_model(source: ModelSource, options: Reading) -> FittedModel:
    """Open a model, or fit one to sales, for a job that needs every category at once."""
    with Executor() as executor:
        fitted = opened(source, None, None, options, executor)
    if fitted.failures and not (isinstance(source, FittedModel) or is_model_folder(source)):
        raise InputError(fitted.failures[0].message)
    return fitted.in_memory()


def opened(
    source: ModelSource,
    model: str | None,
    settings: Settings | None,
    options: Reading,
    executor: Executor,
    tests: Tests = (),
    kept: Sequence[str] = (),
    purpose: Purpose = "promote",
) -> FittedModel:
    """`kept` are the options of reading that another table has a use for."""
    fitted = load_model(cast(PathLike, source)) if is_model_folder(source) else source
    if not isinstance(fitted, FittedModel):
        family = model or DEFAULT_FAMILY
        return fit_with(executor, fitted, family, settings, options, tests, purpose=purpose)
    margin = read_options(options).margin
    fitting = {"model": model, "tests": listed_tests(tests)}
    refuse_options({**options, **fitting, **dict.fromkeys(["margin", *kept])}, "a fitted model")
    # The seed also serves the search. Every other setting belongs to a fit.
    for name in (settings or {}).keys() - {"seed"}:
        option = "--holidays" if name == "holidays" else f"The setting '{name}'"
        refuse_options({option: True}, "a fitted model")
    return fitted if margin is None else fitted.with_margin(margin)


def checked_limits(limits: SolverLimits) -> SolverLimits:
    """Raise for a gap or a time limit that makes no sense."""
    return SearchOptions(limits=limits).limits


def seed_of(settings: Settings | None) -> int:
    return FitOptions(seed=(settings or {}).get("seed", 0)).seed


def is_model_folder(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and is_model(source)


def context_of(model: FittedModel, rule_set: Rules, planned: Source | None) -> PlanningContext:
    return make_context(model, rule_set, planned_table(planned, model))


def planned_table(planned: Source | None, model: FittedModel) -> Future | None:
    return None if planned is None else read_future(planned, model.layout, needs_price=False)
