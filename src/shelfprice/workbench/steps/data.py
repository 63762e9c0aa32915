"""The files, how they are read, and the fit."""

import re
import shutil
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from shelfprice import InputError
from shelfprice.api.frontend import COLUMN_ROLES
from shelfprice.api.sales import guess_table
from shelfprice.demos import grocery
from shelfprice.workbench.jobs.queue import JobQueue
from shelfprice.workbench.jobs.tasks import PAGE, folder_of
from shelfprice.workbench.refusals import NotFound
from shelfprice.workbench.steps.call import JOB, Call, latest_done
from shelfprice.workbench.store import uploads
from shelfprice.workbench.store.database import Record, Workspace
from shelfprice.workbench.store.log import Entry

FileRole = Literal["sales", "items", "stores", "join", "unused"]
Family = Literal["auto", "loglog", "share", "additive", "bsts", "tournament"]
USES = {
    "sales": "sales",
    "items": "items",
    "stores": "stores",
    "join": "prices or costs by date",
    "unused": "not used",
}
ROLES = [*COLUMN_ROLES, "driver", "competitor", "ignored"]


class ReadingSettings(BaseModel):
    """The keywords of `read_sales` that name no file. The reader checks their values."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    margin: float | None = Field(default=None, ge=0, lt=1)
    period: str | None = None
    missing: str | None = None
    duplicates: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    fiscal_start: str | None = None
    fiscal_pattern: str | None = None
    where: dict[str, list[str]] | None = None
    one_unit_a_row: bool | None = None


def data_files(workspace: Workspace) -> list[Record]:
    return workspace.records("SELECT * FROM files WHERE role != 'table' ORDER BY id")


def add_file(call: Call, path: Path) -> Record:
    """Sales join earlier sales with like headers. A file of the same name replaces the earlier."""
    workspace = call.workspace
    given = workspace.setting("reading") or {}
    try:
        kind, headers = guess_table(path, encoding=given.get("encoding"))
    except InputError:  # The reading will say why, beside the settings that may mend it.
        kind, headers = "sales", []
    with workspace.transaction():
        file: Record = {"name": path.name, "role": kind, "headers": headers}
        if _would_displace_sales(workspace, file):
            file["role"] = "unused"
            text = f"Added {path.name}, which is unlike the sales. Choose its use beside it"
        else:
            text = f"Added {path.name} as {USES[kind]}{_retire_replaced(workspace, file)}"
        call.record(Entry("data", "upload", text))
        uploads.keep(workspace, path, file["role"], headers)
        if file["role"] != "unused":
            _read(call.jobs)
    return {"text": text}


def _would_displace_sales(workspace: Workspace, file: Record) -> bool:
    """A guess alone does not set aside the user's own sales, once they have been read."""
    reading = latest_done(workspace, "data")
    own = [
        each for each in data_files(workspace) if each["role"] == "sales" and not each["is_demo"]
    ]
    is_unlike = file["role"] == "sales" and not any(_are_alike(each, file) for each in own)
    return bool(own and is_unlike and reading and reading["result"]["is_readable"])


def _are_alike(earlier: Record, later: Record) -> bool:
    """A later file that could not be opened has no headers, and gets the benefit of the doubt."""
    old, new = ({h.casefold() for h in each["headers"]} for each in (earlier, later))
    return 2 * len(old & new) > len(old | new) if new else bool(old)


def _retire_replaced(workspace: Workspace, file: Record) -> str:
    """Stop using the files that this one replaces. Returns words that name them."""
    replaced = []
    for other in data_files(workspace):
        if other["id"] == file.get("id") or "unused" in (other["role"], file["role"]):
            continue
        may_join = file["role"] == "join" or (
            file["role"] == "sales" and not other["is_demo"] and _are_alike(other, file)
        )
        has_same_name = other["name"].casefold() == file["name"].casefold()
        if has_same_name or (other["role"] == file["role"] and not may_join):
            _use(workspace, other["id"], "unused")
            replaced.append(other["name"])
            if other["is_demo"]:
                workspace.keep_setting("reading", {})  # Its margin was only for the demo.
    return f", in place of {', '.join(replaced)}" if replaced else ""


def use_file(call: Call, file: int, role: FileRole) -> None:
    workspace = call.workspace
    with workspace.transaction():
        sql = "SELECT * FROM files WHERE id = ? AND role != 'table'"
        found = workspace.one("file", sql, file) | {"role": role}
        text = f"Took {found['name']} as {USES[role]}{_retire_replaced(workspace, found)}"
        call.record(Entry("data", "upload", text))
        _use(workspace, file, role)
        _read(call.jobs)


def _use(workspace: Workspace, file: int, role: str) -> None:
    workspace.change("UPDATE files SET role = ? WHERE id = ?", role, file)


def set_reading(call: Call, settings: ReadingSettings) -> None:
    with call.workspace.transaction():
        call.record(Entry("data", "reading", "Changed how the sales are read"))
        call.workspace.keep_setting("reading", settings.model_dump(exclude_none=True))
        _read(call.jobs)


def set_role(call: Call, column: str, role: str, was: str) -> None:
    """The choice is kept by header, and applies to every later file that has that header."""
    if role not in ROLES:
        raise InputError(f"There is no role '{role}'. Choose one from the list.")
    with call.workspace.transaction():
        call.record(Entry("data", "reading", f"Gave the column {column} the role {role}"))
        chosen = call.workspace.setting("roles") or {}
        automatic = chosen.pop(column, {"automatic": was})["automatic"]
        call.workspace.keep_setting(
            "roles", chosen | {column: {"role": role, "automatic": automatic}}
        )
        _read(call.jobs)


def forget_roles(call: Call) -> None:
    with call.workspace.transaction():
        call.record(Entry("data", "reading", "Reset the roles of the columns"))
        call.workspace.keep_setting("roles", {})
        _read(call.jobs)


def read_again(call: Call) -> None:
    _read(call.jobs)


def _read(jobs: JobQueue) -> None:
    if request := reading_request(jobs.workspace):
        jobs.submit("read", "data", request)
    else:
        jobs.cancel("data")


def reading_request(workspace: Workspace) -> Record | None:
    """The files and the keywords to read them with. None without a file of sales."""
    files = data_files(workspace)
    places = {
        role: [uploads.place_of(file) for file in files if file["role"] == role]
        for role in ("sales", "items", "stores", "join")
    }
    headers = {header for file in files if file["role"] == "sales" for header in file["headers"]}
    chosen = {h: c for h, c in (workspace.setting("roles") or {}).items() if h in headers}
    options = workspace.setting("reading") or {}
    options |= _named_columns(chosen, options.pop("one_unit_a_row", False))
    return {"files": places, "options": options} if places["sales"] else None


def _named_columns(chosen: Record, one_unit_a_row: bool) -> Record:
    """A role that a column gave up stays empty, or the reader would give it back."""
    automatic = (choice["automatic"] for choice in chosen.values())
    columns = {r: "" for r in automatic if r in COLUMN_ROLES or r.startswith("competitor_")}
    for header, choice in chosen.items():
        if choice["role"] == "competitor":
            words = re.findall(r"[^\W_]+", header.lower().removeprefix("competitor"))
            columns["_".join(["competitor", *words])] = header
        elif choice["role"] in COLUMN_ROLES:
            columns[choice["role"]] = header
    drivers = [header for header, choice in chosen.items() if choice["role"] == "driver"]
    return {"columns": columns | ({"units": "1"} if one_unit_a_row else {}), "drivers": drivers}


def after_reading(jobs: JobQueue, job: Record) -> None:
    """A sheet or an encoding may have shown other headers than the upload did."""
    for file in data_files(jobs.workspace):
        if file["role"] == "sales":
            sql = "UPDATE files SET headers = ? WHERE id = ?"
            jobs.workspace.change(sql, job["result"]["headers"], file["id"])
    sql = f"{JOB} WHERE subject = 'data' AND state = 'done' ORDER BY id DESC LIMIT 1 OFFSET 2"
    for old in jobs.workspace.records(sql):
        jobs.discard_files(old)


def start_fit(call: Call, family: Family = "auto") -> None:
    with call.workspace.transaction():
        if (request := reading_request(call.workspace)) is None:
            raise InputError("There are no sales to fit. Add a file on the Data screen.")
        call.record(Entry("model", "fit", f"Started a fit of the model {family}"))
        call.jobs.submit("fit", "model", request | {"family": family})


def cancel_fit(call: Call) -> None:
    call.jobs.cancel("model")


def job_page(call: Call, job: int) -> Path:
    """What the screen shows of a finished reading or fit."""
    sql = f"{JOB} WHERE id = ? AND state = 'done' AND kind IN ('read', 'fit')"
    page = call.workspace.folder / folder_of(call.workspace.one("result", sql, job)) / PAGE
    if not page.is_file():
        raise NotFound("That result is no longer in the workspace. Read or fit the sales again.")
    return page


def newest_model(workspace: Workspace) -> Record:
    if (model := latest_done(workspace, "model")) is None:
        raise InputError("There is no model yet. Add sales, and fit one.")
    return model


def add_demo_sales(call: Call) -> None:
    workspace = call.workspace
    with workspace.transaction(), uploads.arriving(workspace, grocery.SALES.name) as path:
        if data_files(workspace):
            raise InputError("The demo needs an empty workspace. Serve a new folder to see it.")
        call.record(Entry("data", "upload", "Opened the demo", grocery.ABOUT))
        shutil.copyfile(grocery.SALES, path)
        number = uploads.keep(workspace, path, "sales", [])
        workspace.change("UPDATE files SET is_demo = 1 WHERE id = ?", number)
        workspace.keep_setting("reading", {"margin": grocery.MARGIN})
        _read(call.jobs)
        start_fit(call)
