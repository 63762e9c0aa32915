"""Local worker processes. They import no script, so notebooks and unguarded scripts work."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from pickle import PicklingError
from typing import Any, Self

import loky
from loky.backend import get_context

from shelfprice.errors import InputError, ShelfpriceError

_LIBRARIES = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMBA_NUM", "POLARS_MAX")
ONE_THREAD = {f"{library}_THREADS": "1" for library in _LIBRARIES}
DIED = "Its worker died, more than once. It may need more memory: use fewer workers."


def cores() -> int:
    """Those that this process may use, under its affinity and its container's quota."""
    return int(loky.cpu_count())


class Pool:
    def __init__(self, size: int) -> None:
        self.size = size
        self._executor = self._start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown(kill_workers=True)

    def grow(self, size: int) -> None:
        if size > self.size:
            self.size = size
            self._restart()

    def _restart(self) -> None:
        self._executor.shutdown(kill_workers=True)
        self._executor = self._start()

    def _start(self) -> Any:
        terms = (os.getpid(), get_context().RLock())
        return loky.ProcessPoolExecutor(
            self.size, initializer=_prepare, initargs=terms, env=ONE_THREAD
        )

    def finished(self, tasks: Mapping[int, Callable[[], Any]]) -> Iterator[tuple[int, Any]]:
        """A death stops every running task, so each of those is tried again by itself."""
        waiting = list(tasks)[::-1]
        while waiting:
            stopped: list[int] = []
            yield from self._until_a_death(tasks, waiting, stopped)
            for number in stopped:
                alone, again = [number], list[int]()
                while alone:
                    yield from self._until_a_death(tasks, alone, again)
                if again:
                    yield number, ShelfpriceError(DIED)

    def _until_a_death(
        self, tasks: Mapping[int, Callable[[], Any]], waiting: list[int], stopped: list[int]
    ) -> Iterator[tuple[int, Any]]:
        running: dict[Future[Any], int] = {}
        try:
            while waiting or running:
                while waiting and len(running) <= self.size:
                    future = self._executor.submit(tasks[waiting[-1]])
                    running[future] = waiting.pop()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    result = future.result()
                    yield running.pop(future), result
        except PicklingError:
            raise InputError(
                "A rule or setting holds something that cannot be sent to another process. Keep "
                "open files and connections out of its function, or use --workers 1."
            ) from None
        except BrokenExecutor:
            stopped += running.values()
            self._restart()


def _prepare(parent: int, compiling: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which stops us.
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()
    _take_turns(compiling)


def _follow(parent: int) -> None:
    """A parent that is killed cannot stop its workers."""
    if sys.platform == "win32":  # There, an orphan keeps its parent's number.
        import _winapi

        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(1)
    os._exit(1)


def _take_turns(lock: Any) -> None:
    """Numba looks in its cache under its own lock. Shared, one compiles and the rest load."""
    from numba.core import event

    class Turns(event.Listener):
        def on_start(self, _: event.Event) -> None:
            lock.acquire()

        def on_end(self, _: event.Event) -> None:
            lock.release()

    event.register("numba:compiler_lock", Turns())
