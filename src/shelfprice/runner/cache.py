"""Tasks whose results are kept in the scratch folder, and what to say when all of them fail."""

import shutil
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Protocol

from shelfprice.errors import Failure, InputError, RuleConflict, ShelfpriceError
from shelfprice.runner.executor import Executor
from shelfprice.runner.scratch import digest
from shelfprice.support.files import is_intact, whole_folder
from shelfprice.support.progress import announce

SHOWN = 3


class Writer(Protocol):
    """A dataclass whose fields are all that its result depends on."""

    def write(self, folder: Path) -> None: ...


def kept(tasks: Sequence[Writer], executor: Executor, label: str) -> list[Path | ShelfpriceError]:
    """The folder that each task wrote, now or in an earlier run."""
    folders = [executor.scratch.folder / digest(task) for task in tasks]
    due = [number for number, folder in enumerate(folders) if not is_intact(folder)]
    if earlier := {folders[n] for n in set(range(len(tasks))) - set(due)} - executor.written:
        announce(f"{label}: {len(earlier):,} of {len(tasks):,} are taken from an earlier run.")
    executor.written.update(folders)
    results = executor.run(
        [partial(_write, tasks[number], folders[number]) for number in due], label
    )
    errors = dict(zip(due, results, strict=True))
    return [errors.get(number) or folder for number, folder in enumerate(folders)]


def _write(task: Writer, folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)  # Whatever is there is damaged.
    with whole_folder(folder) as draft:
        task.write(draft)


def all_failed(failures: Sequence[Failure]) -> ShelfpriceError:
    """The error itself if there is only one kind, else the first few."""
    errors = [failure.error for failure in failures]
    if len({error.message for error in errors}) == 1:
        return errors[0]
    rest = [f"And {len(failures) - SHOWN:,} more."] if len(failures) > SHOWN else []
    message = "\n".join(
        ["Every category failed.", *(each.message for each in failures[:SHOWN]), *rest]
    )
    conflicts = [error for error in errors if isinstance(error, RuleConflict)]
    if len(conflicts) < len(errors):
        return InputError(message)
    rules = dict.fromkeys(rule for each in conflicts for rule in each.rules)
    mends = {
        rule: max(each.mends[rule] for each in conflicts)
        for rule in rules
        if all(rule in each.mends for each in conflicts)
    }
    return RuleConflict(message, rules, [item for each in conflicts for item in each.items], mends)
