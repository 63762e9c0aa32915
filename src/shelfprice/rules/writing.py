"""A set of rules as plain data and as TOML, in the shape of a rules file."""

from collections.abc import Mapping
from typing import Any

import tomli_w

from shelfprice.errors import InputError
from shelfprice.rules.base import Rule
from shelfprice.rules.kinds import KINDS
from shelfprice.rules.rule_set import Rules, _rule


def as_table(rule_set: Rules) -> dict[str, Any]:
    """Only what was set is written, since a rule without a name is called by that."""
    settings = rule_set.model_dump(
        mode="json", exclude={"rules", "source"}, exclude_unset=True, exclude_none=True
    )
    return settings | {"rule": [_rule_table(rule) for rule in rule_set.rules]}


def _rule_table(rule: Rule) -> dict[str, Any]:
    if rule.kind not in KINDS:
        raise InputError(
            f"Rule '{rule.label}' is for Python alone, so no rules file holds it. Leave it out."
        )
    fields = rule.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    return {"kind": rule.kind, **fields}


def from_table(table: Mapping[str, Any]) -> Rules:
    settings = dict(table)
    tables = settings.pop("rule", [])
    if stray := settings.keys() & {"rules", "source"}:
        raise InputError(f"there is no setting '{stray.pop()}'. List the rules under 'rule'.")
    if not isinstance(tables, list) or not all(isinstance(each, dict) for each in tables):
        raise InputError("'rule' must be a list, with a table of fields for each rule.")
    rules = [_rule(dict(each), number) for number, each in enumerate(tables, 1)]
    return Rules(rules=tuple(rules), **settings)


def as_toml(rule_set: Rules) -> str:
    """Each rule starts with [[rule]], however short it is."""
    settings = as_table(rule_set)
    blocks = [
        "[[rule]]\n" + tomli_w.dumps({"rule": rule}).removeprefix("[rule]\n")
        for rule in settings.pop("rule")
    ]
    return "\n".join(filter(None, [tomli_w.dumps(settings), *blocks]))
