"""The command that plans a store test, and measures it afterwards."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import shelfprice
from shelfprice.cli.options import Keywords, OutFolder, SalesFile, given
from shelfprice.errors import InputError


def measure(
    plan: Annotated[
        Path,
        Argument(metavar="PLAN|TEST", help="A plan's folder, a price list, or a test's folder."),
    ],
    sales: SalesFile,
    out: OutFolder,
    reading: Keywords,
    spelling: Keywords,
    start: Annotated[
        str | None, Option(metavar="DATE", help="The test's first date: measure the result.")
    ] = None,
    end: Annotated[str | None, Option(metavar="DATE", help="The test's last date.")] = None,
    pairs: Annotated[int | None, Option(metavar="N", help="Test in only this many stores.")] = None,
    test_stores: Annotated[
        str | None, Option(metavar="A,B", help="Test stores of your own choice.")
    ] = None,
    control_stores: Annotated[
        str | None, Option(metavar="C,D", help="Their controls. Default: all the others.")
    ] = None,
    gain: Annotated[float | None, Option(help="The gain to detect, such as 0.02.")] = None,
    goal: Annotated[str | None, Option(metavar="NAME", help="profit, revenue or units.")] = None,
    confidence: Annotated[float | None, Option(help="Of the interval. Default: 0.95.")] = None,
    seed: Annotated[int | None, Option(min=0, help="Draws the test stores.")] = None,
) -> None:
    """Propose a store test of a plan. With --start, measure what it earned."""
    if out.resolve() == plan.resolve():
        raise InputError(f"--out would replace the files in {plan}. Name another folder.")
    options = given(test_stores=test_stores, control_stores=control_stores) | reading | spelling
    options |= given(gain=gain, goal=goal, confidence=confidence)
    drawing = given(pairs=pairs, seed=seed)
    if start is None and end is not None:
        raise InputError("--end needs --start too.")
    if start is not None and drawing:
        raise InputError("--pairs and --seed choose stores before a test. Drop them, or --start.")
    result = (
        shelfprice.propose_test(plan, sales, **drawing, **options)
        if start is None
        else shelfprice.measure(plan, sales, start=start, end=end, **options)
    )
    result.save(out)
    print(f"{result}\n\nOpen {out / 'report.html'}")


COMMANDS = {"measure": measure}
