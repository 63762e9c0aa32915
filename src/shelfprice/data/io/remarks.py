"""What the reader tells the user about their table."""

from dataclasses import dataclass, field
from typing import SupportsInt

from shelfprice.errors import plural


@dataclass
class Remarks:
    """Notes and warnings, gathered while a table is read."""

    notes: list[str] = field(default_factory=list)  # What was read and mended.
    warnings: list[str] = field(default_factory=list)  # Reasons to doubt the result.

    def count(self, what: str, count: SupportsInt, noun: str = "row") -> None:
        """Note how often something was mended, if at all."""
        if count:
            self.notes.append(f"{what}: {plural(int(count), noun)}.")
