"""The `markdown` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

import shelfprice
from shelfprice.cli.delivery import deliver
from shelfprice.cli.options import (
    GapOption,
    Keywords,
    OutFolder,
    RulesFile,
    SalesOrModel,
    TimeLimit,
    given,
    resumable,
)
from shelfprice.errors import InputError


def markdown(
    source: SalesOrModel,
    stock: Annotated[
        Path, Option(metavar="FILE", help="item and stock; maybe zone, salvage and exit_date.")
    ],
    out: OutFolder,
    fitting: Keywords,
    reading: Keywords,
    running: Keywords,
    spelling: Keywords,
    rules: RulesFile = None,
    gap: GapOption = 1e-4,
    time_limit: TimeLimit = 60.0,
    explain: Annotated[bool, Option(help="Plan without each rule, to find its cost.")] = True,
) -> None:
    """Choose falling prices that clear the stock for the most money."""
    if "tests" in fitting:
        raise InputError("--test belongs to `shelfprice fit`. Fit first, and pass the model here.")
    search = given(gap=gap, time_limit=time_limit, explain=explain) | resumable(running, out)
    options = search | fitting | reading | spelling
    deliver(shelfprice.markdown(source, stock, rules, **options), out)


COMMANDS = {"markdown": markdown}
