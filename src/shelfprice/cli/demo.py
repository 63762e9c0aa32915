"""The `demo` command."""

from importlib import import_module
from pathlib import Path
from typing import Annotated

from typer import Argument

from shelfprice.cli.options import OutFolder
from shelfprice.errors import InputError, suggest

# Each is a module of `shelfprice.demos` with a text `ABOUT` and a function `run`.
DEMOS = ("grocery", "promote", "markdown", "omnichannel", "order")


def demo(
    name: Annotated[str, Argument(help=f"One of: {', '.join(DEMOS)}.")] = DEMOS[0],
    out: OutFolder = Path("demo-output"),
) -> None:
    """Run the whole pipeline on bundled data."""
    if name not in DEMOS:
        raise InputError(f"There is no demo '{name}'. {suggest(name, DEMOS)}")
    module = import_module(f"shelfprice.demos.{name}")
    print(module.ABOUT, end="\n\n", flush=True)
    print(f"{module.run(out)}\n\nOpen {out / 'report.html'}")


COMMANDS = {"demo": demo}
