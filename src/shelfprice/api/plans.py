"""Choosing and judging prices."""

import os
from dataclasses import dataclass, fields
from html import escape
from typing import Any, Self, Unpack

import polars as pl

from shelfprice.api.models import Settings, fit
from shelfprice.api.sales import Reading, read_options, refuse_options
from shelfprice.data.future import read_future
from shelfprice.data.options import Source
from shelfprice.data.sales import Sales
from shelfprice.data.tables import read_table
from shelfprice.demand.families import DEFAULT_FAMILY
from shelfprice.demand.model import FittedModel, with_margin
from shelfprice.demand.storage import is_model, load_model
from shelfprice.files import PathLike
from shelfprice.planning import evaluation
from shelfprice.planning.brief import Brief, make_brief
from shelfprice.planning.optimise import Search, optimise
from shelfprice.planning.result import PlanResult
from shelfprice.planning.rolling import with_rolling_prices
from shelfprice.report.outputs import summary, write_plan
from shelfprice.report.text import describe
from shelfprice.rules.book import Rules, RulesSource, as_rules
from shelfprice.solvers.problem import Effort


@dataclass(frozen=True, repr=False)
class Plan(PlanResult):
    """Prices with their forecast, proof and reasons. See `prices`, `lift` and `warnings`."""

    @classmethod
    def _of(cls, plan: PlanResult) -> Self:
        return cls(**{each.name: getattr(plan, each.name) for each in fields(plan)})

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        return summary(self)

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        """The report's other tables by name, such as rule_costs, frontier and bent_rules."""
        return {exhibit.name: exhibit.table for exhibit in self.exhibits}

    def save(self, folder: PathLike) -> None:
        """Write report.html, prices.csv, prices.xlsx and summary.json."""
        write_plan(self, folder)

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
    **options: Unpack[Reading],
) -> Plan:
    """The best prices under the rules, from sales or from a model or its folder.

    `rules` is a TOML file, a list of rule objects or `Rules`. `planned` is a table of drivers for
    the coming periods. The search stops at `gap`, or after `time_limit` seconds.
    `explain=False` skips the further solves that cost the rules and trace the frontier.
    `rolling=True` adds the table rolling_prices, with a price for each period.
    """
    search = Search(solver, Effort(gap, time_limit, int((settings or {}).get("seed", 0))), explain)
    book = as_rules(rules)
    fitted = as_model(source, model, settings, options)
    brief = brief_of(fitted, book, planned)
    plan = optimise(brief, search)
    return Plan._of(with_rolling_prices(plan, brief, search) if rolling else plan)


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
    book, table = as_rules(rules), read_table(prices, read_options(options))
    fitted = as_model(model, None, None, {"margin": options.get("margin")})
    brief = brief_of(fitted, book, planned)
    return Plan._of(evaluation.evaluate(brief, evaluation.read_prices(table, brief.shelf.frame)))


def as_model(
    source: "Source | Sales | FittedModel",
    model: str | None,
    settings: Settings | None,
    options: Reading,
) -> FittedModel:
    """Open a model, or fit one to sales."""
    if isinstance(source, str | os.PathLike) and is_model(source):
        source = load_model(source)
    if not isinstance(source, FittedModel):
        return fit(source, model or DEFAULT_FAMILY, settings=settings, **options)
    margin = read_options(options).margin
    refuse_options({**options, "model": model, "margin": None}, "a fitted model")
    return source if margin is None else with_margin(source, margin)


def brief_of(model: FittedModel, book: Rules, planned: "Source | None") -> Brief:
    drivers = None if planned is None else read_future(planned, model.layout, needs_price=False)
    return make_brief(model, book, drivers)
