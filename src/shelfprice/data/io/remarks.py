"""What the reader tells the user about their table."""

import re
from dataclasses import dataclass, field
from typing import SupportsInt

from shelfprice.errors import plural


@dataclass
class Remarks:
    """Notes and warnings, gathered while a table is read."""

    notes: list[str] = field(default_factory=list)  # What was read and mended.
    warnings: list[str] = field(default_factory=list)  # Reasons to doubt the result.

    def count(self, what: str, count: SupportsInt, noun: str = "row") -> None:
        """Note how often something was mended, if at all. Counts of one kind add up."""
        if not count:
            return
        for place, note in enumerate(self.notes):
            if earlier := re.fullmatch(rf"{re.escape(what)}: ([\d,]+) {noun}s?\.", note):
                total = int(count) + int(earlier[1].replace(",", ""))
                self.notes[place] = f"{what}: {plural(total, noun)}."
                return
        self.notes.append(f"{what}: {plural(int(count), noun)}.")

    def take(self, other: "Remarks") -> None:
        """Add what the other says that is not said yet."""
        self.notes += [note for note in other.notes if note not in self.notes]
        self.warnings += [warning for warning in other.warnings if warning not in self.warnings]
