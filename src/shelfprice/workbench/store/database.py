"""A workspace: one SQLite file, beside the uploads, models, plans and exports."""

import json
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from shelfprice import InputError
from shelfprice.workbench.refusals import NotFound

FORMAT = 1
DATABASE = "workspace.sqlite"

Record = dict[str, Any]

sqlite3.register_converter("JSON", json.loads)


class Workspace:
    """Threads share one connection, and take turns. A transaction is on disk when it ends."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.expanduser().resolve()
        self._lock = threading.RLock()
        try:
            _prepare(self.folder)
            self._folder_lock = _lock_folder(self.folder)
        except OSError as error:
            raise InputError(
                f"Cannot use {folder} as a workspace: {error.strerror}. Name a folder that you "
                "can write."
            ) from None
        try:
            self._connection = _open(self.folder / DATABASE)
        except BaseException:
            self._folder_lock.close()
            raise

    def close(self) -> None:
        with self._lock:
            self._connection.close()
            self._folder_lock.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of the block's changes, or none. An inner block is part of the outer one."""
        with self._lock:
            if self._connection.in_transaction:
                yield
                return
            self._connection.execute("BEGIN")
            with self._connection:
                yield

    def change(self, sql: str, *values: object) -> int:
        """The id of the row that was inserted, if any. Dicts and lists are stored as JSON."""
        stored = [json.dumps(v) if isinstance(v, dict | list) else v for v in values]
        with self._lock:
            return self._connection.execute(sql, stored).lastrowid or 0

    def change_many(self, sql: str, rows: Iterable[Sequence[object]]) -> None:
        with self.transaction():
            self._connection.executemany(sql, rows)

    def tuples(self, sql: str, *values: object) -> list[tuple[Any, ...]]:
        with self._lock:
            return self._connection.execute(sql, values).fetchall()

    def records(self, sql: str, *values: object) -> list[Record]:
        with self._lock:
            cursor = self._connection.execute(sql, values)
            names = [column[0] for column in cursor.description]
            return [dict(zip(names, row, strict=True)) for row in cursor]

    def first(self, sql: str, *values: object) -> Record | None:
        return next(iter(self.records(f"{sql} LIMIT 1", *values)), None)

    def one(self, noun: str, sql: str, *values: object) -> Record:
        if (found := self.first(sql, *values)) is None:
            raise NotFound(f"The workspace has no such {noun}. It may have been deleted.")
        return found

    def setting(self, name: str) -> Any:
        found = self.first("SELECT value FROM settings WHERE name = ?", name)
        return found and found["value"]

    def keep_setting(self, name: str, value: Record) -> None:
        self.change("INSERT OR REPLACE INTO settings VALUES (?, ?)", name, value)


def _prepare(folder: Path) -> None:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    others = (path for path in folder.iterdir() if not path.name.startswith("."))
    if not (folder / DATABASE).exists() and any(others):
        raise InputError(
            f"{folder} holds other files, and is not a workspace. Name a new or an empty folder."
        )


def _lock_folder(folder: Path) -> sqlite3.Connection:
    """SQLite's lock works on every system, and ends with the process however that dies."""
    (folder / ".lock").touch()
    lock = sqlite3.connect(folder / ".lock", timeout=0.5, check_same_thread=False)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError:
        lock.close()
        raise InputError(
            f"Another `shelfprice serve` has {folder} open. Use the address that it printed, or "
            "stop it first."
        ) from None
    return lock


def _open(path: Path) -> sqlite3.Connection:
    try:
        connection = sqlite3.connect(
            path,
            isolation_level=None,
            check_same_thread=False,
            detect_types=sqlite3.PARSE_DECLTYPES,
        )
        connection.execute("PRAGMA synchronous = EXTRA")
        connection.execute("PRAGMA foreign_keys = ON")
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        if version == 0:
            schema = Path(__file__).with_name("schema.sql").read_text(encoding="utf-8")
            connection.executescript(f"BEGIN; {schema}\nPRAGMA user_version = {FORMAT}; COMMIT;")
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"Cannot open {path}: {error}. Restore it from a copy, or name another folder."
        ) from None
    if version > FORMAT:
        connection.close()
        raise InputError(
            f"{path.parent} has workspace format {version}, and this shelfprice reads up to "
            f"{FORMAT}. Upgrade shelfprice."
        )
    return connection
