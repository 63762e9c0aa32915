"""The demand families that `--model` may name. Each is imported only when it is used."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from shelfprice.demand.base import Demand, FitOptions
from shelfprice.errors import InputError, suggest

DEFAULT_FAMILY = "auto"
FAMILIES = {
    "auto": "shelfprice.demand.families.auto:Auto",
    "loglog": "shelfprice.demand.families.loglog:LogLog",
    "share": "shelfprice.demand.families.share:Share",
    "additive": "shelfprice.demand.families.additive:AdditiveDemand",
    "bsts": "shelfprice.demand.families.bsts:Bsts",
    "tournament": "shelfprice.demand.families.tournament:Tournament",
}


def family(name: str) -> type[Demand]:
    if name not in FAMILIES:
        raise InputError(f"There is no model '{name}'. {suggest(name, FAMILIES)}")
    module, _, title = FAMILIES[name].partition(":")
    return getattr(import_module(module), title)


def family_options(kind: type[Demand], settings: Mapping[str, Any] | None) -> FitOptions:
    try:
        return kind.options(**(settings or {}))
    except InputError as error:
        raise InputError(f"In the settings of the model '{kind.name}', {error.message}") from None
