"""From a scenario's request to its model under its rules. The last few are kept in memory."""

import json
from functools import lru_cache
from pathlib import Path
from typing import Any

from shelfprice import Model, load
from shelfprice.api.rule_sets import rules_from_dict
from shelfprice.workbench.kinds.base import Pricing
from shelfprice.workbench.kinds.dated import CalendarPricing, MarkdownPricing
from shelfprice.workbench.kinds.regular import RegularPricing

KINDS: dict[str, type[Pricing]] = {
    "optimize": RegularPricing,
    "promote": CalendarPricing,
    "markdown": MarkdownPricing,
}


def open_pricing(workspace: Path, request: dict[str, Any]) -> Pricing:
    """`request` has kind, rules, the id of a model, and the place of any table."""
    rules = json.dumps(request["rules"])
    return _pricing(workspace, request["kind"], request["model"], rules, request["table"])


@lru_cache(maxsize=4)
def _pricing(workspace: Path, kind: str, model: int, rules: str, table: str | None) -> Pricing:
    file = None if table is None else workspace / table
    return KINDS[kind](open_model(workspace, model), rules_from_dict(json.loads(rules)), file)


@lru_cache(maxsize=2)
def open_model(workspace: Path, number: int) -> Model:
    return load(workspace / f"models/{number}/saved").in_memory()
