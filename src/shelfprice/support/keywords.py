"""Messages name an option by its flag. For a caller in Python, the flag becomes the keyword."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_NUMBER, _QUOTED = r"\d+(?:\.\d+)?", r"'[^']*'"
# Each flag's keyword, and what may follow the flag as its value.
_FLAGS = {
    "col": ("columns", "pair"),
    "store-col": ("store_columns", "pair"),
    "where": ("where", "pair"),
    "set": ("settings", "pair"),
    "driver": ("drivers", r"[^\s:][^:.\n]*(?=:)"),
    "holidays": ("settings={'holidays': ...}", ""),
    "date-format": ("date_format", "dmy|mdy|ymd"),
    "decimal": ("decimal", r"[.,](?!\S)|[.,](?=[.,)])"),
    "duplicates": ("duplicates", "sum|first|last"),
    "encoding": ("encoding", _QUOTED),
    "fiscal-pattern": ("fiscal_pattern", "4-4-5|4-5-4|5-4-4|4-weekly"),
    "form": ("form", "mnl|mci|linear-attraction|loglog|linear"),
    "goal": ("goal", "profit|revenue|units"),
    "learn": ("design_test", ""),
    "test": ("tests", ""),
    "hold": ("hold", "index|volume|zones|families"),
    "market": ("market", f"gamma|{_QUOTED}"),
    "missing": ("missing", "auto|zero-throughout|zero|unknown"),
    "model": ("model", "auto|loglog|share|additive|bsts|tournament"),
    "period": ("period", "daily|weekly|monthly"),
    **{
        flag: (flag.replace("-", "_"), f"{_NUMBER}|FILE|DATE|{_QUOTED}")
        for flag in (
            *("case-pack", "confidence", "control-stores", "count", "cv", "elasticities", "end"),
            *("exact-service", "gain", "gap", "items", "margin", "max-km", "pairs", "periods"),
            *("planned", "postcodes", "quantile", "rolling", "scheduler", "scratch", "sheet"),
            *("fiscal-start", "join", "layout"),
            *("horizon", "weeks", "offers", "stock", "port", "update"),
            *("solver", "start", "stores", "test-stores", "time-limit", "within", "workers"),
        )
    },
}
# A value with spaces can be told from the sentence only where a colon or a quote ends it.
_PAIR = re.compile(r" ([^=\s.,;:][^=.,;:\n]{0,40})=([^:.\n]*(?=:)|'[^']*'|[^\s.,;:]*)")
# A whole command, in backticks, is meant for the terminal whoever reads it.
_COMMAND_OR_FLAG = re.compile(r"`[^`]*`|(?<![\w'-])--([a-z][a-z-]*)")
_on_command_line = ContextVar("on_command_line", default=False)


@contextmanager
def command_line() -> Iterator[None]:
    token = _on_command_line.set(True)
    try:
        yield
    finally:
        _on_command_line.reset(token)


def flag_of(keyword: str) -> str:
    return next((f"--{flag}" for flag, (name, _) in _FLAGS.items() if name == keyword), keyword)


def spelt(message: str) -> str:
    """The message as its reader would write the options in it."""
    if _on_command_line.get():
        return message
    parts, done = [], 0
    for found in _COMMAND_OR_FLAG.finditer(message):
        if found[1] in _FLAGS and found.start() >= done:
            text, end = _as_keyword(*_FLAGS[found[1]], message, found.end())
            parts += [message[done : found.start()], text]
            done = end
    return "".join([*parts, message[done:]])


def _as_keyword(keyword: str, value: str, message: str, at: int) -> tuple[str, int]:
    if value == "pair":
        if (pair := _PAIR.match(message, at)) and " --" not in pair[1]:
            name, wanted = (part.strip("'") for part in pair.groups())
            return f"{keyword}={{{name!r}: {wanted!r}}}", pair.end()
    elif value and (given := re.compile(f" ({value})(?![\\w-])").match(message, at)):
        plain = re.fullmatch(f"{_NUMBER}|FILE|DATE|{_QUOTED}", given[1])
        shown = given[1] if plain else repr([given[1]] if keyword == "drivers" else given[1])
        return f"{keyword}={shown}", given.end()
    return f"`{keyword}`", at
