"""What all rules share. A new kind is one subclass and one entry in `kinds.py`."""

from abc import abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from shelfprice.arrays import Floats, Ints
from shelfprice.errors import InputError, suggest
from shelfprice.rules.clauses import Clause, Window
from shelfprice.rules.shelf import Shelf, Value

_ORDER = {"of": -1, "column": -1, "than": 1, "per": 2, "where": 3}  # Of fields, in a label.


class Checked(BaseModel):
    """Settings that refuse unknown fields, in words that an analyst can act on."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(_explain(error, type(self))) from None

    def __repr_args__(self) -> Any:
        return [(name, value) for name, value in self if name in self.model_fields_set]


def _explain(error: ValidationError, model: type[BaseModel]) -> str:
    # A misspelt field also makes the real one go missing; the misspelling is the cause.
    fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    name = str(fault["loc"][0]) if fault["loc"] else ""
    if fault["type"] == "extra_forbidden":
        return f"there is no field '{name}'. {suggest(name, model.model_fields)}"
    if fault["type"] == "missing":
        return f"the field '{name}' is missing. Add it."
    reason = fault["msg"].removeprefix("Value error, ").replace("tuple", "list")
    if isinstance(fault["input"], str) and "%" in fault["input"]:
        reason = "write a percentage as a fraction, without quotes: 0.25 for 25%"
    return f"{name} = {fault['input']!r}: {reason[0].lower()}{reason[1:]}." if name else reason


class Rule(Checked):
    """`where` picks rows. With a `priority` the rule may bend, and 1 bends last."""

    kind: ClassVar[str]

    name: str | None = None
    where: dict[str, Value | list[Value]] = Field(default_factory=dict)
    priority: int | None = Field(default=None, ge=1)

    @abstractmethod
    def clauses(self, shelf: Shelf, rows: Ints) -> list[Clause]:
        """What the rule demands of the rows that its `where` picked."""

    def skipped(self, shelf: Shelf, rows: Ints) -> Ints:
        """The picked rows that the rule cannot bind, for lack of something to compare with."""
        return rows[:0]

    @property
    def label(self) -> str:
        """Its name, or else what it says."""
        if self.name:
            return self.name
        shown = [
            f"{name} {_show(value)}"
            for name, value in sorted(self, key=lambda each: _ORDER.get(each[0], 0))
            if name in self.model_fields_set and name != "priority" and value not in (None, {}, ())
        ]
        return " ".join([self.kind, ", ".join(shown)]).strip()

    def window(self, rows: Ints, low: Floats | float, high: Floats | float) -> Window:
        return Window(self.label, rows, np.zeros(len(rows)) + low, np.zeros(len(rows)) + high)


def _show(value: object) -> str:
    if isinstance(value, dict):
        return " ".join(f"{name}={_show(each)}" for name, each in value.items())
    if isinstance(value, list | tuple):
        shown = [_show(each) for each in value]
        return "/".join(shown) if len(shown) <= 3 else f"{shown[0]} to {shown[-1]}"
    if callable(value):
        return getattr(value, "__name__", "function")
    return f"{value:g}" if isinstance(value, float) else str(value)


class Ranged(Rule):
    """A rule with a `min`, a `max` or both."""

    min: float | None = None
    max: float | None = None

    @property
    def low(self) -> float:
        return -np.inf if self.min is None else self.min

    @property
    def high(self) -> float:
        return np.inf if self.max is None else self.max

    @property
    def says_something(self) -> bool:
        return self.min is not None or self.max is not None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.says_something:
            raise ValueError("it sets no limit. Give min, max or both.")
        if self.low > self.high:
            raise ValueError(f"min {self.min:g} is above max {self.max:g}. Swap them.")
        return self


class Grouped(Rule):
    """A rule that holds within each group of rows that agree on the `per` columns."""

    per: tuple[str, ...] = ()

    @field_validator("per", mode="before")
    @classmethod
    def _listed(cls, per: object) -> object:
        return (per,) if isinstance(per, str) else per
