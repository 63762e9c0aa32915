"""The `simulate` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import shelfprice
from shelfprice.cli.options import Keywords, pairs
from shelfprice.errors import InputError

KINDS = "mixed-logit, constant-elasticity, logit, nested-logit, linear, or retail for a random mix."


def simulate(
    out: Annotated[Path, Option(metavar="FILE", help="The sales to write; a folder for a chain.")],
    kind: Annotated[str, Argument(help=KINDS)] = "mixed-logit",
    items: Annotated[int | None, Option(help="In a category. Default: 8.")] = None,
    zones: Annotated[int | None, Option(help="Default: 12.")] = None,
    weeks: Annotated[int | None, Option(help="Default: 104.")] = None,
    habit: Annotated[
        str, Option(metavar="NAME", help="Such as stockpiling or inflation.")
    ] = "none",
    categories: Annotated[int, Option(help="Above 1, write a folder of Parquet files.")] = 1,
    setting: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="Such as noise=0.3.")
    ] = None,
    seed: Annotated[int, Option(min=0)] = 0,
    score: Annotated[
        Path | None,
        Option(metavar="PRICES", help="Also say what these prices would really earn there."),
    ] = None,
) -> None:
    """Write the sales of a simulated market whose truth is known."""
    from shelfprice.data.io.writing import write_table

    simulator = shelfprice.simulate
    settings: Keywords = dict(pairs("--set", setting, "NAME=VALUE"))
    conditions = simulator.Conditions(
        **simulator.habit(habit).model_dump(exclude_unset=True) | settings
    )

    def make(number: int) -> "shelfprice.simulate.Market":
        size = {"items": items, "zones": zones, "weeks": weeks}
        return simulator.market(kind, conditions=conditions, seed=seed + number, **size)

    if categories != 1:
        if score:
            raise InputError("--score takes one category. Leave out --categories.")
        simulator.write_chain(out, categories, make)
        print(f"Wrote {categories:,} simulated categories to {out}.")
        return
    market = make(0)
    earned = market.lift(score) if score else None
    write_table(market.sales, out)
    print(f"{market}\nThe best prices within ±10% truly gain {market.best_lift:+.2%} in profit.")
    if earned is not None:
        print(f"The prices in {score} truly gain {earned:+.2%}.")
    print(f"Wrote {out}.")


COMMANDS = {"simulate": simulate}
