"""Models from coefficients that the user already has. See docs/import.md."""

from importlib import import_module

from shelfprice.data.io.tables import Table
from shelfprice.demand.model import FittedModel
from shelfprice.errors import InputError, suggest

_ELASTICITIES = "shelfprice.demand.families.imported.elastic:import_elasticities"
_ATTRACTION = "shelfprice.demand.families.imported.attraction:import_attraction"
# Each takes the arguments of `import_form`, and is imported only when it is used.
FORMS = {
    "loglog": _ELASTICITIES,
    "linear": _ELASTICITIES,
    "mnl": _ATTRACTION,
    "mci": _ATTRACTION,
    "linear-attraction": _ATTRACTION,
}


def import_form(table: Table, form: str, elasticities: Table | None) -> FittedModel:
    if form not in FORMS:
        raise InputError(f"There is no form '{form}'. {suggest(form, FORMS)}")
    module, _, name = FORMS[form].partition(":")
    return getattr(import_module(module), name)(table, form, elasticities)
