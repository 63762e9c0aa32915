"""The approved changes: checked together, written out, and later compared with the sales."""

import re
import shutil
from pathlib import Path
from typing import Literal

import polars as pl

from shelfprice import InputError
from shelfprice.api.frontend import pack_table, page_data, write_table
from shelfprice.api.review import against_actual
from shelfprice.workbench.jobs.tasks import SOLD, folder_of
from shelfprice.workbench.kinds.base import KEY, SERIES
from shelfprice.workbench.steps import scenarios
from shelfprice.workbench.steps.call import Call, Note, counted, latest_done
from shelfprice.workbench.steps.grid import VIEWS
from shelfprice.workbench.steps.sheet import Sheet, open_sheet
from shelfprice.workbench.store import uploads
from shelfprice.workbench.store.database import Record
from shelfprice.workbench.store.log import Entry

FORECAST = "forecast.parquet"
MOST_LISTED = 2_000
_IS_EXPORTED = VIEWS["approved"] & VIEWS["changed"]


def _as_approved(sheet: Sheet) -> pl.Series:
    return sheet.rows.select(sheet.pricing.as_approved(_IS_EXPORTED)).to_series()


def check_approved(call: Call, scenario: int) -> Record:
    sheet = open_sheet(call.workspace, scenario)
    check = sheet.check(_as_approved(sheet))
    counts = sheet.rows.select(
        approved=_IS_EXPORTED.sum(),
        rejected=(VIEWS["rejected"] & VIEWS["changed"]).sum(),
        undecided=VIEWS["undecided"].sum(),
    )
    return {
        "counts": counts.to_dicts()[0],
        "totals": page_data(check),
        "broken": pack_table(check.broken_rules.head(MOST_LISTED)),
        "revision": sheet.revision,
        "digest": sheet.run["result"]["digest"],
    }


def export(
    call: Call,
    scenario: int,
    digest: str,
    format: Literal["csv", "xlsx"],
    despite_broken_rules: bool = False,
    note: Note = "",
) -> Record:
    workspace = call.workspace
    call.require_seen(scenarios.subject_of(scenario))
    sheet = open_sheet(workspace, scenario)
    sheet.require_shown(digest)
    if sheet.run["kind"] == "draft":
        raise InputError("These prices are a draft. Let the run finish, or run the scenario again.")
    if (rows := sheet.rows.filter(_IS_EXPORTED)).is_empty():
        raise InputError("No change is approved. Approve some on the Review screen.")
    prices = _as_approved(sheet)
    if (broken := sheet.check(prices).warnings) and not (despite_broken_rules and note):
        raise InputError(
            f"{' '.join(broken)} Approve or change other prices, or export anyway with a note."
        )
    names = rows.select(KEY, name=sheet.name_column or pl.lit(None, pl.String))
    forecast = sheet.pricing.forecast(sheet.rows, prices).join(names, KEY, maintain_order="left")
    title = re.sub(r"\W+", "-", scenarios.find(workspace, scenario)["name"].lower()).strip("-")
    with uploads.arriving(workspace, f"prices-{title[:40]}.{format}") as path:
        write_table(_price_list(sheet, rows), path)
        write_table(
            forecast.select("date", *SERIES, "name", "price", "units"), path.with_name(FORECAST)
        )
        text = f"Exported {counted(rows.height, 'price')} as {path.name}"
        text += f", with {counted(len(broken), 'rule')} broken" * bool(broken)
        with workspace.transaction():
            entry = call.record(Entry(scenarios.subject_of(scenario), "export", text, note))
            sql = "INSERT INTO exports VALUES (?, ?, ?, ?, ?)"
            workspace.change(sql, entry, scenario, path.name, rows.height, broken)
            workspace.change_many(
                "INSERT INTO log_rows (entry, key, price_before, price_after) VALUES (?, ?, ?, ?)",
                rows.select(pl.lit(entry), KEY, "current_price", "final").iter_rows(),
            )
            _move(path.parent, workspace.folder / f"exports/{entry}")
    return {"id": entry, "name": path.name, "text": text}


def _price_list(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    named = ["date", *SERIES, sheet.name_column, "category", "vehicle"]
    if "vehicle" in rows.columns and rows["vehicle"].is_null().all():
        named.remove("vehicle")
    return rows.select(
        *(name for name in named if name in rows.columns),
        "current_price",
        price="final",
        change=pl.col("change").round(6),
        note="note",
    )


def _move(source: Path, target: Path) -> None:
    shutil.rmtree(target, ignore_errors=True)  # Left by a transaction that never ended.
    target.mkdir(parents=True)
    for file in filter(Path.is_file, source.iterdir()):
        file.replace(target / file.name)


def all_exports(call: Call) -> list[Record]:
    return call.workspace.records(
        "SELECT entry AS id, exports.name, scenarios.name AS scenario, prices, broken, time, note "
        "FROM exports JOIN log ON log.id = entry JOIN scenarios ON scenarios.id = scenario "
        "ORDER BY entry DESC"
    )


def exported_file(call: Call, entry: int) -> Path:
    found = call.workspace.one("export", "SELECT * FROM exports WHERE entry = ?", entry)
    return call.workspace.folder / f"exports/{entry}" / found["name"]


def actuals(call: Call, entry: int) -> Record:
    """The forecast that was kept at the export, beside the sales that have been read since."""
    with exported_file(call, entry).with_name(FORECAST).open("rb") as stream:
        forecast = pl.read_parquet(stream)
    waiting = {"first_date": forecast["date"].min(), "periods": forecast["date"].n_unique()}
    reading = latest_done(call.workspace, "data")
    if reading is None or not reading["result"]["is_readable"]:
        return waiting
    with (call.workspace.folder / folder_of(reading) / SOLD).open("rb") as stream:
        rows = against_actual(forecast, pl.read_parquet(stream))
    if (known := rows.drop_nulls("actual")).is_empty():
        return waiting | {"unknown": rows.height}
    sums = [pl.sum("forecast", "actual"), pl.mean("as_planned")]
    error = (pl.col("forecast") / pl.col("actual") - 1).alias("error")
    by_item = known.group_by("item").agg(pl.mean("price", "price_charged"), *sums)
    names = forecast.select("item", "name").drop_nulls().unique("item")
    if names.height:
        by_item = by_item.join(names, "item", "left").select("name", pl.exclude("name"))
    by_item = by_item.with_columns(error).sort("actual", "item", descending=[True, False])
    return waiting | {
        "whole": known.select(*sums, periods=pl.n_unique("date"), rows=pl.len()).to_dicts()[0],
        "unknown": rows.height - known.height,
        "by_date": pack_table(known.group_by("date").agg(sums).sort("date")),
        "by_item": pack_table(by_item.head(MOST_LISTED)),
    }
