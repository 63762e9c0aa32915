"""The shorthands of --hold, and the rules that they stand for."""

from collections.abc import Collection, Iterable, Sequence

from shelfprice.data.sales import PRICE_FAMILY, PRICE_ZONE
from shelfprice.errors import InputError, suggest
from shelfprice.rules.base import Rule
from shelfprice.rules.relations import SamePrice
from shelfprice.rules.rule_set import Rules
from shelfprice.rules.totals import PriceIndex, Total

Holds = Iterable[str] | str

HOLDS: dict[str, Rule] = {
    "index": PriceIndex(name="hold index", max=1),
    "volume": Total(name="hold volume", of="units", min=1),
    "zones": SamePrice(name="hold zones", per=("item", "channel", PRICE_ZONE)),
    "families": SamePrice(name="hold families", per=("zone", "channel", PRICE_FAMILY)),
}


def hold_names(hold: Holds) -> list[str]:
    """Each once, and checked."""
    given = [str(each).strip().lower() for each in ([hold] if isinstance(hold, str) else hold)]
    for name in given:
        if name not in HOLDS:
            raise InputError(f"--hold cannot be '{name}'. {suggest(name, HOLDS)}")
    return [name for name in HOLDS if name in given]


def with_holds(
    rule_set: Rules, names: Sequence[str], columns: Collection[str]
) -> tuple[Rules, list[str]]:
    """The rules with these holds, and a warning for each whose column the shelf lacks."""
    rules, warnings = {name: HOLDS[name] for name in names}, []
    brand = ["brand"] if "brand" in columns else []
    alike = " and ".join(["category", *brand])
    fallbacks = {
        "zones": (PRICE_ZONE, ["item", "channel"], "stores that charge one price for an item"),
        "families": (
            PRICE_FAMILY,
            ["zone", "channel", "category", *brand],
            f"items of one {alike} that have one price in a store",
        ),
    }
    for name, (column, per, tied) in fallbacks.items():
        if name in rules and column not in columns:
            rules[name] = SamePrice(name=HOLDS[name].name, per=(*per, "current_price"))
            warnings.append(
                f"The model has no {column}, so '{rules[name].label}' ties the {tied} today. To "
                f"tie others, fit the model again from sales, or give a column {column}."
            )
    return rule_set.model_copy(update={"rules": (*rule_set.rules, *rules.values())}), warnings


def are_only_holds(rules: Iterable[Rule]) -> bool:
    """A hold keeps things as they are, so it never needs a price to move."""
    return {rule.name for rule in rules} <= {hold.name for hold in HOLDS.values()}
