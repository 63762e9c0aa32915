"""Commands about sales and demand."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import shelfprice
from shelfprice.cli.options import Keywords, ModelFolder, SalesFile, resumable
from shelfprice.errors import raise_if_partly_done

SHOWN_FLAGS = 12


def inspect(
    sales: SalesFile,
    reading: Keywords,
    spelling: Keywords,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write a page of charts here.")] = None,
    save_layout: Annotated[
        Path | None, Option(metavar="FILE", help="Save how it was read, for --layout.")
    ] = None,
) -> None:
    """Say what a sales export holds, and what can be learnt from it."""
    found = shelfprice.inspect(sales, **reading, **spelling)
    print(found)
    if save_layout:
        found.save_layout(save_layout)
        print(f"\nRead the next export with --layout {save_layout}")
    if out:
        found.save(out)
        print(f"\nOpen {out / 'report.html'}")


def fit(
    sales: SalesFile,
    out: Annotated[Path, Option(metavar="MODEL", help="The model folder to write.")],
    fitting: Keywords,
    reading: Keywords,
    running: Keywords,
    spelling: Keywords,
    update: Annotated[
        Path | None, Option(metavar="MODEL", help="Start from this earlier model, which is faster.")
    ] = None,
) -> None:
    """Learn how demand responds to prices."""
    model = shelfprice.fit(
        sales, update=update, **fitting, **reading, **spelling, **resumable(running, out)
    )
    model.save(out)
    print(model, *model.notes, sep="\n")
    for warning in model.warnings:
        print(f"Warning: {warning}")
    for _, item, _, message in model.flags.head(SHOWN_FLAGS).iter_rows():
        print(f"Warning: {item} {message}")
    if model.flags.height > SHOWN_FLAGS:
        print(f"All {model.flags.height:,} such warnings are in {out / 'flags.csv'}.")
    print(f"Wrote {out}; see its elasticities.csv.")
    raise_if_partly_done(model.failures)


def backtest(
    sales: SalesFile,
    fitting: Keywords,
    reading: Keywords,
    running: Keywords,
    spelling: Keywords,
    periods: Annotated[int, Option(help="How many of the last periods to hold out.")] = 8,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write every forecast here.")] = None,
) -> None:
    """Forecast the last periods with a model that has not seen them."""
    from shelfprice.data.io.writing import write_table

    result = shelfprice.backtest(
        sales, periods=periods, **fitting, **reading, **spelling, **resumable(running, out)
    )
    print(result)
    if out:
        write_table(result.forecasts, out)
    raise_if_partly_done(result.failures)


def predict(
    model: ModelFolder,
    future: Annotated[Path, Argument(metavar="FUTURE", help="Like the sales, without units.")],
    out: Annotated[Path, Option(metavar="FILE", help="CSV, xlsx or Parquet to write.")],
    spelling: Keywords,
    quantile: Annotated[
        float | None, Option(metavar="Q", help="Put this quantile in `units`, not the mean.")
    ] = None,
) -> None:
    """Forecast units at given prices, with an 80% interval."""
    from shelfprice.data.io.writing import write_table

    rows = shelfprice.load(model).predict(future, quantile=quantile, **spelling)
    write_table(rows, out)
    print(f"Wrote {rows.height:,} forecasts to {out}.")


COMMANDS = {"inspect": inspect, "fit": fit, "backtest": backtest, "predict": predict}
