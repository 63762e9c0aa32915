"""The command that turns a transaction log into sales by zone."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import shelfprice
from shelfprice.cli.delivery import deliver
from shelfprice.cli.options import Keywords, OutFolder, given, pairs


def zones(
    log: Annotated[Path, Argument(metavar="LOG", help="Transaction lines: CSV, gzip or Parquet.")],
    stores: Annotated[
        Path, Option(metavar="FILE", help="Stores, with coordinates, a postcode or a zone.")
    ],
    out: OutFolder,
    spelling: Keywords,
    count: Annotated[
        int | None, Option(metavar="N", help="Cluster the stores into this many zones.")
    ] = None,
    postcodes: Annotated[
        Path | None, Option(metavar="FILE", help="Postcodes outside the US, with their places.")
    ] = None,
    max_km: Annotated[
        float | None, Option(metavar="KM", help="Leave out deliveries this far from any store.")
    ] = None,
    store_col: Annotated[
        list[str] | None, Option(metavar="ROLE=HEADER", help="Name a column of the stores.")
    ] = None,
    driver: Annotated[
        list[str] | None, Option(metavar="HEADER", help="Carry a column as a driver.")
    ] = None,
    period: Annotated[str, Option(metavar="NAME", help="daily, weekly or monthly.")] = "weekly",
    seed: Annotated[int, Option(min=0, help="The same seed gives the same zones.")] = 0,
) -> None:
    """Sum a transaction log to sales by zone and channel, and map the zones."""
    named = dict(pairs("--store-col", store_col, "ROLE=HEADER"))
    options = given(count=count, postcodes=postcodes, max_km=max_km, store_columns=named)
    options |= given(drivers=driver, period=period, seed=seed)
    result = shelfprice.zones(log, stores, **options, **spelling)
    deliver(result, out)
    print(f"The sales are in {out / 'sales.csv'}")


COMMANDS = {"zones": zones}
