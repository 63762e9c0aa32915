"""Errors that a user can mend. Each carries the exit code of the command line."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from shelfprice.support.keywords import spelt


class ShelfpriceError(Exception):
    """Base of every error that shelfprice raises on purpose."""

    exit_code = 2

    @property
    def message(self) -> str:
        """As it is written, with options named by their flags."""
        return str(self.args[0]) if self.args else ""

    def __str__(self) -> str:
        return spelt(self.message)


class InputError(ShelfpriceError, ValueError):
    """Bad input. The message names the file, row, column or rule, and the remedy."""


class RuleConflict(ShelfpriceError):
    """No prices obey `rules` together. `mends` is how far each would have to bend, alone."""

    exit_code = 3

    def __init__(
        self,
        message: str,
        rules: Iterable[str] = (),
        items: Iterable[str] = (),
        mends: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(message)
        self.rules, self.items, self.mends = tuple(rules), tuple(items), dict(mends or {})


@dataclass(frozen=True)
class Failure:
    """A category that was left out, so that the others could be finished."""

    category: str
    error: ShelfpriceError

    def __str__(self) -> str:
        return spelt(self.message)

    @property
    def message(self) -> str:
        return f"{self.category}: {self.error.message}"


class PartlyDone(ShelfpriceError):
    """How a command ends once it has written what it could."""

    exit_code = 4

    def __init__(self, failures: Sequence[Failure]) -> None:
        lines = [f"{count_categories(len(failures))} failed. The others are finished."]
        super().__init__("\n  ".join([*lines, *(each.message for each in failures)]))


def raise_if_partly_done(failures: Sequence[Failure]) -> None:
    if failures:
        raise PartlyDone(failures)


def count_categories(count: int) -> str:
    return "1 category" if count == 1 else f"{count:,} categories"


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists the first few."""
    choices = {str(choice).casefold(): str(choice) for choice in known}
    if close := get_close_matches(word.casefold(), choices, n=1):
        return f"Did you mean '{choices[close[0]]}'?"
    return f"Choose from: {some(choices.values(), 12)}." if choices else ""


def some(names: Iterable[object], most: int = 5) -> str:
    """The first few names, and a count of the rest."""
    listed = [str(name) for name in names]
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def plural(count: int, noun: str) -> str:
    """'1 row', '2,000 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
