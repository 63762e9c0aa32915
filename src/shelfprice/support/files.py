"""Write outputs whole or not at all.

Everything is written to a scratch folder and flushed to disk before it is moved into place. An
output folder carries a record of the files written there, with their digests: that is how a later
run tells earlier outputs, which it replaces, from the user's files, which it keeps.
"""

import ctypes
import hashlib
import json
import os
import platform
import shutil
import signal
import sys
import tempfile
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from shelfprice.errors import InputError
from shelfprice.support.progress import announce

PathLike = str | os.PathLike[str]

SCRATCH_SUFFIX = ".shelfprice-scratch"
_RECORD = ".shelfprice"
_Run = dict[str, str]  # The digest of each file that one run wrote, by its relative path.


class WriteError(InputError):
    """The system refused a write."""


@contextmanager
def whole_file(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has finished."""
    with explained(path):
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder. Give the name of a file.")
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {path}: it is not a plain file. Give another name.")
        with _scratch(target.parent, target) as scratch:
            draft = scratch / Path(path).name
            yield draft
            _flush(draft)
            draft.replace(target)


@contextmanager
def whole_folder(path: PathLike) -> Iterator[Path]:
    """Yield a scratch folder whose files replace the earlier outputs in `path` after the block.

    Other files stay. One that has the name of an output, or an output that was edited since, is
    renamed: prices.xlsx becomes prices.kept-1.xlsx.
    """
    with explained(path):
        target = Path(os.path.realpath(path))
        _require_folder(target)
        beside = not target.exists() or _is_swappable(target, _read_record(target))
        with _scratch(target.parent if beside else target, target) as scratch:
            draft = scratch / "new"
            draft.mkdir()
            yield draft
            _publish(draft, target, may_swap=beside)


def scratch_for(output: PathLike) -> Path:
    """Where the unfinished work towards an output is kept: beside it, or failing that in it."""
    target = Path(os.path.realpath(output))
    is_barred = target.is_dir() and not os.access(target.parent, os.W_OK)
    place = target if is_barred or os.path.ismount(target) else target.parent
    return place / f".{target.name}{SCRATCH_SUFFIX}"


def is_intact(folder: Path) -> bool:
    """Whether `whole_folder` wrote here, and every file is still as it was written."""
    runs = _read_record(folder.resolve())
    return bool(runs) and all(
        file_digest(folder / name) == run[name] for run in runs for name in run
    )


def _publish(draft: Path, target: Path, may_swap: bool) -> None:
    written = {name: file_digest(draft / name) for name in _files(draft)}
    runs = _read_record(target)
    # A plan does not supersede a model saved in the same folder: they share no file.
    superseded = [run for run in runs if run.keys() & written.keys()]
    others = [run for run in runs if run not in superseded]
    (draft / _RECORD).write_text(json.dumps([*others, written], indent=1), encoding="utf-8")
    for name in [*written, _RECORD]:
        _flush(draft / name)
    if not target.exists():
        draft.rename(target)
        return
    if may_swap and _is_swappable(target, superseded):
        shutil.copymode(target, draft)
        if _exchange(draft, target):
            return
    earlier = {name: digest for run in superseded for name, digest in run.items()}
    _replace_in_place(draft, target, written, earlier)


def _replace_in_place(draft: Path, target: Path, written: _Run, earlier: _Run) -> None:
    """Move every earlier output out before a new one moves in, so that two runs never mix."""
    for name in written:
        _require_folder((target / name).parent)
        if (target / name).is_dir():
            raise InputError(
                f"Cannot write {target / name}: a folder of that name is in the way. "
                "Move it, or write to another place."
            )
    retired = draft.with_name("earlier")
    moves = []
    for name in sorted(earlier.keys() | written.keys()):
        file = target / name
        if file.is_file() or file.is_symlink():
            ours = file_digest(file) in (earlier.get(name), written.get(name))
            moves.append((file, retired / name if ours else _spare_name(file)))
    if (record := target / _RECORD).exists():
        moves.append((record, retired / _RECORD if _read_record(target) else _spare_name(record)))
    moves += [(draft / name, target / name) for name in [_RECORD, *written]]
    with _uninterrupted():
        _move_all(moves)
    for file, place in moves:
        if file.parent == place.parent:
            announce(f"Kept your own {file.name} as {place.name}.")
    for folder in sorted({up for name in earlier for up in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):  # Only an empty folder goes.
            (target / folder).rmdir()


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move, or undo those made."""
    done = []
    try:
        for source, destination in moves:
            destination.parent.mkdir(parents=True, exist_ok=True)
            source.rename(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.rename(source)
        raise


def _is_swappable(folder: Path, runs: list[_Run]) -> bool:
    """Whether a folder holds these runs' files and nothing else, and may be replaced as a whole."""
    if Path.cwd().is_relative_to(folder) or os.path.ismount(folder):
        return False
    if not all(os.access(place, os.W_OK) for place in (folder, folder.parent)):
        return False
    digests = {Path(name): digest for run in runs for name, digest in run.items()}
    folders = {parent for name in digests for parent in name.parents}

    def is_ours(entry: Path) -> bool:
        name = entry.relative_to(folder)
        if name in digests:
            return file_digest(entry) == digests[name]
        return name == Path(_RECORD) or (name in folders and not entry.is_symlink())

    return all(map(is_ours, folder.rglob("*")))


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, if the system and the file system can."""
    if sys.platform not in ("linux", "darwin"):
        return False
    system, one, other = ctypes.CDLL(None), os.fsencode(first), os.fsencode(second)
    here, swap = -100, 2  # AT_FDCWD; RENAME_EXCHANGE on Linux and RENAME_SWAP on macOS.
    if hasattr(system, "renameat2"):
        return bool(system.renameat2(here, one, here, other, swap) == 0)
    return hasattr(system, "renamex_np") and system.renamex_np(one, other, swap) == 0


def _read_record(folder: Path) -> list[_Run]:
    """The runs written to a folder. Without a sound record, every file counts as the user's."""
    try:
        runs = [dict(run) for run in json.loads((folder / _RECORD).read_bytes())]
        places = [(folder / name).parent.resolve() for run in runs for name in run]
    except (OSError, ValueError, TypeError):
        return []
    return runs if all(place.is_relative_to(folder) for place in places) else []


def _files(folder: Path) -> list[str]:
    found = (file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file())
    return sorted(name for name in found if name != _RECORD)


def file_digest(file: Path) -> str:
    if file.is_symlink() or not file.is_file():
        return ""
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _flush(file: Path) -> None:
    with file.open("r+b") as stream:
        os.fsync(stream.fileno())


def _spare_name(file: Path) -> Path:
    names = (file.with_name(f"{file.stem}.kept-{number}{file.suffix}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _require_folder(folder: Path) -> None:
    nearest = next(place for place in (folder, *folder.parents) if place.exists())
    if not nearest.is_dir():
        raise InputError(
            f"Cannot write to {folder}: the file {nearest} is in the way. "
            "Move it, or name another folder."
        )


@contextmanager
def _scratch(parent: Path, target: Path) -> Iterator[Path]:
    """Named for its machine, target and process, so that a later run can clear up after a kill."""
    _require_folder(parent)
    parent.mkdir(parents=True, exist_ok=True)
    mark = f"{_RECORD}-{zlib.crc32(os.fsencode(platform.node() + target.name)):x}"
    with tempfile.TemporaryDirectory(dir=parent, prefix=f"{mark}-{os.getpid()}-") as folder:
        yield Path(folder)
    for left in parent.glob(f"{mark}-*-*"):
        if _has_ended(left.name.split("-")[2]):
            shutil.rmtree(left, ignore_errors=True)


def _has_ended(process: str) -> bool:
    try:
        if os.name == "posix":  # Elsewhere, even signal 0 ends a process.
            os.kill(int(process), 0)
    except (OSError, ValueError, OverflowError) as error:
        return isinstance(error, ProcessLookupError)
    return False


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and requests to terminate until the block has finished."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda received, _: caught.append(received))
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for received in caught:
            signal.raise_signal(received)


@contextmanager
def explained(path: PathLike) -> Iterator[None]:
    """Turn the system's refusal to write at or below `path` into advice."""
    try:
        yield
    except (OSError, WriteError) as failure:
        # A file written within a folder is reported under the folder's name, not the scratch one.
        error = failure if isinstance(failure, OSError) else failure.__cause__
        remedy = (
            "Close any program that has it open, or choose a place where you may write."
            if isinstance(error, PermissionError)
            else "Check the disk and its free space, or choose another place."
        )
        cause = getattr(error, "strerror", None) or error
        raise WriteError(f"Cannot write {path}: {cause}. {remedy}") from error
