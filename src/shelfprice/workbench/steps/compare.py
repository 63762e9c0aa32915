"""The recommended prices on which scenarios differ."""

from typing import Annotated

import polars as pl
from pydantic import Field

from shelfprice.api.frontend import pack_table
from shelfprice.workbench.kinds.base import KEY, SERIES
from shelfprice.workbench.steps.call import Call
from shelfprice.workbench.steps.sheet import open_sheet
from shelfprice.workbench.store.database import Record

MOST_DIFFERENCES = 5_000


def differences(call: Call, scenarios: Annotated[list[int], Field(min_length=2)]) -> Record:
    """Column `price_N` is the Nth scenario's. The widest spreads come first."""
    sheets = [open_sheet(call.workspace, scenario) for scenario in scenarios]
    first = sheets[0]
    shown = [KEY, *SERIES, "current_price", *({"date"} & {*first.rows.columns})]
    rows = first.rows.select(*shown, name=first.name_column or pl.lit(None, pl.String))
    names = [f"price_{at}" for at in range(len(sheets))]
    for name, sheet in zip(names, sheets, strict=True):
        own = sheet.rows.select(KEY, pl.col("recommended").alias(name))
        rows = rows.join(own, KEY, maintain_order="left")
    spread = (pl.max_horizontal(names) - pl.min_horizontal(names)) / pl.col("current_price")
    differing = rows.with_columns(spread=spread).filter(pl.col("spread") > 1e-9)
    widest = differing.sort("spread", descending=True, maintain_order=True).head(MOST_DIFFERENCES)
    return {
        "shared": rows.height,
        "differing": differing.height,
        "table": pack_table(widest.drop(KEY)),
    }
