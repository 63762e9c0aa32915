"""Numba's `njit`, with a word to the user when a first run has to compile."""

from numba import njit
from numba.core import event

from shelfprice.support import progress

__all__ = ["njit"]


class _Announcer(event.Listener):
    """Numba reports a compilation only where its cache has no answer."""

    announced = False

    def on_start(self, compiling: event.Event) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("shelfprice.") and not self.announced:
            self.announced = True
            progress.announce("Compiling for this machine. That happens once, and takes seconds.")

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())
