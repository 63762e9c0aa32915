"""A whole set of rules with its settings, and its TOML form."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any, Literal

from charset_normalizer import from_bytes
from pydantic import Field, InstanceOf, field_validator

from shelfprice.errors import InputError, suggest
from shelfprice.rules.base import Rule
from shelfprice.rules.kinds import KINDS
from shelfprice.rules.shelf import Goal
from shelfprice.support.checked import Checked, Many
from shelfprice.support.files import PathLike

MOST_RISK = 1_000_000


class Rules(Checked):
    """What to maximise, over how many periods, and under which rules."""

    rules: Many[InstanceOf[Rule]] = ()
    objective: Goal = "profit"
    periods: int | None = Field(default=None, ge=1, le=1_000)  # Default: `horizon_periods`.
    tax: float = Field(default=0.0, ge=0, lt=1)
    online: Many[str] | None = None  # Channels with one price across zones. Default: ONLINE.
    risk: float | Literal["auto"] = 0.0  # Standard deviations of estimation error to give up.
    risk_form: Literal["gain", "total", "matrix-normal"] = "gain"  # Whose error: see docs/risk.md.
    continuous: bool = False  # Any tick between the ends of each ladder.
    avoid_losses: bool = True  # A category whose changes are expected to lose keeps its prices.
    offers: bool | None = None  # A cut is an offer. Default: in a discount plan.
    source: str = Field(default="", repr=False)  # The file, for messages.

    @field_validator("risk", mode="before")
    @classmethod
    def _level(cls, risk: object) -> object:
        number = isinstance(risk, Real) and not isinstance(risk, bool)
        if risk != "auto" and not (number and 0 <= risk <= MOST_RISK):  # type: ignore[operator]
            raise ValueError(f'give a number from 0 to {MOST_RISK:,}, such as 1, or "auto"')
        return risk


RulesSource = Rules | Rule | Sequence[Rule] | PathLike | None


def as_rules(source: RulesSource) -> Rules:
    if isinstance(source, Rules):
        return source
    if isinstance(source, Rule):
        return Rules(rules=(source,))
    if source is None or (isinstance(source, Sequence) and not isinstance(source, str)):
        return Rules(rules=tuple(source or ()))
    return read_rules(source)


@contextmanager
def error_context(*places: str) -> Iterator[None]:
    """Put the file and rule in front of any complaint."""
    try:
        yield
    except InputError as error:
        raise InputError(": ".join([*filter(None, places), error.message])) from None


def read_rules(path: PathLike) -> Rules:
    with error_context(str(path)):
        return from_table(_parse(Path(path)), str(path))


def from_table(table: Mapping[str, Any], source: str = "") -> Rules:
    """From plain data in the shape of a rules file. `source` is that file, if there is one."""
    settings = dict(table)
    remedy = "Start each rule with [[rule]]" if source else "List the rules under 'rule'"
    if stray := settings.keys() & {"rules", "source"}:
        raise InputError(f"there is no setting '{stray.pop()}'. {remedy}.")
    tables = settings.pop("rule", [])
    if not isinstance(tables, list) or not all(isinstance(each, dict) for each in tables):
        raise InputError(
            "start each rule with [[rule]], in double brackets."
            if source
            else "'rule' must be a list, with a table of fields for each rule."
        )
    rules = [_rule(dict(each), number) for number, each in enumerate(tables, 1)]
    if source:  # Otherwise it stays unset, and out of the rules' printed form.
        settings["source"] = source
    return Rules(rules=tuple(rules), **settings)


def _parse(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}). Check the path.") from None
    try:
        # Word processors and web pages leave no-break spaces behind.
        return tomllib.loads(
            "\n".join(_decode(raw).replace("\xa0", " ").rstrip("\x1a").splitlines())
        )
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'it is not valid TOML: {error}. Put text in straight "quotes", and write numbers '
            "with a decimal point and no % or currency sign."
        ) from None


def _decode(raw: bytes) -> str:
    if b"\0" in raw:
        wide = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
        if match := from_bytes(raw, cp_isolation=wide, threshold=1).best():
            return str(match)
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    if raw.decode("utf-8", "ignore").isascii():  # No sign of UTF-8: Windows' own code page.
        return raw.decode("cp1252", "replace")
    raise InputError(f"line {line} is not UTF-8 text. Save the file as UTF-8.")


def _rule(table: dict[str, Any], number: int) -> Rule:
    with error_context(f"rule {number}" + (f" ('{table['name']}')" if "name" in table else "")):
        if "kind" not in table:
            raise InputError(f"the field 'kind' is missing. Choose from: {', '.join(KINDS)}.")
        kind = str(table.pop("kind")).strip().lower()
        if kind not in KINDS:
            raise InputError(f"there is no kind '{kind}'. {suggest(kind, KINDS)}")
        if late := table.keys() & Rules.model_fields.keys():
            raise InputError(f"'{late.pop()}' is a setting. Move it above the first [[rule]].")
        return KINDS[kind](**table)
