"""Every route of the workbench."""

import mimetypes
from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import BaseRoute, Mount, Route
from starlette.staticfiles import StaticFiles

from shelfprice.api.frontend import REPORT_ASSETS
from shelfprice.workbench.jobs.queue import JobQueue
from shelfprice.workbench.steps import (
    compare,
    data,
    edits,
    exports,
    grid,
    history,
    rules,
    scenarios,
    state,
)
from shelfprice.workbench.store.uploads import TABLES
from shelfprice.workbench.web.endpoints import ERROR_HANDLERS, Step, endpoint, upload_endpoint

STATIC = Path(__file__).parents[1] / "static"
_ONE = "scenarios/{scenario:int}"
STEPS: dict[str, Step] = {
    "GET about": state.about,
    "GET state": state.state,
    "POST demo": scenarios.open_demo,
    "PUT files/{file:int}": data.use_file,
    "PUT reading": data.set_reading,
    "POST reading": data.read_again,
    "PUT roles": data.set_role,
    "DELETE roles": data.forget_roles,
    "POST fit": data.start_fit,
    "DELETE fit": data.cancel_fit,
    "GET results/{job:int}": data.job_page,
    "GET scenarios": state.list_scenarios,
    "POST scenarios": scenarios.create,
    "POST differences": compare.differences,
    f"PUT {_ONE}": scenarios.rename,
    f"DELETE {_ONE}": scenarios.delete,
    f"POST {_ONE}/copy": scenarios.copy,
    f"POST {_ONE}/run": scenarios.run,
    f"DELETE {_ONE}/run": scenarios.cancel,
    f"DELETE {_ONE}/table": scenarios.drop_table,
    f"GET {_ONE}/rules": rules.overview,
    f"PUT {_ONE}/rules": rules.save,
    f"GET {_ONE}/rules.toml": rules.as_file,
    f"POST {_ONE}/count": rules.count,
    f"GET {_ONE}/values": rules.values,
    f"POST {_ONE}/grid": grid.window,
    f"GET {_ONE}/facets": grid.facets,
    f"GET {_ONE}/curve": grid.curve,
    f"POST {_ONE}/edits": edits.edit,
    f"POST {_ONE}/undo": edits.undo,
    f"GET {_ONE}/approved": exports.check_approved,
    f"POST {_ONE}/exports": exports.export,
    "GET exports": exports.all_exports,
    "GET exports/{entry:int}/file": exports.exported_file,
    "GET exports/{entry:int}/actuals": exports.actuals,
    "GET log": history.entries,
    "GET log.csv": history.as_csv,
}
UPLOADS: dict[str, tuple[Step, tuple[str, ...]]] = {
    "files": (data.add_file, TABLES),
    f"{_ONE}/table": (scenarios.add_table, TABLES),
    f"{_ONE}/rules.toml": (rules.take_file, (".toml", ".txt")),
}


def _page(request: Request) -> Response:
    return FileResponse(STATIC / "index.html")


def make_app(jobs: JobQueue) -> Starlette:
    mimetypes.add_type("text/javascript", ".js")  # Some Windows registries say text/plain.
    routes: list[BaseRoute] = [
        Route("/", _page),
        Route("/report/{token}/{scenario:int}/{page:path}", endpoint(state.report_file)),
        Mount("/static/report", StaticFiles(directory=REPORT_ASSETS)),
        Mount("/static", StaticFiles(directory=STATIC)),
    ]
    for name, step in STEPS.items():
        method, path = name.split()
        routes.append(Route(f"/api/{path}", endpoint(step), methods=[method]))
    for path, (step, suffixes) in UPLOADS.items():
        routes.append(Route(f"/api/{path}", upload_endpoint(step, suffixes), methods=["POST"]))
    app = Starlette(routes=routes, exception_handlers=ERROR_HANDLERS)
    app.state.jobs = jobs
    return app
