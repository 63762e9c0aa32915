"""The log of every change. It also tells whether a tab has seen what it is about to change."""

from dataclasses import dataclass

from shelfprice.workbench.refusals import StaleEdit
from shelfprice.workbench.store.database import Record, Workspace


@dataclass(frozen=True)
class Author:
    """A browser tab, and the last entry of the log that its screen reflected."""

    tab: str
    seen: int


@dataclass(frozen=True)
class Entry:
    subject: str  # data, model, or scenario:<id>.
    action: str
    text: str
    note: str = ""
    before: Record | None = None  # See schema.sql.


def revision(workspace: Workspace, subject: str | None = None) -> int:
    if subject is None:
        return workspace.tuples("SELECT max(id) FROM log")[0][0] or 0
    return workspace.tuples("SELECT max(id) FROM log WHERE subject = ?", subject)[0][0] or 0


def require_seen(workspace: Workspace, author: Author, subject: str) -> None:
    """Optimistic locking: refuse a change if another tab has changed its subject meanwhile."""
    sql = "SELECT text FROM log WHERE subject = ? AND id > ? AND tab != ? ORDER BY id DESC"
    if other := workspace.first(sql, subject, author.seen, author.tab):
        raise StaleEdit(
            f"Not saved, because another tab changed this first: {other['text']}. The page now "
            "shows that. Make your change again if you still want it."
        )


def record(workspace: Workspace, author: Author, entry: Entry) -> int:
    """Call this in the transaction that makes the change, so that a refusal undoes it."""
    require_seen(workspace, author, entry.subject)
    return workspace.change(
        "INSERT INTO log (subject, tab, action, text, note, before) VALUES (?, ?, ?, ?, ?, ?)",
        *(entry.subject, author.tab, entry.action, entry.text, entry.note, entry.before),
    )
