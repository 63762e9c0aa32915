"""Models from elasticities or coefficients."""

from typing import Unpack

from shelfprice.api.options import Reading, read_options, refuse_options
from shelfprice.api.results import Model, public
from shelfprice.data.exports.joins import open_beside
from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.data.io.tables import Table, read_table
from shelfprice.demand.families.imported import import_form


def import_model(
    table: Source, form: str, *, elasticities: Source | None = None, **reading: Unpack[Reading]
) -> Model:
    """A model from figures that you already have.

    The forms `loglog` and `linear` take a table of item, price, units and cost, and
    `elasticities` with item, price_of and elasticity. The forms `mnl`, `mci` and
    `linear-attraction` take one of item, zone, channel, price, cost, market_size, a and b.
    """
    options = read_options(reading)
    unused = {name: reading.get(name) for name in ("drivers", "duplicates", "missing", "join")}
    refuse_options(unused, "an imported model", "")
    links = None if elasticities is None else open_beside(elasticities, options)
    if links is not None:
        links = _under_same_headers(links, options)
    return public(Model, import_form(read_table(table, options), form, links))


def _under_same_headers(links: Table, options: ReadOptions) -> Table:
    """--col names the columns of the main table, and serves this one where they recur."""
    shared = {role: header for role, header in options.columns.items() if links.header(header)}
    return links.with_default_name("The table of elasticities").with_roles(**shared)
