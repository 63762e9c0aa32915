"""Numba's `njit`, cached where a folder allows it, with a word to the user on a first run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from shelfprice.support import clock, progress

Function = TypeVar("Function", bound=Callable[..., Any])
_uncached: list[str] = []


def njit(**options: Any) -> Callable[[Function], Function]:
    """Numba renews a cached kernel only when its own file changes.

    After editing a kernel that others call from another file, delete the `__pycache__` folders.
    """

    options |= {"nogil": True, "no_cfunc_wrapper": True}  # No C code calls a kernel.

    def compiled(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # Neither the install nor the home folder can be written.
            _uncached.append(function.__name__)
            return cast(Function, numba.njit(**options)(function))

    return compiled


class _Announcer(event.Listener):
    """Numba reports a compilation only where its cache has no answer."""

    announced = False
    action: Callable[[], None] | None = None

    def on_start(self, compiling: event.Event) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("shelfprice.") and not self.announced:
            self.announced = True
            if self.action and not _uncached:
                self.action()
            progress.announce(
                "Compiling for this run. Set NUMBA_CACHE_DIR to a folder that you can write, and "
                "it happens only once."
                if _uncached
                else "Compiling for this machine. That happens once, and takes seconds."
            )

    def on_end(self, _: event.Event) -> None:
        pass


class _Stopwatch(event.Listener):
    """Numba holds this lock both to compile and to load from its cache."""

    def on_start(self, _: event.Event) -> None:
        clock.pause()

    def on_end(self, _: event.Event) -> None:
        clock.resume()


@contextmanager
def on_first_compilation(action: Callable[[], None] | None) -> Iterator[None]:
    """Call `action` if this process first compiles within the block, and can cache the result."""
    _announcer.action = action
    try:
        yield
    finally:
        _announcer.action = None


_announcer = _Announcer()
event.register("numba:compile", _announcer)
event.register("numba:compiler_lock", _Stopwatch())
