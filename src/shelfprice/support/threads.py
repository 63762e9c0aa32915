"""A second thread for work on large arrays, where NumPy and Numba release Python's lock."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

Argument = TypeVar("Argument")
Result = TypeVar("Result")
_has_spare_core = ContextVar("has_spare_core", default=False)


@contextmanager
def spare_core(is_spare: bool) -> Iterator[None]:
    token = _has_spare_core.set(is_spare)
    try:
        yield
    finally:
        _has_spare_core.reset(token)


def has_spare_core() -> bool:
    return _has_spare_core.get()


def concurrently(function: Callable[[Argument], Result], each: Sequence[Argument]) -> list[Result]:
    """The results in order. They are the same with a spare core and without."""
    if len(each) < 2 or not has_spare_core():
        return [function(argument) for argument in each]
    with ThreadPoolExecutor(1) as pool, spare_core(False):
        others = [pool.submit(copy_context().run, function, argument) for argument in each[:-1]]
        last = function(each[-1])
        return [*(other.result() for other in others), last]
