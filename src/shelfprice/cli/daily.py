"""Commands for day-to-day pricing across stores and online."""

from pathlib import Path
from typing import Annotated

from typer import Option

import shelfprice
from shelfprice.cli.delivery import deliver
from shelfprice.cli.options import Keywords, MarginOption, ModelFolder, OutFolder, RulesFile

EachTimeLimit = Annotated[float, Option(metavar="S", help="Seconds for each search.")]


def match(
    model: ModelFolder,
    out: OutFolder,
    within: Annotated[
        float, Option(metavar="SHARE", help="The share of an item's profit that a match may cost.")
    ] = 0.01,
    rules: RulesFile = None,
    margin: MarginOption = None,
    time_limit: EachTimeLimit = 60.0,
) -> None:
    """Match store and online prices where that costs little."""
    plan = shelfprice.match_prices(
        model, rules, within=within, margin=margin, time_limit=time_limit
    )
    print(plan.exhibits[0].text, end="\n\n")
    deliver(plan, out)


def reprice(
    model: ModelFolder,
    out: OutFolder,
    spelling: Keywords,
    prices: Annotated[
        Path | None, Option(metavar="FILE", help="The prices in effect, such as a prices.csv.")
    ] = None,
    competitors: Annotated[
        Path | None, Option(metavar="FILE", help="The competitors' new prices, by item.")
    ] = None,
    rules: RulesFile = None,
    margin: MarginOption = None,
    time_limit: EachTimeLimit = 60.0,
) -> None:
    """Price online again, with store prices held."""
    plan = shelfprice.reprice(
        model,
        prices,
        rules,
        competitors=competitors,
        margin=margin,
        time_limit=time_limit,
        **spelling,
    )
    print(plan.notes[0], end="\n\n")
    deliver(plan, out)


COMMANDS = {"match": match, "reprice": reprice}
