"""How a command ends: it saves its result, prints it, and names the report."""

from pathlib import Path
from typing import Protocol

from shelfprice.errors import raise_if_partly_done


class Saveable(Protocol):
    def save(self, folder: Path) -> None: ...


def deliver(result: Saveable, out: Path) -> None:
    result.save(out)
    print(f"{result}\n\nOpen {out / 'report.html'}")
    raise_if_partly_done(getattr(result, "failures", ()))
