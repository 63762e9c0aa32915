"""Commands that end in a plan."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import shelfprice
from shelfprice.cli.options import Keywords, OutFolder, RulesFile

if TYPE_CHECKING:
    from shelfprice import Plan

Planned = Annotated[
    Path | None,
    Option(metavar="FILE", help="Drivers and competitor prices for the coming periods."),
]


def optimize(
    source: Annotated[Path, Argument(metavar="SALES|MODEL", help="An export, or a model folder.")],
    out: OutFolder,
    fitting: Keywords,
    reading: Keywords,
    spelling: Keywords,
    rules: RulesFile = None,
    solver: Annotated[str, Option(metavar="NAME", help="default or enumerate.")] = "default",
    gap: Annotated[float, Option(metavar="G", help="Stop this close to the best.")] = 1e-4,
    time_limit: Annotated[float, Option(metavar="S", help="Seconds for the search.")] = 60.0,
    planned: Planned = None,
) -> None:
    """Find the best prices under your rules, and write a report."""
    search: Keywords = {"solver": solver, "gap": gap, "time_limit": time_limit, "planned": planned}
    deliver(shelfprice.optimize(source, rules, **(search | fitting | reading | spelling)), out)


def deliver(plan: "Plan", out: Path) -> None:
    plan.save(out)
    print(f"{plan}\n\nOpen {out / 'report.html'}")
