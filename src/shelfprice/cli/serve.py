"""The `serve` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def serve(
    workspace: Annotated[
        Path, Argument(metavar="WORKSPACE", help="The folder that keeps your work.")
    ] = Path("shelfprice-workspace"),
    port: Annotated[
        int | None,
        Option(metavar="N", min=0, max=65535, help="Default: 8730, or any that is free."),
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open the workbench: from an export to approved prices, in the browser."""
    from shelfprice.workbench.web.server import run

    run(workspace, port, open_browser=not no_browser)


COMMANDS = {"serve": serve}
