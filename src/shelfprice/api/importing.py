"""Models from elasticities or coefficients."""

from dataclasses import replace
from typing import Unpack

from shelfprice.api.models import Model
from shelfprice.api.sales import Reading, read_options
from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.data.io.tables import Table, read_table
from shelfprice.data.prepare.lookups import open_beside
from shelfprice.demand.families.imported import import_form
from shelfprice.errors import InputError


def import_model(
    table: Source, form: str, *, elasticities: "Source | None" = None, **reading: Unpack[Reading]
) -> Model:
    """A model from figures that you already have.

    The forms `loglog` and `linear` take a table of item, price, units and cost, and
    `elasticities` with item, price_of and elasticity. The forms `mnl`, `mci` and
    `linear-attraction` take one of item, zone, channel, price, cost, market_size, a and b.
    """
    options = read_options(reading)
    for name in ("drivers", "duplicates"):
        if getattr(options, name):
            raise InputError(f"The option '{name}' has no effect on an imported model. Drop it.")
    links = None if elasticities is None else open_beside(elasticities, options)
    if links is not None:
        links = _under_same_headers(links, options)
    return Model._of(import_form(read_table(table, options), form, links, options))


def _under_same_headers(links: Table, options: ReadOptions) -> Table:
    """--col names the columns of the main table, and serves this one where they recur."""
    shared = {role: header for role, header in options.columns.items() if links.header(header)}
    name = "The table of elasticities" if links.name == "The table" else links.name
    return replace(links, name=name, options=replace(links.options, columns=shared))
