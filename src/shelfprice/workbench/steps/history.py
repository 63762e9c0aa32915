"""The log, to read on the page or as a table with a row for each price."""

from typing import Annotated

import polars as pl
from pydantic import Field

from shelfprice.api.frontend import write_table
from shelfprice.workbench.kinds.base import SEPARATOR, SERIES
from shelfprice.workbench.steps.call import Call
from shelfprice.workbench.store import uploads
from shelfprice.workbench.store.database import Record

_ENTRIES = "log LEFT JOIN scenarios ON subject = 'scenario:' || scenarios.id"
_WHOLE = pl.Schema(
    {"entry": pl.Int64}
    | dict.fromkeys(["time", "scenario", "action", "text", "note"], pl.String)
    | {"is_undone": pl.Int64, "key": pl.String}
    | dict.fromkeys(["price_before", "price_after"], pl.Float64)
)


def entries(call: Call, size: Annotated[int, Field(ge=1, le=100_000)] = 20) -> list[Record]:
    """The newest first."""
    return call.workspace.records(
        "SELECT log.id, time, name AS scenario, action, text, note, is_undone "
        f"FROM {_ENTRIES} ORDER BY log.id DESC LIMIT ?",
        size,
    )


def as_csv(call: Call) -> str:
    stored = call.workspace.tuples(
        "SELECT log.id, time, name, action, text, log.note, is_undone, key, price_before, "
        f"price_after FROM {_ENTRIES} LEFT JOIN log_rows ON entry = log.id ORDER BY log.id, key"
    )
    parts = pl.col("key").str.split_exact(SEPARATOR, 3).struct.rename_fields([*SERIES, "date"])
    table = pl.DataFrame(stored, _WHOLE, orient="row").with_columns(parts).unnest("key")
    with uploads.arriving(call.workspace, "log.csv") as path:
        write_table(table, path)
        return path.read_bytes().decode()
