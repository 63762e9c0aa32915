"""Choosing and judging prices."""

import os
from dataclasses import dataclass
from html import escape
from typing import Any, Unpack, cast

import polars as pl

from shelfprice.api.models import Settings, fit_with
from shelfprice.api.sales import Reading, read_options, refuse_options
from shelfprice.data.future import Future, read_future
from shelfprice.data.io.options import Source
from shelfprice.data.io.tables import read_table
from shelfprice.data.sales import Sales
from shelfprice.demand.model import FittedModel, with_margin
from shelfprice.demand.registry import DEFAULT_FAMILY
from shelfprice.demand.store.folder import ChainModel, in_memory, is_model, load_model, on_disk
from shelfprice.errors import InputError
from shelfprice.planning.context import PlanningContext, make_context
from shelfprice.planning.evaluate import evaluate_prices, read_prices
from shelfprice.planning.optimize import SearchOptions
from shelfprice.report.outputs import summary
from shelfprice.report.text import describe
from shelfprice.rules.rule_set import Rules, RulesSource, as_rules
from shelfprice.runner.combining import ChainPlan
from shelfprice.runner.executor import Executor
from shelfprice.runner.groups import PlanRequest
from shelfprice.runner.pricing import price
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.files import PathLike


@dataclass(frozen=True, repr=False)
class Plan(ChainPlan):
    """Prices with their forecast and proof. See `prices`, `lift`, `warnings`, `failures`."""

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        return summary(self)

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        """The report's other tables by name, such as rule_costs, frontier and bent_rules."""
        return {exhibit.name: exhibit.table for exhibit in self.exhibits}

    def __repr__(self) -> str:
        return describe(self)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(describe(self))}</pre>{self.prices._repr_html_()}"


def optimize(
    source: "Source | Sales | FittedModel",
    rules: RulesSource = None,
    *,
    model: str | None = None,
    settings: Settings | None = None,
    planned: "Source | None" = None,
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
    the coming periods. The search stops at `gap`, or after `time_limit` seconds.
    `explain=False` skips the further solves that cost the rules and trace the frontier.
    `rolling=True` adds the table rolling_prices, with a price for each period.
    `workers`, `scheduler` and `scratch` are as in `fit`. In a chain, the time is for each category.
    """
    search = SearchOptions(
        solver, SolverLimits(gap, time_limit, int((settings or {}).get("seed", 0))), explain
    )
    rule_set = as_rules(rules)
    with Executor(workers, scheduler, scratch) as executor:
        fitted, margin = _opened(source, model, settings, options, executor)
        terms = PlanRequest(rule_set, search, _drivers(planned, fitted), rolling, margin)
        return Plan._of(price(fitted, terms, executor))


def evaluate(
    model: "Source | Sales | FittedModel",
    prices: Source,
    rules: RulesSource = None,
    *,
    planned: "Source | None" = None,
    **options: Unpack[Reading],
) -> Plan:
    """The forecast of the given prices, and the rules that they break.

    `prices` has item, price, and optionally zone and channel: an edited prices.xlsx will do.
    `options` describe that table, and `margin` fills in unknown costs.
    """
    rule_set, table = as_rules(rules), read_table(prices, read_options(options))
    fitted = as_model(model, None, None, {"margin": options.get("margin")})
    context = context_of(fitted, rule_set, planned)
    return Plan._of(evaluate_prices(context, read_prices(table, context.shelf.frame)))


def as_model(
    source: "Source | Sales | FittedModel",
    model: str | None,
    settings: Settings | None,
    options: Reading,
) -> FittedModel:
    """Open a model, or fit one to sales, for a job that needs every category at once."""
    with Executor() as executor:
        fitted, margin = _opened(source, model, settings, options, executor)
    if fitted.failures and not (isinstance(source, FittedModel) or _is_model_folder(source)):
        raise InputError(str(fitted.failures[0]))
    return in_memory(fitted) if margin is None else with_margin(in_memory(fitted), margin)


def _opened(
    source: "Source | Sales | FittedModel",
    model: str | None,
    settings: Settings | None,
    options: Reading,
    executor: Executor,
) -> tuple[ChainModel, float | None]:
    """The model, and a margin that its categories on disk are still to be given."""
    if _is_model_folder(source):
        source = load_model(cast(PathLike, source))
    if not isinstance(source, FittedModel):
        return fit_with(executor, source, model or DEFAULT_FAMILY, settings, options), None
    margin = read_options(options).margin
    refuse_options({**options, "model": model, "margin": None}, "a fitted model")
    if margin is not None and not on_disk(source):
        source, margin = with_margin(source, margin), None
    return source if isinstance(source, ChainModel) else ChainModel._of(source), margin


def _is_model_folder(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and is_model(source)


def context_of(model: FittedModel, rule_set: Rules, planned: "Source | None") -> PlanningContext:
    return make_context(model, rule_set, _drivers(planned, model))


def _drivers(planned: "Source | None", model: FittedModel) -> Future | None:
    return None if planned is None else read_future(planned, model.layout, needs_price=False)
