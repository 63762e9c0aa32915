"""Scenarios: rules under a name, and the run that gave their prices."""

from pathlib import Path
from typing import Literal

from shelfprice import InputError
from shelfprice.api.rule_sets import load_rules, rules_to_dict
from shelfprice.demos import grocery
from shelfprice.rules import Count, Rules
from shelfprice.workbench.jobs.queue import JobQueue
from shelfprice.workbench.kinds.opening import KINDS, open_model
from shelfprice.workbench.steps import data
from shelfprice.workbench.steps.call import JOB, Call, Name, latest_done, latest_job
from shelfprice.workbench.store import uploads
from shelfprice.workbench.store.database import Record, Workspace
from shelfprice.workbench.store.log import Entry

Hold = Literal["index", "volume", "zones", "families"]
KEPT_RUNS = 20  # Drafts and plans of each scenario, for undoing.


def subject_of(scenario: int) -> str:
    return f"scenario:{scenario}"


def all_scenarios(workspace: Workspace) -> list[Record]:
    return workspace.records("SELECT * FROM scenarios WHERE NOT is_deleted ORDER BY id")


def find(workspace: Workspace, scenario: int) -> Record:
    sql = "SELECT * FROM scenarios WHERE id = ? AND NOT is_deleted"
    return workspace.one("scenario", sql, scenario)


def run_of(workspace: Workspace, scenario: Record) -> Record | None:
    return workspace.first(f"{JOB} WHERE id = ?", scenario["run"])


def update(workspace: Workspace, scenario: int, **fields: object) -> None:
    """The keywords are our own column names, never a user's text."""
    for name, value in fields.items():
        workspace.change(f"UPDATE scenarios SET {name} = ? WHERE id = ?", value, scenario)


def create(call: Call, name: Name, kind: str = "optimize", hold: tuple[Hold, ...] = ()) -> Record:
    """Without costs there is no profit, so such a scenario starts with revenue as its goal."""
    if kind not in KINDS:
        raise InputError(f"There is no kind of scenario '{kind}'. Choose from: {', '.join(KINDS)}.")
    fitted = data.newest_model(call.workspace)
    start = Rules() if fitted["result"]["has_costs"] else Rules(objective="revenue")
    rules = load_rules(start, hold=hold, model=open_model(call.workspace.folder, fitted["id"]))
    with call.workspace.transaction():
        number = _insert(call, name, kind, rules_to_dict(rules))
        start_if_ready(call.jobs, number)
    return {"id": number}


def _insert(call: Call, name: str, kind: str, rules: Record) -> int:
    name = _unused(call.workspace, name)
    sql = "INSERT INTO scenarios (name, kind, rules) VALUES (?, ?, ?)"
    number = call.workspace.change(sql, name, kind, rules)
    call.record(Entry(subject_of(number), "scenario", f"Created the scenario {name}"))
    return number


def _unused(workspace: Workspace, name: str) -> str:
    taken = {each["name"] for each in all_scenarios(workspace)}
    names = (name if at == 1 else f"{name} {at}" for at in range(1, len(taken) + 2))
    return next(each for each in names if each not in taken)


def open_demo(call: Call) -> Record:
    """The scenarios run when the fit is done."""
    few = Count(name="few changes", max=grocery.MOST_CHANGES)
    starts: dict[str, list[Hold]] = {
        "Same volume": ["volume"],
        "Same price index": ["index"],
        "Free": [],
    }
    with call.workspace.transaction():
        data.add_demo_sales(call)
        numbers = [
            _insert(call, name, "optimize", rules_to_dict(load_rules(few, hold=hold)))
            for name, hold in starts.items()
        ]
    return {"id": numbers[0]}


def copy(call: Call, scenario: int) -> Record:
    """The copy has the rules, the prices and the locks. Approvals stay with the original."""
    workspace = call.workspace
    with workspace.transaction():
        source = find(workspace, scenario)
        number = _insert(call, f"{source['name'][:110]} copy", source["kind"], source["rules"])
        update(workspace, number, **{name: source[name] for name in ("time_limit", "file", "run")})
        workspace.change(
            "INSERT INTO edits (scenario, key, locked_price) SELECT ?, key, locked_price "
            "FROM edits WHERE scenario = ? AND locked_price IS NOT NULL",
            *(number, scenario),
        )
        finish_run(call.jobs, number)
    return {"id": number}


def rename(call: Call, scenario: int, name: Name) -> None:
    with call.workspace.transaction():
        old = find(call.workspace, scenario)["name"]
        if name != old and _unused(call.workspace, name) != name:
            raise InputError(f"Another scenario is called {name}. Choose another name.")
        call.record(Entry(subject_of(scenario), "scenario", f"Renamed {old} to {name}"))
        update(call.workspace, scenario, name=name)


def delete(call: Call, scenario: int) -> None:
    """Its log and its exports stay."""
    with call.workspace.transaction():
        name = find(call.workspace, scenario)["name"]
        call.record(Entry(subject_of(scenario), "scenario", f"Deleted the scenario {name}"))
        update(call.workspace, scenario, is_deleted=True)
        call.jobs.cancel(subject_of(scenario))


def change(call: Call, scenario: int, action: str, text: str, **fields: object) -> None:
    """Set these fields in a way that can be undone, and run the scenario."""
    with call.workspace.transaction():
        old = find(call.workspace, scenario)
        before = {name: old[name] for name in (*fields, "run")}
        call.record(Entry(subject_of(scenario), action, text, before=before))
        update(call.workspace, scenario, **fields)
        start_if_ready(call.jobs, scenario)


def add_table(call: Call, scenario: int, path: Path) -> None:
    with call.workspace.transaction():
        if (contents := KINDS[find(call.workspace, scenario)["kind"]].table) is None:
            raise InputError("This kind of scenario takes no table. Add sales on the Data screen.")
        file = uploads.keep(call.workspace, path, "table", [])
        change(call, scenario, "rules", f"Took the {contents} from {path.name}", file=file)


def drop_table(call: Call, scenario: int) -> None:
    change(call, scenario, "rules", "Removed the scenario's table", file=None)


def run(call: Call, scenario: int) -> None:
    found = find(call.workspace, scenario)
    data.newest_model(call.workspace)
    if KINDS[found["kind"]].needs_table and found["file"] is None:
        raise InputError(
            f"Add the table of {KINDS[found['kind']].table} on the Rules screen first."
        )
    sql = "SELECT count(locked_price) FROM edits WHERE scenario = ?"
    locks = call.workspace.tuples(sql, scenario)[0][0]
    text = f"Solved again around the locked prices ({locks:,})" if locks else "Ran the scenario"
    change(call, scenario, "run", text)


def cancel(call: Call, scenario: int) -> None:
    call.jobs.cancel(subject_of(scenario))


def request_of(workspace: Workspace, scenario: Record, model: int) -> Record:
    """All that decides its prices, but for the locks."""
    file = workspace.first("SELECT * FROM files WHERE id = ?", scenario["file"])
    own = {name: scenario[name] for name in ("kind", "rules", "time_limit")}
    return own | {"model": model, "table": file and uploads.place_of(file)}


def start_if_ready(jobs: JobQueue, scenario: int) -> None:
    workspace = jobs.workspace
    found, model = find(workspace, scenario), latest_done(workspace, "model")
    if model is None or (KINDS[found["kind"]].needs_table and found["file"] is None):
        jobs.cancel(subject_of(scenario))
        return
    sql = "SELECT key, locked_price FROM edits WHERE scenario = ? AND locked_price IS NOT NULL"
    locks = dict(workspace.tuples(sql, scenario))
    jobs.submit("draft", subject_of(scenario), request_of(workspace, found, model["id"]), locks)


def finish_run(jobs: JobQueue, scenario: int) -> None:
    """Run a scenario that has no plan to show: none at all, or only a draft."""
    shown = run_of(jobs.workspace, find(jobs.workspace, scenario))
    if shown is None or shown["kind"] == "draft":
        start_if_ready(jobs, scenario)


def after_fit(jobs: JobQueue) -> None:
    """Scenarios that have prices keep them, since someone may be reviewing those."""
    for scenario in all_scenarios(jobs.workspace):
        if scenario["run"] is None and not latest_job(jobs.workspace, subject_of(scenario["id"])):
            start_if_ready(jobs, scenario["id"])


def after_run(jobs: JobQueue, job: Record) -> None:
    workspace = jobs.workspace
    if job["result"]:
        update(workspace, int(job["subject"].partition(":")[2]), run=job["id"])
    if job["kind"] == "draft":
        jobs.submit("plan", job["subject"], job["request"], job["locks"])
        return
    shown = {scenario["run"] for scenario in all_scenarios(workspace)}
    sql = "SELECT id, kind FROM jobs WHERE subject = ? AND state = 'done' ORDER BY id DESC"
    for old in workspace.records(sql, job["subject"])[KEPT_RUNS:]:
        if old["id"] not in shown:
            jobs.discard_files(old)
