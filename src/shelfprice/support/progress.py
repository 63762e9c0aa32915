"""How long work tells the user that it is alive. Silent until a front end listens."""

from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol, TypeVar

Step = TypeVar("Step")


class Listener(Protocol):
    def advance(self, label: str, done: int, total: int | None) -> None: ...

    def finish(self, label: str) -> None: ...

    def announce(self, message: str) -> None: ...


_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def track(steps: Iterable[Step], label: str, total: int | None = None) -> Iterator[Step]:
    """Yield the steps, moving a progress bar along."""
    listener = _listener.get()
    if listener is None:
        yield from steps
        return
    total = len(steps) if isinstance(steps, Sized) else total
    try:
        listener.advance(label, 0, total)
        for done, step in enumerate(steps, 1):
            yield step
            listener.advance(label, done, total)
    finally:
        listener.finish(label)


def announce(message: str) -> None:
    if listener := _listener.get():
        listener.announce(message)
