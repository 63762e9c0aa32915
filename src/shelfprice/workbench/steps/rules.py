"""A scenario's rules: counted, changed, and passed in and out as TOML."""

from pathlib import Path
from typing import Annotated, Any, get_args

import polars as pl
from pydantic import Field

from shelfprice import InputError, Model
from shelfprice.api.rule_sets import (
    count_prices,
    load_rules,
    rule_columns,
    rules_from_dict,
    rules_to_dict,
    rules_to_toml,
)
from shelfprice.rules import Rules
from shelfprice.workbench.kinds.base import SERIES, name_column
from shelfprice.workbench.kinds.opening import KINDS, open_model
from shelfprice.workbench.refusals import for_page
from shelfprice.workbench.steps import scenarios
from shelfprice.workbench.steps.call import Call, Note
from shelfprice.workbench.steps.data import newest_model
from shelfprice.workbench.store.database import Record

MOST_VALUES = 200  # Offered at a time. A search finds the rest.


def _opened(call: Call, scenario: int) -> tuple[Model, Rules, Record]:
    """The newest model, the scenario's rules, and the keywords that say which rows they cover."""
    workspace, found = call.workspace, scenarios.find(call.workspace, scenario)
    request = scenarios.request_of(workspace, found, newest_model(workspace)["id"])
    has_stock = KINDS[found["kind"]].table == "stock" and request["table"]
    scope = {
        "job": found["kind"],
        "stock": workspace.folder / request["table"] if has_stock else None,
    }
    return open_model(workspace.folder, request["model"]), rules_from_dict(found["rules"]), scope


def _counts(model: Model, rules: Rules, scope: Record) -> list[Record]:
    found = count_prices(model, rules, **scope).to_dicts()
    return [each | {"problem": each["problem"] and for_page(each["problem"])} for each in found]


def overview(call: Call, scenario: int) -> Record:
    """How many prices each rule touches, the columns that rules may name, and the holds."""
    model, rules, scope = _opened(call, scenario)
    shelf = rule_columns(model, rules, **scope)
    holds = {
        hold: rules_to_dict(load_rules(hold=hold, model=model))["rule"][0]
        for hold in get_args(scenarios.Hold)
    }
    kept = (pl.String, pl.Boolean)
    return {
        "rules": rules_to_dict(rules),
        "counts": _counts(model, rules, scope),
        "prices": shelf.n_unique(SERIES),
        "columns": [
            n for n, kind in shelf.schema.items() if kind in kept or n in ("size", "period")
        ],
        "competitors": [name for name in shelf.columns if name.startswith("competitor")],
        "holds": holds,
    }


def count(call: Call, scenario: int, rule: dict[str, Any]) -> Record:
    """For a rule that is being typed, and is not saved."""
    model, rules, scope = _opened(call, scenario)
    try:
        alone = rules_from_dict(rules_to_dict(rules) | {"rule": [rule]})
    except InputError as error:
        return {"prices": None, "problem": for_page(error.message.partition(": ")[2])}
    return _counts(model, alone, scope)[0]


def values(call: Call, scenario: int, column: str, search: str = "") -> Record:
    """The data's own values of a column, each with a name if it has one, and its count of rows."""
    model, rules, scope = _opened(call, scenario)
    shelf = rule_columns(model, rules, **scope)
    if column not in shelf.columns:
        raise InputError(f"There is no column '{column}'. Choose one from the list.")
    label = name_column(shelf, column) or pl.lit(None, pl.String)
    # A series counts once, whatever its periods.
    shelf = shelf.unique({*SERIES, column}, keep="first")
    rows = shelf.select(value=pl.col(column).cast(pl.String), label=label).drop_nulls("value")
    found = rows.group_by("value").agg(pl.first("label"), rows=pl.len()).sort("label", "value")
    text = pl.concat_str("value", "label", separator=" ", ignore_nulls=True).str.to_lowercase()
    found = found.filter(text.str.contains(search.lower(), literal=True))
    return {
        "values": found.head(MOST_VALUES).to_dicts(),
        "more": max(found.height - MOST_VALUES, 0),
    }


def save(
    call: Call,
    scenario: int,
    rules: dict[str, Any],
    text: Note = "Changed the rules",
    time_limit: Annotated[float, Field(gt=0, le=86_400)] | None = None,
) -> None:
    fields: Record = {"rules": rules_to_dict(rules_from_dict(rules))}
    fields |= {} if time_limit is None else {"time_limit": time_limit}
    scenarios.change(call, scenario, "rules", text, **fields)


def take_file(call: Call, scenario: int, path: Path) -> None:
    """The file's rules replace the scenario's. Undo brings those back."""
    try:
        rules = rules_to_dict(load_rules(path))
    except InputError as error:
        raise InputError(error.message.replace(str(path), path.name)) from None
    scenarios.change(call, scenario, "rules", f"Took the rules from {path.name}", rules=rules)


def as_file(call: Call, scenario: int) -> str:
    return rules_to_toml(rules_from_dict(scenarios.find(call.workspace, scenario)["rules"]))
