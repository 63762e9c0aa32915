"""Write outputs whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from shelfprice.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def whole_file(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has finished."""
    target = Path(path)
    with _scratch(target) as scratch:
        yield scratch / target.name
        (scratch / target.name).replace(target)


@contextmanager
def whole_folder(path: PathLike) -> Iterator[Path]:
    """Yield a scratch folder that replaces `path` once the block has finished."""
    target = Path(path)
    with _scratch(target) as scratch:
        yield scratch
        shutil.copytree(scratch, target, dirs_exist_ok=True)


@contextmanager
def _scratch(target: Path) -> Iterator[Path]:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=f".{target.name}-") as folder:
            yield Path(folder)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from error
