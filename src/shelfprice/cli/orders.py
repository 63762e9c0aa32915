"""The `order` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

import shelfprice
from shelfprice.cli.options import Keywords, MarginOption, ModelFolder, OutFolder, RulesFile, given
from shelfprice.cli.prices import Planned


def order(
    model: ModelFolder,
    terms: Annotated[
        Path, Option(metavar="FILE", help="channel, salvage, and service_level or fill_rate.")
    ],
    out: OutFolder,
    spelling: Keywords,
    rules: RulesFile = None,
    market: Annotated[
        str | None,
        Option(metavar="NAME", help="gamma (default), lognormal, truncated-normal or uniform."),
    ] = None,
    cv: Annotated[
        float | None,
        Option(help="Demand's standard deviation over its mean. Default: from forecast errors."),
    ] = None,
    exact_service: Annotated[
        bool, Option("--exact-service", help="Meet each target exactly, not at least.")
    ] = False,
    case_pack: Annotated[
        float | None, Option(metavar="N", help="Round orders up to cases of so many units.")
    ] = None,
    margin: MarginOption = None,
    planned: Planned = None,
    gap: Annotated[float, Option(metavar="G", help="This close to the bound is optimal.")] = 1e-4,
    time_limit: Annotated[float, Option(metavar="S", help="Seconds for the search.")] = 60.0,
) -> None:
    """Choose prices and order quantities together, under service levels."""
    demand = given(market=market, cv=cv, planned=planned, margin=margin)
    search = given(exact_service=exact_service, case_pack=case_pack, gap=gap, time_limit=time_limit)
    plan = shelfprice.order(model, terms, rules, **(demand | search | spelling))
    plan.save(out)
    print(f"{plan}\n\nOpen {out / 'report.html'}")


COMMANDS = {"order": order}
