"""Commands that end in a plan."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import shelfprice
from shelfprice.cli.options import (
    HoldOption,
    Keywords,
    MarginOption,
    ModelFolder,
    OutFolder,
    RulesFile,
    given,
    resumable,
)
from shelfprice.errors import end_on

if TYPE_CHECKING:
    from shelfprice import MarkdownPlan, Plan

Planned = Annotated[
    Path | None,
    Option(metavar="FILE", help="Drivers and competitor prices for the coming periods."),
]
Offers = Annotated[
    Path | None,
    Option(metavar="FILE", help="Vehicles, supplier funding and offers already agreed."),
]


def optimize(
    source: Annotated[
        Path, Argument(metavar="SALES|MODEL", help="An export, a Parquet folder or a model.")
    ],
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
    gap: Annotated[float, Option(metavar="G", help="Stop this close to the best.")] = 1e-4,
    time_limit: Annotated[
        float, Option(metavar="S", help="Seconds to search; in a chain, each category.")
    ] = 60.0,
    planned: Planned = None,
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
    planned: Planned = None,
    offers: Offers = None,
    stock: Annotated[
        Path | None, Option(metavar="FILE", help="The stock, if the prices are markdowns.")
    ] = None,
) -> None:
    """Forecast your own prices, calendar or markdowns, and list the rules that they break."""
    options = given(hold=hold, planned=planned, margin=margin, offers=offers, stock=stock)
    deliver(shelfprice.evaluate(model, prices, rules, **(options | spelling)), out)


def deliver(plan: "Plan | MarkdownPlan", out: Path) -> None:
    plan.save(out)
    print(f"{plan}\n\nOpen {out / 'report.html'}")
    end_on(getattr(plan, "failures", ()))


COMMANDS = {"optimize": optimize, "evaluate": evaluate}
