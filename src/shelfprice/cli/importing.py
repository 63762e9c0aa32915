"""The command that makes a model from known coefficients."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import shelfprice
from shelfprice.cli.options import Keywords
from shelfprice.errors import plural


def import_model(
    table: Annotated[Path, Argument(metavar="TABLE", help="One row an item, zone and channel.")],
    form: Annotated[
        str, Option("--form", metavar="FORM", help="loglog, linear, mnl, mci or linear-attraction.")
    ],
    out: Annotated[Path, Option(metavar="MODEL", help="The model folder to write.")],
    reading: Keywords,
    spelling: Keywords,
    elasticities: Annotated[
        Path | None, Option(metavar="FILE", help="item, price_of and elasticity.")
    ] = None,
) -> None:
    """Make a model from elasticities or coefficients that you already have."""
    model = shelfprice.import_model(table, form, elasticities=elasticities, **reading, **spelling)
    model.save(out)
    print(*model.notes, *(f"Warning: {warning}" for warning in model.warnings), sep="\n")
    print(f"Wrote {out}, with {plural(model.shelf.height, 'price')} to set.")


COMMANDS = {"import": import_model}
