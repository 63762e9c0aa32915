"""Uploaded files. Each has a folder of its own, and its name cannot lead out of that."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from shelfprice import InputError
from shelfprice.workbench.store.database import Record, Workspace

MOST_BYTES = 500_000_000
PARQUET = (".parquet", ".pq", ".parq")
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
TABLES = (".csv", ".tsv", ".txt", ".gz", ".zip", *_WORKBOOKS, *PARQUET)
_UNSAFE = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|]|^\.|(?i:^(con|prn|aux|nul|com\d|lpt\d)\.)')


def checked_name(name: str, suffixes: tuple[str, ...]) -> str:
    if not name or _UNSAFE.search(name) or len(name.encode(errors="replace")) > 200:
        raise InputError(
            f"{name[:80]!r} cannot be the name of an upload. Rename the file: under 200 letters, "
            'with no leading dot and none of / \\ : * ? " < > |.'
        )
    if not name.lower().endswith(suffixes):
        kinds = "a rules file, ending in .toml" if ".toml" in suffixes else "CSV, Excel or Parquet"
        raise InputError(f"{name} is not of a kind that can be read here. Give {kinds}.")
    return name


@contextmanager
def arriving(workspace: Workspace, name: str) -> Iterator[Path]:
    """A place to receive a file. It is removed at the end, unless `keep` has moved it."""
    incoming = workspace.folder / ".incoming"
    incoming.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=incoming) as folder:
        yield Path(folder, name)


def clear_unfinished(workspace: Workspace) -> None:
    shutil.rmtree(workspace.folder / ".incoming", ignore_errors=True)


def keep(workspace: Workspace, path: Path, role: str, headers: list[str]) -> int:
    """The file is on disk before the transaction that names it ends."""
    with path.open("rb+") as stream:
        os.fsync(stream.fileno())
    sql = "INSERT INTO files (name, role, headers, bytes) VALUES (?, ?, ?, ?)"
    number = workspace.change(sql, path.name, role, headers, path.stat().st_size)
    target = workspace.folder / place_of({"id": number, "name": path.name})
    shutil.rmtree(target.parent, ignore_errors=True)  # Left by a transaction that never ended.
    target.parent.mkdir(parents=True)
    path.replace(target)
    return number


def place_of(file: Record) -> str:
    """Within the workspace, so that the folder can be moved."""
    return f"uploads/{file['id']}/{file['name']}"
