"""Why a request is refused, in words that name the page's controls and not the command's flags."""

import re
import shlex
from collections.abc import Iterable

from shelfprice import InputError

# The label that each flag has on the page.
CONTROLS = {
    "col": "the roles of the columns",
    "driver": "the role “driver”",
    "items": "a file used as “Items”",
    "stores": "a file used as “Stores”",
    "join": "a file used as “Prices or costs by date”",
    "where": "“Keep only”",
    "margin": "“Assumed margin”",
    "date-format": "“Order of dates”",
    "decimal": "“Decimal mark”",
    "encoding": "“Encoding”",
    "sheet": "“Sheet”",
    "period": "“Period”",
    "duplicates": "“Doubled rows”",
    "missing": "“Missing rows”",
    "fiscal-start": "“Fiscal year starts”",
    "fiscal-pattern": "“Fiscal pattern”",
    "time-limit": "“Time limit”",
    "model": "“Model”",
    "stock": "the stock table",
    "offers": "the offers table",
}
_VALUES = r"dmy|mdy|ymd|sum|first|last|auto|zero-throughout|zero|unknown|daily|weekly|monthly|[.,]"
_FLAG = re.compile(
    rf"(?<![\w'-])(?:([Pp]ass) )?--({'|'.join(CONTROLS)})\b(?: ({_VALUES})(?![\w-]))?"
)
_GUESSES = re.compile(r"If these guesses are right, run `shelfprice inspect ([^`]*)`\.")


class StaleEdit(InputError):
    """The tab had not seen the latest state of what it tried to change."""


class NotFound(InputError):
    """The request names something that the workspace does not have."""


class TooLarge(InputError):
    """A request is over its size limit."""


def for_page(message: str) -> str:
    message = _GUESSES.sub(_guesses, message)
    message = re.sub(r"--col (\w+)=HEADER", r"the role “\1”", message)
    message = re.sub(r"(?i)pass --col units=1", "tick “Each row is one unit”", message)
    message = re.sub(r"--margin 0\.3\b", "--margin on the Data screen", message)
    message = re.sub(r"(--(?:items|stores|join)) FILE", r"\1", message)
    return _FLAG.sub(_control, message)


def all_for_page(messages: Iterable[str]) -> list[str]:
    return [for_page(message) for message in messages]


def _control(found: re.Match[str]) -> str:
    verb, flag, value = found.groups()
    control = CONTROLS[flag] + (f" {'to' if verb else 'as'} “{value}”" if value else "")
    return {"Pass": "Set ", "pass": "set "}.get(verb, "") + control


def _guesses(found: re.Match[str]) -> str:
    pairs = (word.split("=", 1) for word in shlex.split(found[1])[2::2])
    likely = ", ".join(f"'{header}' as {role}" for role, header in pairs if header)
    return f"Choose the roles of the columns. Likely: {likely}."
