"""The program of a worker process. It writes files for its jobs, and never the database."""

import json
import os
import sys
import threading
import traceback
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TextIO

from shelfprice import ShelfpriceError
from shelfprice.api.frontend import listening
from shelfprice.workbench.jobs.tasks import TASKS, MendableConflict, folder_of


class Cancelled(BaseException):
    """No `except Exception` on the way up may swallow it."""


class Channel:
    """The worker's end of the pipes. As the listener, it stops a cancelled job at its next step."""

    def __init__(self, output: TextIO) -> None:
        self.jobs: SimpleQueue[dict[str, Any]] = SimpleQueue()
        self.running = 0
        self._output, self._cancelled = output, 0

    def receive(self) -> None:
        for line in sys.stdin:
            if "cancel" in (message := json.loads(line)):
                self._cancelled = message["cancel"]
            else:
                self.jobs.put(message)
        os._exit(0)  # The server has gone, perhaps killed.

    def send(self, **message: object) -> None:
        try:
            print(json.dumps(message, default=str), file=self._output, flush=True)
        except BrokenPipeError:
            os._exit(0)

    def advance(self, label: str, done: int, total: int | None) -> None:
        if self._cancelled == self.running:
            raise Cancelled
        self.send(progress={"label": label, "done": done, "total": total})

    def finish(self, label: str) -> None:
        pass

    def announce(self, message: str) -> None:
        self.send(progress={"message": message})


def outcome(workspace: Path, job: dict[str, Any]) -> dict[str, Any]:
    folder = workspace / folder_of(job)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        result = TASKS[job["kind"]](workspace, job["request"], folder)
        for path in filter(Path.is_file, folder.iterdir()):
            with path.open("rb+") as stream:
                os.fsync(stream.fileno())
        return {"result": result}
    except Cancelled:
        return {"error": {"message": "It was stopped."}}
    except MendableConflict as conflict:
        return {"error": conflict.details}
    except ShelfpriceError as error:
        return {"error": {"message": error.message}}
    except OSError as error:
        return {"error": {"message": f"The workspace cannot be used: {error}. Check the disk."}}
    except Exception as error:
        traceback.print_exc()
        return {"error": {"message": f"An unexpected {type(error).__name__}, a bug: {error}"}}


def main() -> None:
    # Libraries may print, so the messages get the pipe to themselves.
    channel = Channel(os.fdopen(os.dup(1), "w", encoding="utf-8"))
    os.dup2(2, 1)
    threading.Thread(target=channel.receive, daemon=True).start()
    with listening(channel):
        while True:
            job = channel.jobs.get()
            channel.running = job["id"]
            channel.send(**outcome(Path(sys.argv[1]), job))


if __name__ == "__main__":
    main()
