"""Choosing and judging the price paths of a clearance."""

from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from shelfprice.api.options import Reading, Settings, read_options, refuse_options
from shelfprice.api.results import public
from shelfprice.api.sales import Sales, read_sales
from shelfprice.api.sources import ModelSource, is_model_folder, seed_of
from shelfprice.data.exports.joins import open_beside
from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.data.io.tables import Table, read_table
from shelfprice.data.sales import KEYS
from shelfprice.data.split.splitting import needs_splitting
from shelfprice.data.stock import SPELLINGS, read_stock, stock_items
from shelfprice.demand.clearance.category import ClearanceCategory
from shelfprice.demand.model import FittedModel
from shelfprice.demand.registry import DEFAULT_FAMILY, family, family_options
from shelfprice.demand.store.folder import load_model
from shelfprice.planning.markdowns.context import MarkdownContext, check_settings, markdown_context
from shelfprice.planning.markdowns.demand import ClearanceModel
from shelfprice.planning.markdowns.evaluate import evaluate_paths
from shelfprice.planning.markdowns.plan import plan_markdowns
from shelfprice.planning.markdowns.result import MarkdownResult
from shelfprice.planning.optimize import SearchOptions
from shelfprice.report.findings import Findings, Reported
from shelfprice.report.markdowns import markdown_findings
from shelfprice.rules.rule_set import RulesSource, as_rules
from shelfprice.runner.executor import Executor
from shelfprice.runner.fitting import job_of
from shelfprice.runner.markdowns import fit_clearance
from shelfprice.solvers.problem import SolverLimits
from shelfprice.support.files import PathLike

_STOCK_TABLE = "The stock table"
_SPELLING = ("columns", "date_format", "decimal", "encoding", "sheet", "layout")


@dataclass(frozen=True, repr=False)
class MarkdownPlan(Reported, MarkdownResult):
    """Price paths for a clearance. See `markdowns`, `items`, `periods`, `lift` and `summary`."""

    def _findings(self) -> Findings:
        return markdown_findings(self)


def markdown(
    source: ModelSource,
    stock: Source,
    rules: RulesSource = None,
    *,
    model: str | None = None,
    settings: Settings | None = None,
    gap: float = 1e-4,
    time_limit: float = 60.0,
    explain: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    scratch: PathLike | None = None,
    **options: Unpack[Reading],
) -> MarkdownPlan:
    """The falling prices with the most expected revenue plus salvage, from sales or a model.

    `stock` has item and stock, and optionally zone, channel, salvage and exit_date.
    `model` and `settings` serve items that have sold for a year or more. The others follow the
    life cycle of their category. `explain=False` skips the solves that cost each rule.
    The other keywords are as in `optimize`.
    """
    search = SearchOptions(limits=SolverLimits(gap, time_limit), explain=explain)
    with Executor(workers, scheduler, scratch) as executor:
        context = open_markdown_context(source, stock, rules, executor, options, model, settings)
    return public(MarkdownPlan, plan_markdowns(context, search))


def evaluate_markdowns(
    model: ModelSource,
    prices: Source,
    stock: Source,
    rules: RulesSource = None,
    **options: Unpack[Reading],
) -> MarkdownPlan:
    """The forecast of the given price paths, and the rules that they break.

    `prices` has item, price, and date or period, and optionally zone and channel: an edited
    markdowns.csv will do. A price holds until the next one.
    """
    with Executor() as executor:
        context = open_markdown_context(model, stock, rules, executor, options)
    table = _beside(prices, read_options(options), "The table of prices")
    return public(MarkdownPlan, evaluate_paths(context, table))


def open_markdown_context(
    source: ModelSource,
    stock: Source,
    rules: RulesSource,
    executor: Executor,
    options: Reading,
    model: str | None = None,
    settings: Settings | None = None,
) -> MarkdownContext:
    """Open or fit a model for the items in stock, and apply the rules to them."""
    rule_set, reading = as_rules(rules), read_options(options)
    check_settings(rule_set)
    seed = seed_of(settings)
    if is_model_folder(source):
        source = load_model(source)  # type: ignore[assignment,arg-type]
    if isinstance(source, FittedModel):
        unused = {
            name: value for name, value in options.items() if name not in (*_SPELLING, "margin")
        }
        others = {name: value for name, value in (settings or {}).items() if name != "seed"}
        refuse_options({**unused, "model": model, "settings": others}, "a fitted model")
        table = read_table(stock, replace(reading, margin=None)).with_default_name(_STOCK_TABLE)
        fitted = source if reading.margin is None else source.with_margin(reading.margin)
        found = _from_model(fitted, stock_items(table, fitted.layout))
    else:
        table = _beside(stock, reading, _STOCK_TABLE)
        # A column that is named for the stock table need not be in the sales.
        own = table.options.columns.keys() & SPELLINGS.keys()
        if columns := options.get("columns"):
            options = {**options, "columns": {r: h for r, h in columns.items() if r not in own}}
        if isinstance(source, Sales) or not needs_splitting(source):
            source = read_sales(source, **options)
        kind = family(model or DEFAULT_FAMILY)
        with job_of(source, read_options(options), executor) as job:
            items = stock_items(table, source.layout if isinstance(source, Sales) else None)
            found = fit_clearance(job, items, kind, family_options(kind, settings))
    given = read_stock(table, found.layout)
    return markdown_context(found, given, rule_set, seed, is_partial=bool(reading.where))


def _beside(source: Source, options: ReadOptions, name: str) -> Table:
    """Flags that describe the sales serve another table, where it has such columns."""
    table = open_beside(source, options).with_default_name(name)
    roles = (*KEYS, *SPELLINGS, "price", "date")
    columns = {
        r: h for r, h in options.columns.items() if r in roles and (not h or table.header(h))
    }
    own = replace(table.options, columns=columns, date_format=options.date_format)
    return replace(table, options=own)


def _from_model(model: FittedModel, items: list[str]) -> ClearanceModel:
    """A chain's other categories stay on disk."""
    is_needed = model.shelf["item"].is_in(items)
    names = set(model.shelf["category"].filter(is_needed))
    part = model.only(names).in_memory()
    rest = model.shelf.filter(~model.shelf["category"].is_in(list(names)))
    return ClearanceModel(
        [*map(ClearanceCategory.of, part.categories), ClearanceCategory(rest)],
        model.layout,
        np.datetime64(model.last_date),
        model.periods,
        model.dated,
        (*part.warnings, *(f"Not in the model: {each.message}" for each in model.failures)),
        part.notes,
        model.seconds,
    )
