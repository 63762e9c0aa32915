"""The `order` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

import shelfprice
from shelfprice.cli.delivery import deliver
from shelfprice.cli.options import (
    GapOption,
    Keywords,
    MarginOption,
    ModelFolder,
    OutFolder,
    PlannedFile,
    RulesFile,
    TimeLimit,
    given,
)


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
    planned: PlannedFile = None,
    gap: GapOption = 1e-4,
    time_limit: TimeLimit = 60.0,
) -> None:
    """Choose prices and order quantities together, under service levels."""
    demand = given(market=market, cv=cv, planned=planned, margin=margin)
    search = given(exact_service=exact_service, case_pack=case_pack, gap=gap, time_limit=time_limit)
    plan = shelfprice.order(model, terms, rules, **(demand | search | spelling))
    deliver(plan, out)


COMMANDS = {"order": order}
