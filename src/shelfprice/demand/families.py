"""The demand families that `--model` may name. Each is imported only when it is used."""

from importlib import import_module

from shelfprice.demand.base import Demand
from shelfprice.errors import InputError, suggest

DEFAULT_FAMILY = "loglog"
FAMILIES = {
    "loglog": "shelfprice.demand.loglog:LogLog",
}


def family(name: str) -> type[Demand]:
    if name not in FAMILIES:
        raise InputError(f"There is no model '{name}'. {suggest(name, FAMILIES)}")
    module, _, title = FAMILIES[name].partition(":")
    return getattr(import_module(module), title)
