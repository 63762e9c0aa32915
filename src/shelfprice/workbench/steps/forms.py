"""The forms of the rules, generated from their classes. A new kind gets one with no change here.

The tables below only add plain words, and say which fields are typed as percentages.
"""

import inspect
from typing import Any

from pydantic import BaseModel

from shelfprice.api.rule_sets import RULE_KINDS
from shelfprice.rules import Rules
from shelfprice.workbench.kinds.opening import KINDS
from shelfprice.workbench.store.database import Record

_KINDS = {
    "ladder": ("Candidate prices", "The prices to choose from. Fill in one of the three lists."),
    "price": ("Price range", "A floor, a ceiling or both, in money."),
    "change": ("Size of a change", "How far a price may move. A least of −10% allows a 10% cut."),
    "margin": ("Margin", "The least share of the price that is left after the cost, net of tax."),
    "lock": ("Keep the current price", "These prices stay as they are."),
    "competitor": ("Against a competitor", "Each price as a share of a competitor's last price."),
    "same_price": (
        "One price",
        "Prices are equal within each group. By item, that is a national price.",
    ),
    "gap": ("Gap between prices", "Each price as a share of the prices that it is compared with."),
    "count": ("Number of changes", "How many prices may change, or be discounted."),
    "total": ("Total to keep", "Units, revenue or profit, as a share of that at current prices."),
    "average_price": ("Average price", "The mean price, as a share of today's."),
    "price_index": ("Price index", "What today's basket would cost, as a share of its cost today."),
    "budget": ("Budget", "The money that may be given away in discounts."),
    "spacing": ("Spacing", "The fewest periods between two offers, or two steps of a markdown."),
    "duration": ("Duration", "How many periods an offer lasts. Without this rule, one."),
    "same_offer": (
        "One offer",
        "One depth and vehicle within each group, such as an item and date.",
    ),
    "step": ("Size of a step", "Each cut of a markdown, as a share of the regular price."),
    "steps": ("Number of steps", "The most cuts in a season, counting those already made."),
    "sell_through": ("Sell-through", "The share of the stock that must be expected to sell."),
}
_PERCENTAGES = {
    "ladder": "changes",
    "change": "min max smallest",
    "settings": "tax",
    "step": "min max",
    "sell_through": "min max",
    **dict.fromkeys(
        ["margin", "competitor", "gap", "total", "average_price", "price_index"], "min max"
    ),
}
_LABELS = {
    "min": "At least",
    "max": "At most",
    "smallest": "Smallest move",
    "column": "Competitor",
    "where": "Applies to",
    "than": "Compared with",
    "per": "Within each",
    "per_size": "Compare prices per size",
    "offset": "Plus an amount",
    "objective": "Goal",
    "tax": "Tax in the prices",
    "online": "Online channels",
    "offers": "Cuts are offers",
    "risk_form": "Form of risk",
    "continuous": "Any price between the ends of a ladder",
    "avoid_losses": "Keep a category's prices if its changes are expected to lose",
}
_SETTING_JOBS = {  # The others serve every kind of scenario.
    **dict.fromkeys(["risk", "risk_form", "continuous", "offers"], ("optimize",)),
    **dict.fromkeys(["objective", "avoid_losses"], ("optimize", "promote")),
}
_HINTS = {
    "changes": "Such as -10, -5, 0, 5, 10",
    "prices": "Such as 1.99, 2.49",
    "endings": "Such as 0.49, 0.99",
    "name": "Shown in reasons and messages",
    "priority": "Empty: it must hold. With a number it may bend, and 1 bends last",
    "periods": "How long the plan runs. Empty: the usual horizon",
    "risk": "Standard deviations of error to give up, or auto",
}


def forms() -> Record:
    kinds = [
        {
            "kind": kind,
            "title": _KINDS.get(kind, (_words(kind),))[0],
            "about": _KINDS[kind][1] if kind in _KINDS else _first_paragraph(rule),
            "jobs": rule.jobs,
            "fields": _fields(kind, rule.model_json_schema()),
        }
        for kind, rule in RULE_KINDS.items()
    ]
    settings = _fields("settings", Rules.model_json_schema(mode="serialization"))
    settings = [each | {"jobs": _SETTING_JOBS.get(each["name"], list(KINDS))} for each in settings]
    return {"kinds": kinds, "settings": settings}


def _first_paragraph(rule: type[BaseModel]) -> str:
    return " ".join(inspect.cleandoc(rule.__doc__ or "").split("\n\n")[0].replace("`", "").split())


def _words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _fields(kind: str, schema: Record) -> list[Record]:
    """A kind's own fields come first, then those that say where and how firmly it holds."""
    order = {"of": -1, "column": -1, "where": 1, "than": 2, "per": 3, "name": 4, "priority": 5}
    own = [name for name in schema["properties"] if name not in ("rules", "source")]
    return [
        {
            "name": name,
            "label": _LABELS.get(name, _words(name)),
            "hint": _HINTS.get(name, ""),
            "is_required": name in schema.get("required", ()),
            "is_percent": name in _PERCENTAGES.get(kind, "").split(),
            "default": schema["properties"][name].get("default"),
            **_control(name, schema["properties"][name]),
        }
        for name in sorted(own, key=lambda name: order.get(name, 0))
    ]


def _control(name: str, field: dict[str, Any]) -> Record:
    """The control that suits a field's JSON schema. Of a union, the first member decides."""
    first = field.get("anyOf", [field])[0]
    if "enum" in first:
        return {"control": "choice", "choices": first["enum"]}
    if first.get("type") == "boolean" and first is not field:
        return {"control": "choice", "choices": [None, True, False]}
    if name in ("per", "column"):
        return {"control": {"per": "columns", "column": "competitor"}[name]}
    if first.get("type") == "array":
        return {"control": "texts" if first["items"].get("type") == "string" else "numbers"}
    controls = {"object": "selection", "boolean": "flag", "number": "number", "integer": "number"}
    return {"control": controls.get(first.get("type", ""), "text")}
