"""Finished work on disk, each piece under a digest of all that it was made from."""

import hashlib
import json
import os
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import fields, is_dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import ClassVar, Self

import numpy as np
import polars as pl
from pydantic import BaseModel

from shelfprice.support.files import SCRATCH_SUFFIX, PathLike, explained


class Scratch:
    """A folder that outlasts an interruption, and goes once its results are saved and let go."""

    _open: ClassVar[weakref.WeakValueDictionary[Path, "Scratch"]] = weakref.WeakValueDictionary()

    def __init__(self, folder: Path, is_temporary: bool) -> None:
        self.folder, self._is_temporary = folder, is_temporary
        self._removal: weakref.finalize | None = None
        if is_temporary:
            self.finish()

    @classmethod
    def at(cls, scratch: PathLike | None) -> Self:
        """Nothing is written yet. Results that share a folder share one object, too."""
        if scratch is None:
            return cls(Path(tempfile.gettempdir()) / f"shelfprice-{uuid.uuid4().hex}", True)
        folder = Path(scratch).expanduser().absolute() / "shelfprice-work"
        return cls._open.setdefault(folder, cls(folder, False))  # type: ignore[return-value]

    @contextmanager
    def in_use(self) -> Iterator[Path]:
        if self._removal and not self._is_temporary:
            self._removal.detach()
            self._removal = None
        with explained(self.folder):
            self.folder.mkdir(0o700 if self._is_temporary else 0o777, parents=True, exist_ok=True)
        try:
            yield self.folder
        except BaseException:
            with suppress(OSError):  # Only if there is nothing to resume from.
                self.folder.rmdir()
                _remove_own_parent(self.folder)
            raise

    def finish(self) -> None:
        self._removal = self._removal or weakref.finalize(self, _remove, self.folder, os.getpid())


def _remove(folder: Path, process: int) -> None:
    if process == os.getpid():
        shutil.rmtree(folder, ignore_errors=True)
        _remove_own_parent(folder)


def _remove_own_parent(folder: Path) -> None:
    if folder.parent.name.endswith(SCRATCH_SUFFIX):
        with suppress(OSError):
            folder.parent.rmdir()


def digest(*things: object) -> str:
    """The same for equal inputs under the same code. Fields that do not compare are left out."""
    text = json.dumps([_code(), _plain(things)])
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _plain(thing: object) -> object:
    kind = type(thing)
    match thing:
        case None | str() | int() | float():
            return thing
        case pl.Series():
            return _plain(thing.to_frame())
        case pl.DataFrame():
            return [str(thing.schema), hashlib.sha256(thing.write_json().encode()).hexdigest()]
        case np.ndarray() | np.generic():
            return _plain(thing.tolist())
        case date():
            return thing.isoformat()
        case pl.Schema():
            return str(thing)
        case Mapping():
            return [[_plain(key), _plain(value)] for key, value in thing.items()]
        case set() | frozenset():
            return sorted(json.dumps(_plain(each)) for each in thing)
        case list() | tuple():
            return [_plain(each) for each in thing]
        case type() if thing.__module__.startswith("shelfprice."):
            return f"{thing.__module__}.{thing.__qualname__}"
        case BaseModel():
            return _plain([kind, dict(thing), thing.model_fields_set])
        case _ if is_dataclass(thing) and not isinstance(thing, type):
            return _plain([kind, [getattr(thing, f.name) for f in fields(thing) if f.compare]])
    return uuid.uuid4().hex  # Such as the user's own function, which may depend on anything.


@cache
def _code() -> str:
    """Two installs from a repository can differ and have one version number."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    templates = sorted(Path(__file__).parents[1].glob("report/*/*.*"))
    files = (path for path in [*sources, *templates] if path.parent.name != "__pycache__")
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
