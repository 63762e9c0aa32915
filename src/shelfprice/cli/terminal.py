"""Progress bars on a terminal. Logs and pipes get only the announcements."""

import sys
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID


class Bars:
    def __init__(self) -> None:
        self._progress: Progress | None = None
        self._tasks: dict[str, TaskID] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for label in list(self._tasks):
            self.finish(label)

    def advance(self, label: str, done: int, total: int | None) -> None:
        if not sys.stderr.isatty():
            return
        if self._progress is None:
            self._progress = _start()
        if label not in self._tasks:
            # A single long step shows as a pulse, not as a bar stuck at nought.
            self._tasks[label] = self._progress.add_task(label, total=total if total != 1 else None)
        self._progress.update(self._tasks[label], completed=done)

    def finish(self, label: str) -> None:
        if self._progress is None or label not in self._tasks:
            return
        self._progress.remove_task(self._tasks.pop(label))
        if not self._tasks:
            self._progress.stop()
            self._progress = None

    def announce(self, message: str) -> None:
        print(message, file=sys.stderr, flush=True)


def _start() -> "Progress":
    from rich import progress
    from rich.console import Console

    bars = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
    )
    bars.start()
    return bars
