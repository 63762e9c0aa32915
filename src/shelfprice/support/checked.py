"""Settings that a user writes, checked when they are made."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ConfigDict, ValidationError

from shelfprice.errors import InputError, suggest

if TYPE_CHECKING:
    Many = Sequence
else:

    class Many:
        """A field that takes any list, and holds a tuple. Type checkers see a `Sequence`."""

        def __class_getitem__(cls, item: Any) -> Any:
            return tuple[item, ...]


class Checked(BaseModel):
    """Settings that refuse unknown fields, in words that an analyst can act on."""

    # Most kinds of rule go unused in a run, so each is prepared only when it is first needed.
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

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
