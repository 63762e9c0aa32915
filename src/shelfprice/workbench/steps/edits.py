"""Overrides, locks and decisions. Each is logged with what it replaced, so it can be undone."""

from typing import Literal

import polars as pl

from shelfprice import InputError
from shelfprice.workbench.jobs.tasks import ROWS, folder_of
from shelfprice.workbench.kinds.base import KEY
from shelfprice.workbench.kinds.opening import KINDS
from shelfprice.workbench.refusals import NotFound
from shelfprice.workbench.steps import scenarios
from shelfprice.workbench.steps.call import Call, Note, counted
from shelfprice.workbench.steps.grid import GridQuery, matching
from shelfprice.workbench.steps.sheet import EDIT, EDIT_COLUMNS, Sheet, open_sheet
from shelfprice.workbench.store.database import Record, Workspace
from shelfprice.workbench.store.log import Entry

Action = Literal["override", "keep", "lock", "unlock", "approve", "reject", "reopen"]
VERBS = {
    "override": "Set",
    "keep": "Set",
    "lock": "Locked",
    "unlock": "Unlocked",
    "approve": "Approved",
    "reject": "Rejected",
    "reopen": "Reopened",
}
FURTHEST = 100  # A typed price this many times the current one, or this far below, is a slip.


def edit(
    call: Call,
    scenario: int,
    action: Action,
    digest: str,
    keys: list[str] | None = None,
    query: GridQuery | None = None,
    price: float | None = None,
    note: Note = "",
) -> Record:
    """Act on the rows with these keys, or on all that match the query."""
    if (keys is None) == (query is None):
        raise InputError("Say which prices are meant: give either keys or a query.")
    workspace = call.workspace
    if query is not None:  # The check may be slow, and is then ready before others have to wait.
        matching(open_sheet(workspace, scenario).checked[0], query)
    with workspace.transaction():
        sheet = open_sheet(workspace, scenario)
        if action != "override":
            sheet.require_shown(digest)
        rows = _with_keys(sheet, keys or []) if query is None else matching(sheet.checked[0], query)
        rows, left_alone = _without_opposite(rows, action, query)
        after = rows.with_columns(
            **_changes(action, sheet, _checked(price, action, rows, sheet), note)
        )
        differs = pl.Series([False] * rows.height, dtype=pl.Boolean)
        for name in EDIT:
            differs |= rows[name].ne_missing(after[name])
        rows, after = rows.filter(differs), after.filter(differs)
        if rows.is_empty():
            call.require_seen(scenarios.subject_of(scenario))
            return {"count": 0, "text": f"Nothing to change{left_alone}"}
        after = after.with_columns(final=pl.coalesce("locked_price", "recommended"))
        text = _described(action, sheet, rows, after) + left_alone
        entry = call.record(Entry(scenarios.subject_of(scenario), action, text, note, before={}))
        _store(workspace, scenario, entry, rows, after)
    return {"count": rows.height, "text": text, "revision": entry}


def _with_keys(sheet: Sheet, keys: list[str]) -> pl.DataFrame:
    rows = sheet.rows.filter(pl.col(KEY).is_in(keys))
    if rows.height != len(set(keys)):
        raise NotFound("Some of these prices are no longer in the scenario. Choose them again.")
    return rows


def _without_opposite(
    rows: pl.DataFrame, action: Action, query: GridQuery | None
) -> tuple[pl.DataFrame, str]:
    """A decision by filter overturns no earlier one, unless the filter asks for those."""
    opposite = {"approve": "rejected", "reject": "approved"}.get(action)
    if opposite is None or query is None or query.show == opposite:
        return rows, ""
    others = rows.filter(pl.col("status") != opposite)
    count = rows.height - others.height
    return others, f", and left {count:,} {opposite}" if count else ""


def _checked(price: float | None, action: Action, rows: pl.DataFrame, sheet: Sheet) -> float | None:
    if action != "override":
        return None
    if price is None or price <= 0:
        raise InputError("Give a price above zero, such as 2.49.")
    ratio = price / rows["current_price"]
    if not KINDS[sheet.request["kind"]].allows_rises and (ratio > 1 + 1e-9).any():
        raise InputError(
            "An offer or a markdown cannot be above the current price. Type a lower one."
        )
    if ((ratio >= FURTHEST) | (ratio <= 1 / FURTHEST)).any():
        raise InputError(
            f"{price:,g} differs from the current price by a factor of {FURTHEST} or more. Check "
            "the decimal point."
        )
    return price


def _changes(action: Action, sheet: Sheet, price: float | None, note: str) -> dict[str, pl.Expr]:
    if action in ("override", "keep", "lock", "unlock"):
        locked = {"keep": pl.col("current_price"), "lock": pl.col("final")}
        return {"locked_price": locked.get(action, pl.lit(price, pl.Float64))}
    if action == "reopen":
        return {name: pl.lit(None, EDIT[name]) for name in EDIT.names()[2:]}
    return {
        "decision": pl.lit(VERBS[action].lower()),
        "decided_price": pl.col("final"),
        "decided_model": pl.lit(sheet.run["request"]["model"], pl.Int64),
        "note": pl.lit(note or None, pl.String),
    }


def _described(action: Action, sheet: Sheet, rows: pl.DataFrame, after: pl.DataFrame) -> str:
    old, new = rows["final"][0], after["final"][0]
    if rows.height > 1:
        ending = {"override": f" to {_price(new)}", "keep": " to the current price"}
        return f"{VERBS[action]} {counted(rows.height, 'price')}{ending.get(action, '')}"
    row = rows.row(0, named=True)
    label = " ".join(filter(None, [row["item"], row.get(sheet.name_column or "")]))
    places = {"zone": "in", "channel": "in", "date": "on"}
    label += "".join(
        f" {w} {row[name]}" for name, w in places.items() if row.get(name, "all") != "all"
    )
    moved = f"from {_price(old)} to {_price(new)}" if old != new else f"at {_price(new)}"
    return f"{VERBS[action]} {label} {moved}"


def _price(price: float) -> str:
    return f"{price:,.2f}" if price == round(price, 2) else f"{price:,.4f}".rstrip("0")


def _store(
    workspace: Workspace, scenario: int, entry: int, rows: pl.DataFrame, after: pl.DataFrame
) -> None:
    marks = ", ".join("?" * len(EDIT))
    logged = rows.select(pl.lit(entry), "final", after["final"].alias("after"), *EDIT).sort(KEY)
    workspace.change_many(
        f"INSERT INTO log_rows (entry, price_before, price_after, {EDIT_COLUMNS}) "
        f"VALUES (?, ?, ?, {marks})",
        logged.iter_rows(),
    )
    workspace.change_many(
        f"INSERT OR REPLACE INTO edits (scenario, {EDIT_COLUMNS}) VALUES (?, {marks})",
        after.select(pl.lit(scenario), *EDIT).sort(KEY).iter_rows(),
    )


def last_undoable(workspace: Workspace, scenario: int) -> Record | None:
    sql = "SELECT * FROM log WHERE subject = ? AND before IS NOT NULL AND NOT is_undone"
    return workspace.first(f"{sql} ORDER BY id DESC", scenarios.subject_of(scenario))


def undo(call: Call, scenario: int) -> Record:
    """Take back the scenario's last edit, change of rules or run. The log keeps both."""
    workspace, subject = call.workspace, scenarios.subject_of(scenario)
    with workspace.transaction():
        scenarios.find(workspace, scenario)
        if (entry := last_undoable(workspace, scenario)) is None:
            raise InputError("There is nothing to undo in this scenario.")
        text = f"Undid: {entry['text']}"
        call.record(Entry(subject, "undo", text))
        workspace.change("UPDATE log SET is_undone = 1 WHERE id = ?", entry["id"])
        workspace.change(
            f"INSERT OR REPLACE INTO edits (scenario, {EDIT_COLUMNS}) "
            f"SELECT ?, {EDIT_COLUMNS} FROM log_rows WHERE entry = ?",
            *(scenario, entry["id"]),
        )
        if entry["before"]:
            _restore(call, scenario, entry["before"])
    return {"text": text}


def _restore(call: Call, scenario: int, before: Record) -> None:
    workspace = call.workspace
    subject = scenarios.subject_of(scenario)
    call.jobs.cancel(subject)
    sql = "UPDATE jobs SET state = 'undone' WHERE subject = ? AND id > ? AND state != 'done'"
    workspace.change(sql, subject, before["run"] or 0)  # How they ended is no longer news.
    run = scenarios.run_of(workspace, before)
    is_kept = run is not None and (workspace.folder / folder_of(run) / ROWS).is_file()
    fields = {name: before[name] for name in ("rules", "time_limit", "file") if name in before}
    scenarios.update(workspace, scenario, **fields, run=before["run"] if is_kept else None)
    scenarios.finish_run(call.jobs, scenario)
