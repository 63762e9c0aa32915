"""Open a workspace, and serve it on the loopback address until Ctrl-C."""

import os
import socket
import threading
import webbrowser
from contextlib import closing, suppress
from pathlib import Path

import uvicorn

from shelfprice import InputError
from shelfprice.workbench.jobs.queue import JobQueue
from shelfprice.workbench.steps.state import after_job
from shelfprice.workbench.store.database import Workspace
from shelfprice.workbench.store.uploads import clear_unfinished
from shelfprice.workbench.web.guards import LOOPBACK, Access, Guard
from shelfprice.workbench.web.routes import make_app

DEFAULT_PORT = 8730


def run(folder: Path, port: int | None, *, open_browser: bool) -> None:
    with (
        _listen(port) as listener,
        closing(Workspace(folder)) as workspace,
        closing(JobQueue(workspace, after_job)) as jobs,
    ):
        clear_unfinished(workspace)
        access = Access(listener.getsockname()[1])
        config = uvicorn.Config(
            Guard(make_app(jobs), access),
            log_level="warning",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        print(f"The workbench is at {access.address}", flush=True)
        print(f"Your work is kept in {workspace.folder}. Stop with Ctrl-C.", flush=True)
        if open_browser:
            threading.Thread(
                target=webbrowser.open, args=[access.launch_address], daemon=True
            ).start()
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _listen(port: int | None) -> socket.socket:
    """The protocol is named because asyncio turns off Nagle's delay only where it is."""
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    if os.name == "posix":  # On Windows this would let another program share the port.
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((LOOPBACK, DEFAULT_PORT if port is None else port))
        listener.listen()
    except OSError as error:
        listener.close()
        if port is None:
            return _listen(0)
        raise InputError(
            f"Cannot listen on port {port}: {error.strerror}. Give another --port, or none."
        ) from None
    return listener
