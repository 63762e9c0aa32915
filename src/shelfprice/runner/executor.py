"""Run independent tasks in this process, on local cores or on a Dask cluster."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from functools import cached_property, lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any, Self, TypeVar

from threadpoolctl import ThreadpoolController

from shelfprice.errors import InputError, ShelfpriceError
from shelfprice.runner.cluster import Cluster
from shelfprice.runner.pool import Pool, cores
from shelfprice.runner.scratch import Scratch
from shelfprice.support import clock
from shelfprice.support.files import PathLike, WriteError
from shelfprice.support.progress import track
from shelfprice.support.threads import spare_core

Result = TypeVar("Result")
WORTH_WORKERS = 10.0  # Seconds of work ahead that pay for starting processes.


@dataclass
class Executor:
    """Processes start when they are first needed, and stop at the end of a `with` block."""

    workers: int | None = None
    scheduler: str | None = None
    scratch_folder: PathLike | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and (not isinstance(self.workers, int) or self.workers < 1):
            raise InputError(f"--workers is {self.workers}. Give a whole number, 1 or more.")
        if self.workers and self.scheduler:
            raise InputError("A cluster has its own workers. Give --workers or --scheduler.")
        self._pool: Pool | Cluster | None = None
        self._stack = ExitStack()
        self.written: set[Path] = set()  # By this run, in the scratch folder.

    def __enter__(self) -> Self:
        if self.scheduler is not None:
            self._pool = self._stack.enter_context(Cluster(self.scheduler))
        return self

    def __exit__(self, *failure: object) -> None:
        self._stack.__exit__(*failure)  # type: ignore[arg-type]

    @property
    def has_spare_core(self) -> bool:
        return self.scheduler is None and (self.workers or cores()) > 1

    @cached_property
    def scratch(self) -> Scratch:
        scratch = Scratch.at(self.scratch_folder)
        folder = self._stack.enter_context(scratch.in_use())
        if isinstance(self._pool, Cluster):
            self._pool.require_access(folder)
        return scratch

    def run(
        self, tasks: Sequence[Callable[[], Result]], label: str
    ) -> list[Result | ShelfpriceError]:
        """Each task's result or error, in order. Only a refused write stops them all."""
        results: dict[int, Result | ShelfpriceError] = {}
        for number, result in track(self._finished(tasks), label, len(tasks)):
            if isinstance(result, WriteError):
                raise result
            results[number] = result
        return [results[number] for number in range(len(tasks))]

    def _finished(
        self, tasks: Sequence[Callable[[], Result]]
    ) -> Iterator[tuple[int, Result | ShelfpriceError]]:
        waiting = {number: Attempt(task) for number, task in enumerate(tasks)}
        size = min(self.workers or cores(), len(tasks))
        expected = float("inf") if self.workers else 0.0
        while waiting and self._pool is None:
            if min(size, len(waiting)) > 1 and expected > WORTH_WORKERS:
                self._pool = self._stack.enter_context(Pool(size))
                break
            number = next(iter(waiting))
            with spare_core(self.has_spare_core):
                started, result = clock.now(), waiting.pop(number)()
            seconds = clock.now() - started  # Without compiling, which is not repeated.
            yield number, result
            expected = seconds * len(waiting)
        if isinstance(self._pool, Pool):
            self._pool.grow(size)
        if waiting and self._pool is not None:
            yield from self._pool.finished(waiting)


@dataclass(frozen=True)
class Attempt:
    """A task that keeps to one thread, as sums then round alike everywhere, and returns errors."""

    task: Callable[[], object]

    def __call__(self) -> Any:
        try:
            with one_thread():
                return self.task()
        except Exception as error:
            return as_failure(error)


def one_thread() -> AbstractContextManager[object]:
    """For linear algebra. On matrices as small as ours, its threads slow each other."""
    import_module("scipy.linalg")  # It has a library of its own, which must be loaded to be found.
    return _libraries(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Finding them is slow, and only an import can add one."""
    return ThreadpoolController()


def as_failure(error: Exception) -> ShelfpriceError:
    if isinstance(error, ShelfpriceError):
        return error
    if isinstance(error, MemoryError):
        return ShelfpriceError("It ran out of memory. Use fewer --workers, or smaller categories.")
    failure = ShelfpriceError(f"An unexpected {type(error).__name__}, which is a bug: {error}")
    failure.__cause__ = error
    return failure
