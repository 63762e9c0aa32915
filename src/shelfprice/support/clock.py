"""The clock of time limits. It stands still while code is compiled or loaded.

A first run therefore searches for as long as any other, and gives the same answer.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_pauses = 0  # They may nest, or overlap between threads.
_paused_at = _skipped = 0.0


def now() -> float:
    """Seconds from an arbitrary start."""
    with _lock:
        return (_paused_at if _pauses else time.monotonic()) - _skipped


def pause() -> None:
    global _pauses, _paused_at
    with _lock:
        _paused_at = _paused_at if _pauses else time.monotonic()
        _pauses += 1


def resume() -> None:
    global _pauses, _skipped
    with _lock:
        _pauses -= 1
        if not _pauses:
            _skipped += time.monotonic() - _paused_at


@contextmanager
def paused() -> Iterator[None]:
    pause()
    try:
        yield
    finally:
        resume()
