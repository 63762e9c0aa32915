"""A scenario's recommended prices with the edits laid over them, and the check of the result."""

import json
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import polars as pl

from shelfprice import InputError
from shelfprice.api.frontend import page_data
from shelfprice.api.review import PriceCheck
from shelfprice.workbench.jobs.tasks import ROWS, folder_of
from shelfprice.workbench.kinds.base import KEY, SERIES, Pricing, name_column
from shelfprice.workbench.kinds.opening import open_pricing
from shelfprice.workbench.refusals import NotFound, StaleEdit, for_page
from shelfprice.workbench.steps import scenarios
from shelfprice.workbench.store import log
from shelfprice.workbench.store.database import Record, Workspace

EDIT = pl.Schema(
    {
        KEY: pl.String,
        "locked_price": pl.Float64,
        "decision": pl.String,
        "decided_price": pl.Float64,
        "decided_model": pl.Int64,
        "note": pl.String,
    }
)
EDIT_COLUMNS = ", ".join(["key", *EDIT.names()[1:]])
IS_CHANGED = (pl.col("final") - pl.col("current_price")).abs() > 1e-9
IS_TYPED = pl.col("final") != pl.col("recommended")
FORECASTS = ("units", "revenue", "profit", "current_units", "current_profit")


@dataclass(frozen=True)
class Sheet:
    """`rows` are the run's, with recommended, final, change, status and the columns of `EDIT`."""

    folder: Path  # The workspace's.
    run: Record
    request: Record  # The run's, with the scenario's rules and table as they are now.
    revision: int
    rows: pl.DataFrame

    @property
    def pricing(self) -> Pricing:
        return open_pricing(self.folder, self.request)

    @property
    def name_column(self) -> str | None:
        return name_column(self.rows, "item")

    def check(self, prices: pl.Series) -> PriceCheck:
        request, numbers = json.dumps(self.request), prices.to_numpy().tobytes()
        return _check(self.folder, folder_of(self.run), request, numbers)

    @property
    def needs_check(self) -> bool:
        """Whether the prices or the rules are no longer those that the run checked."""
        return self.request != self.run["request"] or self.rows.select(IS_TYPED.any()).item()

    @property
    def unchecked(self) -> pl.DataFrame:
        """The rows with the run's own forecast, which a typed price does not have."""
        own = pl.when(~IS_TYPED).then(pl.col("units", "revenue", "profit")).name.keep()
        return _with_gain(self.rows.with_columns(own))

    @cached_property
    def checked(self) -> tuple[pl.DataFrame, Record]:
        """The rows with the forecast of their final prices, and the totals and broken rules."""
        if not self.needs_check:
            return self.unchecked, self.run["result"]["check"]
        try:
            check = self.check(self.rows["final"])
        except InputError as error:
            return self.unchecked, {"problem": for_page(error.message)}
        rows = self.rows.with_columns(check.prices.select(*FORECASTS, "breaks"))
        return _with_gain(rows), page_data(check)

    def require_shown(self, digest: str) -> None:
        """No one may approve, lock or export a price that they have not been shown."""
        if digest != self.run["result"]["digest"]:
            raise StaleEdit(
                "Not saved, because a run has just changed the recommended prices. Look at them, "
                "and try again."
            )


def _with_gain(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(gain=pl.col("profit") - pl.col("current_profit"))


def open_sheet(workspace: Workspace, scenario: int) -> Sheet:
    with workspace.transaction():
        run = scenarios.find(workspace, scenario)["run"]
        revision = log.revision(workspace, scenarios.subject_of(scenario))
        return _sheet(workspace, scenario, run, revision)


@lru_cache(maxsize=4)
def _sheet(workspace: Workspace, scenario: int, run_id: int | None, revision: int) -> Sheet:
    """The last two arguments tell the cache when the sheet has changed."""
    found = scenarios.find(workspace, scenario)
    if (run := scenarios.run_of(workspace, found)) is None:
        raise InputError(f"{found['name']} has no prices yet. Run it first.")
    is_set = "coalesce(locked_price, decision) IS NOT NULL"  # An undone edit leaves an empty row.
    sql = f"SELECT {EDIT_COLUMNS} FROM edits WHERE scenario = ? AND {is_set}"
    stored = workspace.tuples(sql, scenario)
    edits, model = pl.DataFrame(stored, EDIT, orient="row"), run["request"]["model"]
    is_current = (pl.col("decided_price") == pl.col("final")) & (pl.col("decided_model") == model)
    rows = (
        run_rows(workspace.folder, folder_of(run))
        .rename({"price": "recommended"})
        .join(edits, KEY, "left", maintain_order="left")
        .with_columns(final=pl.coalesce("locked_price", "recommended"))
        .with_columns(
            change=pl.col("final") / pl.col("current_price") - 1,
            status=pl.when(is_current).then("decision").otherwise(pl.lit("")),
        )
    )
    return Sheet(
        workspace.folder, run, scenarios.request_of(workspace, found, model), revision, rows
    )


@lru_cache(maxsize=8)
def run_rows(workspace: Path, folder: str) -> pl.DataFrame:
    """With `row`, and `_rank`: the order of the report, changed prices and big sellers first."""
    if not (path := workspace / folder / ROWS).is_file():
        raise NotFound("The files of these prices are missing. Run the scenario again.")
    with path.open("rb") as stream:
        rows = pl.read_parquet(stream).with_row_index("row")
    is_moved = (pl.col("price") - pl.col("current_price")).abs() > 1e-9
    revenue = pl.col("revenue")
    if "date" in rows.columns:  # The periods of a series stay together.
        revenue = revenue.sum().over(SERIES)
    order = pl.arg_sort_by([is_moved, revenue], descending=True, maintain_order=True)
    return rows.with_columns(_rank=order.arg_sort())


@lru_cache(maxsize=4)
def _check(workspace: Path, folder: str, request: str, prices: bytes) -> PriceCheck:
    """An approval changes no price, so it reuses the last check."""
    pricing = open_pricing(workspace, json.loads(request))
    return pricing.check(run_rows(workspace, folder), pl.Series(np.frombuffer(prices).copy()))
