"""The command line: parse, call the public API, print."""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

import shelfprice
from shelfprice.cli import (
    daily,
    demand,
    demo,
    importing,
    markdowns,
    measure,
    offers,
    orders,
    prices,
    serve,
    simulate,
    zones,
)
from shelfprice.cli.options import with_option_groups
from shelfprice.cli.terminal import Bars
from shelfprice.errors import ShelfpriceError
from shelfprice.support.keywords import command_line
from shelfprice.support.progress import listening

MODULES = (
    demo,
    demand,
    importing,
    prices,
    offers,
    markdowns,
    daily,
    orders,
    zones,
    measure,
    simulate,
    serve,
)

# Plain help: Rich alone would take a third of the time that `--help` is allowed.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _module in MODULES:
    for _name, _command in _module.COMMANDS.items():
        app.command(_name)(with_option_groups(_command))


def _version(asked: bool) -> None:
    if asked:
        print(f"shelfprice {shelfprice.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Retail prices from a sales export and your rules. Start with `shelfprice demo`.

    Exit codes: 0 done, 2 bad input, 3 the rules conflict, 4 some problems of a batch failed.
    """


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # The process is ours.
        # Most objects are those of libraries and live to the end, so collecting seldom saves time.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # Item names may not fit the console's code page.
    with command_line():
        try:
            with Bars() as bars, listening(bars):
                app(args=arguments, prog_name="shelfprice")
        except ShelfpriceError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(error.exit_code)
