"""What every step is given, and how it looks up jobs."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import StringConstraints

from shelfprice.workbench.jobs.queue import JobQueue
from shelfprice.workbench.store import log
from shelfprice.workbench.store.database import Record, Workspace

Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=120)]
Note = Annotated[str, StringConstraints(strip_whitespace=True, max_length=2000)]

JOB = "SELECT id, kind, state, request, result, error, time FROM jobs"


@dataclass(frozen=True)
class Call:
    """One request of one tab."""

    jobs: JobQueue
    author: log.Author

    @property
    def workspace(self) -> Workspace:
        return self.jobs.workspace

    def record(self, entry: log.Entry) -> int:
        return log.record(self.workspace, self.author, entry)

    def require_seen(self, subject: str) -> None:
        log.require_seen(self.workspace, self.author, subject)


def latest_job(workspace: Workspace, subject: str) -> Record | None:
    return workspace.first(f"{JOB} WHERE subject = ? ORDER BY id DESC", subject)


def latest_done(workspace: Workspace, subject: str) -> Record | None:
    return workspace.first(f"{JOB} WHERE subject = ? AND state = 'done' ORDER BY id DESC", subject)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
