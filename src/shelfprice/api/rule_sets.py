"""Sets of rules as files and as plain data, and how much of a shelf each rule touches."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import polars as pl

from shelfprice.api.markdowns import open_markdown_context
from shelfprice.api.results import Model
from shelfprice.data.io.options import Source
from shelfprice.data.sales import PRICE_FAMILY, PRICE_ZONE
from shelfprice.planning.review.reach import rule_reach, shelf_for
from shelfprice.rules.base import Rule
from shelfprice.rules.holds import Holds, hold_names, with_holds
from shelfprice.rules.kinds import KINDS
from shelfprice.rules.rule_set import Rules, RulesSource, as_rules, from_table
from shelfprice.rules.shelf import Job, Shelf
from shelfprice.rules.writing import as_table, as_toml
from shelfprice.runner.executor import Executor

__all__ = [
    "RULE_KINDS",
    "count_prices",
    "load_rules",
    "rule_columns",
    "rules_from_dict",
    "rules_to_dict",
    "rules_to_toml",
]

RULE_KINDS: Mapping[str, type[Rule]] = MappingProxyType(KINDS)


def load_rules(rules: RulesSource = None, *, hold: Holds = (), model: Model | None = None) -> Rules:
    """The rules of a TOML file or a list, with any holds written out as the rules they stand for.

    The holds of zones and families need the `model`, whose attributes they name.
    """
    columns = (PRICE_ZONE, PRICE_FAMILY) if model is None else model.shelf.columns
    return with_holds(as_rules(rules), hold_names(hold), columns)[0]


def rules_to_toml(rules: RulesSource) -> str:
    """The text of a rules file that reads back as the same rules."""
    return as_toml(as_rules(rules))


def rules_to_dict(rules: RulesSource) -> dict[str, Any]:
    """What the rules file would hold, in types that JSON takes: settings, and a list `rule`."""
    return as_table(as_rules(rules))


def rules_from_dict(table: Mapping[str, Any]) -> Rules:
    """The reverse of `rules_to_dict`, with the checks of a rules file."""
    return from_table(table)


def count_prices(
    model: Model, rules: RulesSource, job: Job = "optimize", *, stock: Source | None = None
) -> pl.DataFrame:
    """For each rule: its label, how many `prices` it touches, or the `problem` that stops it.

    For promote and markdown, an item counts once in a zone and channel, whatever the periods.
    With a markdown's `stock`, only what has stock counts.
    """
    rule_set = as_rules(rules)
    return rule_reach(_shelf(model, rule_set, job, stock), rule_set)


def rule_columns(
    model: Model, rules: RulesSource = None, job: Job = "optimize", *, stock: Source | None = None
) -> pl.DataFrame:
    """The table that `where` and `per` speak of: the rows to price, with their attributes."""
    return _shelf(model, as_rules(rules), job, stock).frame.drop("active", strict=False)


def _shelf(model: Model, rule_set: Rules, job: Job, stock: Source | None) -> Shelf:
    if stock is None:
        return shelf_for(model, rule_set, job)
    settings = Rules(periods=rule_set.periods, tax=rule_set.tax)
    with Executor() as executor:
        season = open_markdown_context(model, stock, settings, executor, {}).season
    return season.shelf.over(season.dates, season.units, "markdown")
