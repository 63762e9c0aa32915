"""A set of rules as plain data and as TOML, in the shape of a rules file."""

from typing import Any

import tomli_w

from shelfprice.errors import InputError
from shelfprice.rules.base import Rule
from shelfprice.rules.kinds import KINDS
from shelfprice.rules.rule_set import Rules


def as_table(rule_set: Rules) -> dict[str, Any]:
    """Only the fields that were set are written, since they make up an unnamed rule's label."""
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


def as_toml(rule_set: Rules) -> str:
    """Each rule starts with [[rule]], however short it is."""
    settings = as_table(rule_set)
    blocks = [
        "[[rule]]\n" + tomli_w.dumps({"rule": rule}).removeprefix("[rule]\n")
        for rule in settings.pop("rule")
    ]
    return "\n".join(filter(None, [tomli_w.dumps(settings), *blocks]))
