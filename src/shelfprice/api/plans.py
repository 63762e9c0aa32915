"""Choosing and judging prices."""

from dataclasses import replace
from typing import Unpack, overload

from shelfprice.api.markdowns import MarkdownPlan, evaluate_markdowns
from shelfprice.api.models import Tests
from shelfprice.api.offers import evaluate_offers
from shelfprice.api.options import Reading, Settings, read_options, refuse_options
from shelfprice.api.results import Plan, public
from shelfprice.api.sources import ModelSource, as_model, context_of, opened, planned_table, seed_of
from shelfprice.data.io.options import Source
from shelfprice.data.io.tables import Table, read_table
from shelfprice.errors import InputError
from shelfprice.planning.chain.groups import PlanRequest
from shelfprice.planning.evaluate import evaluate_prices, read_prices
from shelfprice.planning.optimize import SearchOptions
from shelfprice.planning.result import PlanResult
from shelfprice.report.loading import read_plan
from shelfprice.rules.holds import Holds, hold_names, with_holds
from shelfprice.rules.rule_set import RulesSource, as_rules
from shelfprice.runner.executor import Executor
from shelfprice.runner.first_run import compiling_ahead
from shelfprice.runner.pricing import price
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.files import PathLike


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
    search = SearchOptions(solver, SolverLimits(gap, time_limit, seed_of(settings)), explain)
    with (
        Executor(workers, scheduler, scratch) as executor,
        compiling_ahead(executor.has_spare_core),
    ):
        fitted = opened(source, model, settings, options, executor, tests, purpose="price")
        rule_set, warnings = with_holds(rule_set, holds, fitted.shelf.columns)
        request = PlanRequest(rule_set, search, planned_table(planned, fitted), rolling)
        return _warned(price(fitted, request, executor), warnings)


def _warned(plan: PlanResult, warnings: list[str]) -> Plan:
    plan = replace(plan, warnings=(*warnings, *plan.warnings))
    return plan if isinstance(plan, Plan) else public(Plan, plan)


def load_plan(folder: PathLike) -> Plan:
    """Open the folder that `Plan.save` wrote."""
    return public(Plan, read_plan(folder))


@overload
def evaluate(
    model: ModelSource,
    prices: Source,
    rules: RulesSource = None,
    *,
    hold: Holds = (),
    planned: Source | None = None,
    offers: Source | None = None,
    **options: Unpack[Reading],
) -> Plan: ...


@overload
def evaluate(
    model: ModelSource,
    prices: Source,
    rules: RulesSource = None,
    *,
    stock: Source,
    **options: Unpack[Reading],
) -> MarkdownPlan: ...


def evaluate(
    model: ModelSource,
    prices: Source,
    rules: RulesSource = None,
    *,
    hold: Holds = (),
    planned: Source | None = None,
    offers: Source | None = None,
    stock: Source | None = None,
    **options: Unpack[Reading],
) -> Plan | MarkdownPlan:
    """The forecast of the given prices, and the rules that they break.

    `prices` has item, price, and optionally zone and channel: an edited prices.xlsx will do.
    A table with several coming dates is a calendar. It takes `offers`, and gives an `OfferPlan`.
    With `stock`, it is a markdown: each price holds until the next, and it gives a `MarkdownPlan`.
    `options` describe that table, and `margin` fills in unknown costs.
    """
    if stock is not None:
        refuse_options({"hold": hold, "planned": planned, "offers": offers}, "a markdown", "")
        return evaluate_markdowns(model, prices, stock, rules, **options)
    rule_set, table = as_rules(rules), read_table(prices, read_options(options))
    fitted = as_model(model, {"margin": options.get("margin")})
    rule_set, warnings = with_holds(rule_set, hold_names(hold), fitted.shelf.columns)
    if offers is not None or any("optimize" not in rule.jobs for rule in rule_set.rules):
        return _warned(evaluate_offers(fitted, table, rule_set, offers, planned), warnings)
    context = context_of(fitted, rule_set, planned)
    if _may_be_calendar(table):
        try:
            return _warned(evaluate_offers(fitted, table, rule_set, None, planned), warnings)
        except InputError as fault:
            # The dates may only say when each new regular price starts.
            try:
                read_prices(table, context.shelf.frame)
            except InputError:
                raise fault from None
            warnings.append(f"These are taken for regular prices, not a calendar. {fault.message}")
    return _warned(evaluate_prices(context, read_prices(table, context.shelf.frame)), warnings)


def _may_be_calendar(table: Table) -> bool:
    header = table.find("date")
    return bool(header and (table.frame[header].n_unique() > 1 or table.header("vehicle")))
