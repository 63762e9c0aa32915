"""A worker process, seen from the server. They exchange one line of JSON a message."""

import json
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from shelfprice.workbench.store.database import Record

GRACE = 2.0  # Seconds in which a cancelled job may stop by itself. A new worker starts slowly.
DIED = "Its process ended unexpectedly, perhaps for lack of memory. Try again, or use less data."


class WorkerProcess:
    """It stays alive between jobs, with its models and compiled code."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._job: int | None = None
        self._is_closed = False
        self._lock = threading.Lock()
        self._process = self._start()

    def _start(self) -> "subprocess.Popen[str]":
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "shelfprice.workbench.jobs.worker", str(self._folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            start_new_session=True,  # Ctrl-C is for the server, which then stops its workers.
        )

    def begin(self, job: Record) -> None:
        with self._lock:
            self._restart_if_dead()
            self._job = job["id"]
            request = job["request"] | {"locks": job["locks"]}
            self._send({"id": job["id"], "kind": job["kind"], "request": request})

    def outcome(self, on_progress: Callable[[Record], None]) -> Record:
        """Wait for the job that was begun. The answer has a `result` or an `error`."""
        assert self._process.stdout
        answer: Record | None = None
        while answer is None and (line := self._process.stdout.readline()).endswith("\n"):
            message = json.loads(line)
            if "progress" in message:
                on_progress(message["progress"])
            else:
                answer = message
        with self._lock:
            self._job = None
            if answer is None:
                self._stop()
                self._restart_if_dead()
        return answer or {"error": {"message": DIED}}

    def cancel(self, job: int) -> None:
        def kill_if_running() -> None:
            with self._lock:
                if self._job == job:
                    self._process.kill()

        with self._lock:
            if self._job != job:
                return
            self._send({"cancel": job})
        timer = threading.Timer(GRACE, kill_if_running)
        timer.daemon = True
        timer.start()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self._stop()

    def _restart_if_dead(self) -> None:
        if self._process.poll() is not None and not self._is_closed:
            self._process = self._start()

    def _stop(self) -> None:
        self._process.kill()
        self._process.wait()

    def _send(self, message: Record) -> None:
        assert self._process.stdin
        with suppress(OSError):  # A worker that has died is noticed by the end of its output.
            print(json.dumps(message), file=self._process.stdin, flush=True)
