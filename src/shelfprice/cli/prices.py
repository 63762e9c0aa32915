"""The commands that choose prices, and that evaluate given ones."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import shelfprice
from shelfprice.cli.delivery import deliver
from shelfprice.cli.options import (
    ChainTimeLimit,
    GapOption,
    HoldOption,
    Keywords,
    MarginOption,
    ModelFolder,
    OffersFile,
    OutFolder,
    PlannedFile,
    RulesFile,
    SalesOrModel,
    given,
    resumable,
)


def optimize(
    source: SalesOrModel,
    out: OutFolder,
    fitting: Keywords,
    reading: Keywords,
    running: Keywords,
    spelling: Keywords,
    rules: RulesFile = None,
    hold: HoldOption = None,
    solver: Annotated[
        str, Option(metavar="NAME", help="default, milp, sdp, decomposition or enumerate.")
    ] = "default",
    gap: GapOption = 1e-4,
    time_limit: ChainTimeLimit = 60.0,
    planned: PlannedFile = None,
    explain: Annotated[
        bool, Option(help="Compare three plans, cost each rule and trace the frontier.")
    ] = True,
    rolling: Annotated[bool, Option("--rolling", help="Also set a price for each period.")] = False,
) -> None:
    """Find the best prices under your rules, and write a report."""
    search = given(solver=solver, gap=gap, time_limit=time_limit, planned=planned, explain=explain)
    search |= given(rolling=rolling, hold=hold) | resumable(running, out)
    deliver(shelfprice.optimize(source, rules, **(search | fitting | reading | spelling)), out)


def evaluate(
    model: ModelFolder,
    prices: Annotated[Path, Argument(metavar="PRICES", help="Such as an edited prices.xlsx.")],
    out: OutFolder,
    spelling: Keywords,
    rules: RulesFile = None,
    hold: HoldOption = None,
    margin: MarginOption = None,
    planned: PlannedFile = None,
    offers: OffersFile = None,
    stock: Annotated[
        Path | None, Option(metavar="FILE", help="The stock, if the prices are markdowns.")
    ] = None,
) -> None:
    """Forecast your own prices, calendar or markdowns, and list the rules that they break."""
    options = given(hold=hold, planned=planned, margin=margin, offers=offers, stock=stock)
    deliver(shelfprice.evaluate(model, prices, rules, **(options | spelling)), out)


COMMANDS = {"optimize": optimize, "evaluate": evaluate}
