"""The state of the whole workspace, which every tab asks for again and again."""

from pathlib import Path

from shelfprice import InputError
from shelfprice.workbench.jobs.queue import JobQueue
from shelfprice.workbench.jobs.tasks import SAVED, folder_of
from shelfprice.workbench.kinds.opening import KINDS
from shelfprice.workbench.refusals import NotFound, for_page
from shelfprice.workbench.steps import data, scenarios
from shelfprice.workbench.steps.call import Call, latest_done, latest_job
from shelfprice.workbench.steps.edits import last_undoable
from shelfprice.workbench.steps.forms import forms
from shelfprice.workbench.store import log, uploads
from shelfprice.workbench.store.database import Record


def after_job(jobs: JobQueue, job: Record) -> None:
    if job["kind"] == "read":
        data.after_reading(jobs, job)
    elif job["kind"] == "fit":
        scenarios.after_fit(jobs)
    else:
        scenarios.after_run(jobs, job)


def about(call: Call) -> Record:
    """What stays the same while the server runs."""
    return {
        "workspace": call.workspace.folder.name,
        "most_bytes": uploads.MOST_BYTES,
        "roles": data.ROLES,
        "forms": forms(),
        "kinds": {
            name: {"title": kind.title, "table": kind.table, "needs_table": kind.needs_table}
            for name, kind in KINDS.items()
        },
    }


def state(call: Call) -> Record:
    workspace = call.workspace
    with workspace.transaction():
        request, model = data.reading_request(workspace), latest_done(workspace, "model")
        reading = latest_done(workspace, "data") if request else None
        return {
            "revision": log.revision(workspace),
            "files": data.data_files(workspace),
            "settings": workspace.setting("reading") or {},
            "roles": workspace.setting("roles") or {},
            "read_job": _job(call, latest_job(workspace, "data")) if request else None,
            "reading": reading and {"id": reading["id"], **reading["result"]},
            "fit_job": _job(call, latest_job(workspace, "model")),
            "model": model and _model(model, request),
            "scenarios": list_scenarios(call),
        }


def _model(model: Record, request: Record | None) -> Record:
    fitted_to = {name: model["request"][name] for name in ("files", "options")}
    own = {"id": model["id"], "family": model["request"]["family"]}
    return model["result"] | own | {"is_stale": fitted_to != request}


def _job(call: Call, job: Record | None) -> Record | None:
    if job is None:
        return None
    error = job["error"] and job["error"] | {"message": for_page(job["error"]["message"])}
    shown = {name: job[name] for name in ("id", "kind", "state", "time")}
    return shown | {"error": error, "progress": call.jobs.progress.get(job["id"], {})}


def list_scenarios(call: Call) -> list[Record]:
    with call.workspace.transaction():
        model = latest_done(call.workspace, "model")
        return [_scenario(call, each, model) for each in scenarios.all_scenarios(call.workspace)]


def _scenario(call: Call, scenario: Record, model: Record | None) -> Record:
    workspace, subject = call.workspace, scenarios.subject_of(scenario["id"])
    run, job = scenarios.run_of(workspace, scenario), latest_job(workspace, subject)
    wanted = scenarios.request_of(workspace, scenario, model["id"] if model else 0)
    undoable = last_undoable(workspace, scenario["id"])
    if job and job["state"] == "failed" and job["request"] != wanted:
        job = None  # Its error is about other rules, or another model.
    return {name: scenario[name] for name in ("id", "name", "kind", "rules", "time_limit")} | {
        "table": wanted["table"] and Path(wanted["table"]).name,
        "revision": log.revision(workspace, subject),
        "undo": undoable and undoable["text"],
        "job": _job(call, job),
        "run": run and _run(run, wanted),
    }


def _run(run: Record, wanted: Record) -> Record:
    changed = [name for name in ("model", "rules", "table") if run["request"][name] != wanted[name]]
    return run["result"] | {"id": run["id"], "is_draft": run["kind"] == "draft", "stale": changed}


def report_file(call: Call, scenario: int, page: str) -> Path:
    """The plan's report, or in a chain a category's. Only what the folder lists is served."""
    run = scenarios.run_of(call.workspace, scenarios.find(call.workspace, scenario))
    if run is None or run["kind"] == "draft":
        raise InputError("The report is written when a run has finished. Run the scenario.")
    saved = call.workspace.folder / folder_of(run) / SAVED
    pages = {path.relative_to(saved).as_posix(): path for path in saved.rglob("report.html")}
    if page not in pages:
        raise NotFound("The plan has no such page. Run the scenario again.")
    return pages[page]
