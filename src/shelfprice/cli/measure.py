"""The command that plans a store test, and measures it afterwards."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import shelfprice
from shelfprice.cli.delivery import deliver
from shelfprice.cli.options import HoldOption, Keywords, OutFolder, RulesFile, given
from shelfprice.errors import InputError


def measure(
    plan: Annotated[
        Path,
        Argument(
            metavar="PLAN|TEST|MODEL",
            help="A plan, a price list or a test. For --learn, a model, a plan or sales.",
        ),
    ],
    out: OutFolder,
    reading: Keywords,
    spelling: Keywords,
    sales: Annotated[
        Path | None, Argument(metavar="SALES", help="A sales export. A model needs none.")
    ] = None,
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
    learn: Annotated[
        bool, Option("--learn", help="Design a test of random prices, for `fit --test`.")
    ] = False,
    rules: RulesFile = None,
    hold: HoldOption = None,
    weeks: Annotated[
        int | None, Option(metavar="N", help="With --learn, the test's length. Default: 12.")
    ] = None,
    horizon: Annotated[
        int | None, Option(metavar="N", help="Weeks over which its worth counts. Default: 52.")
    ] = None,
) -> None:
    """Propose a store test of a plan, or one to learn from. With --start, measure its gain."""
    if out.resolve() == plan.resolve():
        raise InputError(f"--out would replace the files in {plan}. Name another folder.")
    options = given(goal=goal, confidence=confidence) | reading | spelling
    testing = given(test_stores=test_stores, control_stores=control_stores, gain=gain)
    learning = given(rules=rules, hold=hold, weeks=weeks, horizon=horizon)
    drawing = given(pairs=pairs, seed=seed)
    result: shelfprice.LearningTest | shelfprice.StoreTest | shelfprice.Measurement
    if learn:
        _refuse(testing | given(start=start, end=end, pairs=pairs), "cannot go with --learn")
        result = shelfprice.design_test(plan, sales=sales, **learning, **drawing, **options)
    else:
        _refuse(learning, "needs --learn")
        if sales is None:
            raise InputError(f"Give the sales after {plan}, or pass --learn with a model.")
        if start is None and end is not None:
            raise InputError("--end needs --start too.")
        if start is not None and drawing:
            raise InputError(
                "--pairs and --seed choose stores before a test. Drop them, or --start."
            )
        result = (
            shelfprice.propose_test(plan, sales, **drawing, **testing, **options)
            if start is None
            else shelfprice.measure(plan, sales, start=start, end=end, **testing, **options)
        )
    deliver(result, out)


def _refuse(flags: Keywords, why: str) -> None:
    for name in flags:
        raise InputError(f"--{name.replace('_', '-')} {why}. Drop it.")


COMMANDS = {"measure": measure}
