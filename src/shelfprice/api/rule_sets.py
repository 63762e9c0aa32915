"""Sets of rules as files and as plain data, and how much of a shelf each rule touches."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import polars as pl

from shelfprice.api.results import Model
from shelfprice.planning.review.mends import Mend, softened
from shelfprice.planning.review.reach import rule_reach, shelf_for
from shelfprice.rules.base import Rule
from shelfprice.rules.holds import Holds, hold_names, with_holds
from shelfprice.rules.kinds import KINDS
from shelfprice.rules.policy import with_distinct_labels
from shelfprice.rules.rule_set import Rules, RulesSource, as_rules
from shelfprice.rules.shelf import Job
from shelfprice.rules.writing import as_table, as_toml, from_table

__all__ = [
    "RULE_KINDS",
    "count_prices",
    "load_rules",
    "rule_columns",
    "rules_from_dict",
    "rules_to_dict",
    "rules_to_toml",
    "soften",
]

RULE_KINDS: Mapping[str, type[Rule]] = MappingProxyType(KINDS)


def load_rules(rules: RulesSource = None, *, hold: Holds = (), model: Model | None = None) -> Rules:
    """The rules of a TOML file or a list, with any holds written out as the rules they stand for.

    The holds of zones and families need the `model`, whose attributes they name.
    """
    columns = ("price_zone", "price_family") if model is None else model.shelf.columns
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


def count_prices(model: Model, rules: RulesSource, job: Job = "optimize") -> pl.DataFrame:
    """For each rule: its label, how many `prices` it touches, or the `problem` that stops it.

    For promote and markdown, an item counts once in a zone and channel, whatever the periods.
    """
    rule_set = as_rules(rules)
    return rule_reach(shelf_for(model, rule_set, job), rule_set)


def rule_columns(model: Model, rules: RulesSource = None, job: Job = "optimize") -> pl.DataFrame:
    """The table that `where` and `per` speak of: the rows on sale, with their attributes."""
    return shelf_for(model, as_rules(rules), job).frame.drop("active")


def soften(rules: RulesSource, labels: tuple[str, ...]) -> list[Mend]:
    """For each hard rule among the labels, such as a conflict's, the rules with that one soft."""
    rule_set = as_rules(rules)
    hard = [rule.label for rule in with_distinct_labels(rule_set.rules) if rule.priority is None]
    return [softened(rule_set, label) for label in hard if label in labels]
