"""How a step becomes an endpoint: its arguments are read and checked, and its errors worded."""

import sqlite3
import uuid
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, ValidationError, validate_call
from pydantic_core import from_json, to_json
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, PlainTextResponse, Response

from shelfprice import InputError, ShelfpriceError
from shelfprice.workbench.refusals import NotFound, StaleEdit, TooLarge, for_page
from shelfprice.workbench.steps.call import Call
from shelfprice.workbench.store import uploads
from shelfprice.workbench.store.log import Author

Step = Callable[..., Any]
Endpoint = Callable[[Request], Awaitable[Response]]

MOST_JSON_BYTES = 20_000_000
_CHECKED = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False)
_STATUS: dict[type, int] = {StaleEdit: 409, NotFound: 404, TooLarge: 413}
# A report runs its own inline scripts, in a sandbox that cannot reach the workbench or its token.
_REPORT_POLICY = (
    "sandbox allow-scripts allow-modals; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data:"
)


def endpoint(step: Step) -> Endpoint:
    """The step's keywords come from the path, and from the query of a GET or else a JSON body."""
    checked = validate_call(step, config=_CHECKED)  # type: ignore[call-overload]

    async def answer(request: Request) -> Response:
        given: Any = dict(request.query_params)
        if request.method not in ("GET", "HEAD"):
            given = _parsed(b"".join([part async for part in _body(request, MOST_JSON_BYTES)]))
        keywords = {k: v for k, v in (given | request.path_params).items() if k != "token"}
        return _response(await run_in_threadpool(lambda: checked(_call(request), **keywords)))

    return answer


def upload_endpoint(step: Step, suffixes: tuple[str, ...]) -> Endpoint:
    """The body is the file itself, and the query has its `name`. The step gets its `path`."""

    async def answer(request: Request) -> Response:
        call = _call(request)
        name = uploads.checked_name(request.query_params.get("name", ""), suffixes)
        with uploads.arriving(call.workspace, name) as path:
            with path.open("wb") as stream:
                async for part in _body(request, uploads.MOST_BYTES):
                    stream.write(part)
            return _response(await run_in_threadpool(step, call, path=path, **request.path_params))

    return answer


def _call(request: Request) -> Call:
    """A caller that does not say what it has seen may change only what no one has touched."""
    seen = request.headers.get("x-seen", "")
    tab = request.headers.get("x-tab", "")[:64] or uuid.uuid4().hex
    is_number = seen.isascii() and seen.isdigit() and len(seen) < 18
    return Call(request.app.state.jobs, Author(tab, int(seen) if is_number else 0))


async def _body(request: Request, most: int) -> AsyncIterator[bytes]:
    too_large = TooLarge(
        f"That is more than {most / 1e6:,.0f} MB, the limit. Compress the file as .csv.gz or "
        ".parquet, split it, or use the command line."
    )
    if int(request.headers.get("content-length", 0)) > most:
        raise too_large
    size = 0
    async for part in request.stream():
        if (size := size + len(part)) > most:
            raise too_large
        yield part


def _parsed(body: bytes) -> dict[str, Any]:
    try:
        given = from_json(body or b"{}", allow_inf_nan=False)
    except ValueError as error:
        raise InputError(f"The request is not valid JSON: {error}.") from None
    if not isinstance(given, dict):
        raise InputError("The request must be a JSON object.")
    return given


def _response(result: object) -> Response:
    if isinstance(result, str):
        return PlainTextResponse(result)
    if not isinstance(result, Path):
        content = to_json({} if result is None else result, inf_nan_mode="null")
        return Response(content, media_type="application/json")
    if not result.is_file():
        raise NotFound(f"{result.name} is no longer in the workspace.")
    if result.suffix == ".html":
        return FileResponse(result, headers={"Content-Security-Policy": _REPORT_POLICY})
    return FileResponse(result, filename=result.name)


def _refuse(request: Request, error: Exception) -> Response:
    status, message = 400, "The upload was broken off. Try again."
    if isinstance(error, ShelfpriceError):
        status, message = _STATUS.get(type(error), 400), for_page(error.message)
    elif isinstance(error, ValidationError):
        fault = error.errors()[0]
        message = f"{' '.join(map(str, fault['loc']))}: {fault['msg']}."
    elif isinstance(error, OverflowError):
        status, message = 404, "The workspace has nothing with so large a number."
    elif isinstance(error, OSError | sqlite3.Error):
        status = 507
        message = f"Not saved: the workspace cannot be used ({error}). Check the disk's free space."
    return JSONResponse({"error": message}, status)


def _apologise(request: Request, error: Exception) -> Response:
    message = f"An unexpected {type(error).__name__}, which is a bug. The terminal has the details."
    return JSONResponse({"error": message}, 500)


_EXPECTED = (
    ShelfpriceError,
    ValidationError,
    OverflowError,
    OSError,
    sqlite3.Error,
    ClientDisconnect,
)
ERROR_HANDLERS: dict[Any, Any] = dict.fromkeys(_EXPECTED, _refuse) | {Exception: _apologise}
