"""Choosing and judging prices."""

import os
from dataclasses import replace
from typing import Unpack, cast

from shelfprice.api.models import Tests, fit_with, listed_tests
from shelfprice.api.options import Reading, Settings, read_options, refuse_options
from shelfprice.api.results import Model, Plan, public
from shelfprice.api.sales import Sales
from shelfprice.data.future import Future, read_future
from shelfprice.data.io.options import Source
from shelfprice.data.io.tables import read_table
from shelfprice.demand.base import FitOptions
from shelfprice.demand.model import FittedModel
from shelfprice.demand.registry import DEFAULT_FAMILY
from shelfprice.demand.store.folder import is_model, load_model
from shelfprice.errors import InputError
from shelfprice.planning.chain.groups import PlanRequest
from shelfprice.planning.context import PlanningContext, make_context
from shelfprice.planning.evaluate import evaluate_prices, read_prices
from shelfprice.planning.optimize import SearchOptions
from shelfprice.planning.result import PlanResult
from shelfprice.report.loading import read_plan
from shelfprice.rules.holds import Holds, hold_names, with_holds
from shelfprice.rules.rule_set import Rules, RulesSource, as_rules
from shelfprice.runner.executor import Executor
from shelfprice.runner.pricing import price
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.files import PathLike

ModelSource = Source | Sales | Model


def optimize(
    source: ModelSource,
    rules: RulesSource = None,
    *,
    hold: Holds = (),
    model: str | None = None,
    tests: Tests = (),
    settings: Settings | None = None,
    planned: Source | None = None,
    solver: str = "default",
    gap: float = 1e-4,
    time_limit: float = 60.0,
    explain: bool = True,
    rolling: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    scratch: PathLike | None = None,
    **options: Unpack[Reading],
) -> Plan:
    """The best prices under the rules, from sales or from a model or its folder.

    `rules` is a TOML file, a list of rule objects or `Rules`. `planned` is a table of drivers for
    the coming periods. The search stops at `gap`, or after `time_limit` seconds,
    which all the solves share. Reading and fitting do not count towards it.
    `hold` lists what to keep as it is: index, volume, zones or families.
    `explain=False` skips the further solves: the three plans, the rules' costs and the frontier.
    `rolling=True` adds the table rolling_prices, with a price for each period.
    `tests`, `workers`, `scheduler` and `scratch` are as in `fit`.
    In a chain, the time is for each category.
    """
    rule_set, holds = as_rules(rules), hold_names(hold)
    search = SearchOptions(solver, SolverLimits(gap, time_limit, _seed(settings)), explain)
    with Executor(workers, scheduler, scratch) as executor:
        fitted = _opened(source, model, settings, options, executor, tests)
        rule_set, warnings = with_holds(rule_set, holds, fitted.shelf.columns)
        request = PlanRequest(rule_set, search, _drivers(planned, fitted), rolling)
        return _warned(price(fitted, request, executor), warnings)


def _warned(plan: PlanResult, warnings: list[str]) -> Plan:
    return public(Plan, replace(plan, warnings=(*warnings, *plan.warnings)))


def load_plan(folder: PathLike) -> Plan:
    """Open the folder that `Plan.save` wrote."""
    return public(Plan, read_plan(folder))


def evaluate(
    model: ModelSource,
    prices: Source,
    rules: RulesSource = None,
    *,
    hold: Holds = (),
    planned: Source | None = None,
    **options: Unpack[Reading],
) -> Plan:
    """The forecast of the given prices, and the rules that they break.

    `prices` has item, price, and optionally zone and channel: an edited prices.xlsx will do.
    `options` describe that table, and `margin` fills in unknown costs.
    """
    rule_set, table = as_rules(rules), read_table(prices, read_options(options))
    fitted = as_model(model, {"margin": options.get("margin")})
    rule_set, warnings = with_holds(rule_set, hold_names(hold), fitted.shelf.columns)
    context = context_of(fitted, rule_set, planned)
    return _warned(evaluate_prices(context, read_prices(table, context.shelf.frame)), warnings)


def as_model(source: ModelSource, options: Reading) -> FittedModel:
    """Open a model, or fit one to sales, for a job that needs every category at once."""
    with Executor() as executor:
        fitted = _opened(source, None, None, options, executor)
    if fitted.failures and not (isinstance(source, FittedModel) or _is_model_folder(source)):
        raise InputError(fitted.failures[0].message)
    return fitted.in_memory()


def _opened(
    source: ModelSource,
    model: str | None,
    settings: Settings | None,
    options: Reading,
    executor: Executor,
    tests: Tests = (),
) -> FittedModel:
    fitted = load_model(cast(PathLike, source)) if _is_model_folder(source) else source
    if not isinstance(fitted, FittedModel):
        return fit_with(executor, fitted, model or DEFAULT_FAMILY, settings, options, tests)
    margin = read_options(options).margin
    fitting = {"model": model, "tests": listed_tests(tests)}
    refuse_options({**options, **fitting, "margin": None}, "a fitted model")
    # The seed also serves the search. Every other setting belongs to a fit.
    for name in (settings or {}).keys() - {"seed"}:
        option = "--holidays" if name == "holidays" else f"The setting '{name}'"
        refuse_options({option: True}, "a fitted model")
    return fitted if margin is None else fitted.with_margin(margin)


def _seed(settings: Settings | None) -> int:
    return FitOptions(seed=(settings or {}).get("seed", 0)).seed


def _is_model_folder(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and is_model(source)


def context_of(model: FittedModel, rule_set: Rules, planned: Source | None) -> PlanningContext:
    return make_context(model, rule_set, _drivers(planned, model))


def _drivers(planned: Source | None, model: FittedModel) -> Future | None:
    return None if planned is None else read_future(planned, model.layout, needs_price=False)
