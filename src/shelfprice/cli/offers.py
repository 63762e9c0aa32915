"""The `promote` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import shelfprice
from shelfprice.cli.options import Keywords, OutFolder, RulesFile, given, resumable
from shelfprice.cli.prices import Offers, Planned, deliver


def promote(
    source: Annotated[
        Path, Argument(metavar="SALES|MODEL", help="An export, a Parquet folder or a model.")
    ],
    out: OutFolder,
    fitting: Keywords,
    reading: Keywords,
    running: Keywords,
    spelling: Keywords,
    rules: RulesFile = None,
    offers: Offers = None,
    solver: Annotated[str, Option(metavar="NAME", help="default, milp or enumerate.")] = "default",
    gap: Annotated[float, Option(metavar="G", help="This close to the bound is optimal.")] = 1e-4,
    time_limit: Annotated[
        float, Option(metavar="S", help="Seconds to search; in a chain, each category.")
    ] = 60.0,
    planned: Planned = None,
) -> None:
    """Plan a calendar of offers: which items, when, how deep and with which vehicle."""
    search = given(offers=offers, solver=solver, gap=gap, time_limit=time_limit, planned=planned)
    search |= resumable(running, out)
    deliver(shelfprice.promote(source, rules, **(search | fitting | reading | spelling)), out)


COMMANDS = {"promote": promote}
