"""The `markdown` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import shelfprice
from shelfprice.cli.options import Keywords, OutFolder, RulesFile, given
from shelfprice.cli.prices import deliver
from shelfprice.errors import InputError


def markdown(
    source: Annotated[
        Path, Argument(metavar="SALES|MODEL", help="An export, a Parquet folder or a model.")
    ],
    stock: Annotated[
        Path, Option(metavar="FILE", help="item and stock; maybe zone, salvage and exit_date.")
    ],
    out: OutFolder,
    fitting: Keywords,
    reading: Keywords,
    running: Keywords,
    spelling: Keywords,
    rules: RulesFile = None,
    gap: Annotated[float, Option(metavar="G", help="Stop this close to the best.")] = 1e-4,
    time_limit: Annotated[float, Option(metavar="S", help="Seconds for the search.")] = 60.0,
    explain: Annotated[bool, Option(help="Plan without each rule, to find its cost.")] = True,
) -> None:
    """Choose falling prices that clear the stock for the most money."""
    if "tests" in fitting:
        raise InputError("--test belongs to `shelfprice fit`. Fit first, and pass the model here.")
    search = given(gap=gap, time_limit=time_limit, explain=explain) | running
    options = search | fitting | reading | spelling
    deliver(shelfprice.markdown(source, stock, rules, **options), out)


COMMANDS = {"markdown": markdown}
