"""The `promote` command."""

from typing import Annotated

from typer import Option

import shelfprice
from shelfprice.cli.delivery import deliver
from shelfprice.cli.options import (
    ChainTimeLimit,
    GapOption,
    Keywords,
    OffersFile,
    OutFolder,
    PlannedFile,
    RulesFile,
    SalesOrModel,
    given,
    resumable,
)


def promote(
    source: SalesOrModel,
    out: OutFolder,
    fitting: Keywords,
    reading: Keywords,
    running: Keywords,
    spelling: Keywords,
    rules: RulesFile = None,
    offers: OffersFile = None,
    solver: Annotated[str, Option(metavar="NAME", help="default, milp or enumerate.")] = "default",
    gap: GapOption = 1e-4,
    time_limit: ChainTimeLimit = 60.0,
    planned: PlannedFile = None,
) -> None:
    """Plan a calendar of offers: which items, when, how deep and with which vehicle."""
    search = given(offers=offers, solver=solver, gap=gap, time_limit=time_limit, planned=planned)
    search |= resumable(running, out)
    deliver(shelfprice.promote(source, rules, **(search | fitting | reading | spelling)), out)


COMMANDS = {"promote": promote}
