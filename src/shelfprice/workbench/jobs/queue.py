"""The jobs of a workspace. The database is the queue, so a job that was cut short says so later."""

import shutil
import sqlite3
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from shelfprice.workbench.jobs.process import WorkerProcess
from shelfprice.workbench.jobs.tasks import folder_of
from shelfprice.workbench.store.database import Record, Workspace

# Each pair has a worker, so that new prices never wait for a fit or for an earlier plan's range.
LANES = (("read", "draft"), ("fit", "plan"))
ACTIVE = "state IN ('waiting', 'running')"


class JobQueue:
    def __init__(self, workspace: Workspace, on_done: "Callable[[JobQueue, Record], None]") -> None:
        """`on_done` runs in the transaction that marks a job as done."""
        self.progress: dict[int, Record] = {}
        self.workspace, self._on_done = workspace, on_done
        self._is_closed = False
        self._end_unfinished()
        self._lanes = [(WorkerProcess(workspace.folder), threading.Event()) for _ in LANES]
        for kinds, lane in zip(LANES, self._lanes, strict=True):
            threading.Thread(target=self._work, args=(kinds, *lane), daemon=True).start()

    def submit(self, kind: str, subject: str, request: Record, locks: Record | None = None) -> int:
        """It takes the place of any unfinished job on the same subject."""
        with self.workspace.transaction():
            self.cancel(subject)
            sql = "INSERT INTO jobs (kind, subject, request, locks) VALUES (?, ?, ?, ?)"
            number = self.workspace.change(sql, kind, subject, request, locks or {})
        for _, wake in self._lanes:
            wake.set()
        return number

    def cancel(self, subject: str) -> None:
        with self.workspace.transaction():
            sql = f"SELECT id FROM jobs WHERE subject = ? AND {ACTIVE}"
            for (number,) in self.workspace.tuples(sql, subject):
                self.workspace.change("UPDATE jobs SET state = 'cancelled' WHERE id = ?", number)
                for worker, _ in self._lanes:
                    worker.cancel(number)

    def close(self) -> None:
        with self.workspace.transaction():
            self._is_closed = True
        for worker, wake in self._lanes:
            worker.close()
            wake.set()

    def discard_files(self, job: Record) -> None:
        shutil.rmtree(self.workspace.folder / folder_of(job), ignore_errors=True)

    def _end_unfinished(self) -> None:
        for job in self.workspace.records(f"SELECT id, kind FROM jobs WHERE {ACTIVE}"):
            self.discard_files(job)
        self.workspace.change(f"UPDATE jobs SET state = 'interrupted' WHERE {ACTIVE}")

    def _work(self, kinds: tuple[str, str], worker: WorkerProcess, wake: threading.Event) -> None:
        while not self._is_closed:
            wake.clear()
            try:
                if job := self._begin_next(kinds, worker):
                    self._finish(job, worker.outcome(partial(self._advance, job["id"])))
                else:
                    wake.wait()
            except Exception as error:  # Such as a full disk. The lane must outlive it.
                self._fail_running(kinds, f"Its result could not be stored: {error}.")
                wake.wait(1)

    def _begin_next(self, kinds: tuple[str, str], worker: WorkerProcess) -> Record | None:
        with self.workspace.transaction():
            sql = "SELECT * FROM jobs WHERE state = 'waiting' AND kind IN (?, ?) ORDER BY id"
            if job := self.workspace.first(sql, *kinds):
                self.workspace.change("UPDATE jobs SET state = 'running' WHERE id = ?", job["id"])
        if job:
            worker.begin(job)
            if not self._is_running(job):  # It was cancelled before the worker knew of it.
                worker.cancel(job["id"])
        return job

    def _advance(self, number: int, news: Record) -> None:
        self.progress[number] = self.progress.get(number, {}) | news

    def _finish(self, job: Record, outcome: Record) -> None:
        self.progress.pop(job["id"], None)
        with self.workspace.transaction():
            if self._is_closed:
                return
            if self._is_running(job):
                state = "done" if "result" in outcome else "failed"
                result, error = outcome.get("result"), outcome.get("error")
                sql = "UPDATE jobs SET state = ?, result = ?, error = ? WHERE id = ?"
                self.workspace.change(sql, state, result, error, job["id"])
                if state == "done":
                    self._on_done(self, job | {"result": result})
                    return
        self.discard_files(job)

    def _is_running(self, job: Record) -> bool:
        sql = "SELECT id FROM jobs WHERE id = ? AND state = 'running'"
        return self.workspace.first(sql, job["id"]) is not None

    def _fail_running(self, kinds: tuple[str, str], message: str) -> None:
        sql = (
            "UPDATE jobs SET state = 'failed', error = ? WHERE state = 'running' AND kind IN (?, ?)"
        )
        with suppress(sqlite3.Error):
            self.workspace.change(sql, {"message": message}, *kinds)
