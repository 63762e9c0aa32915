"""Keywords that many public functions share."""

from collections.abc import Mapping, Sequence, Sized
from typing import Any, TypedDict

from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.errors import InputError, suggest
from shelfprice.support.keywords import flag_of

Settings = Mapping[str, Any]  # holidays, seed, and those of the model's family.


class Reading(TypedDict, total=False):
    """The keywords of `read_sales`. Every function that takes sales takes them too."""

    columns: Mapping[str, str]
    drivers: Sequence[str]
    where: Mapping[str, object]
    items: Source | None
    stores: Source | None
    margin: float | None
    date_format: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    period: str | None
    duplicates: str | None
    missing: str | None


def read_options(given: Reading) -> ReadOptions:
    for name in given.keys() - Reading.__annotations__.keys():
        raise InputError(f"There is no option '{name}'. {suggest(name, Reading.__annotations__)}")
    return ReadOptions(**given)


def refuse_options(
    given: Mapping[str, object], what: str, remedy: str = ", or start from sales"
) -> None:
    """Raise if any of these keywords, which can do nothing here, was given."""
    for name, value in given.items():
        if value is not None and not (
            isinstance(value, Sized) and not isinstance(value, str) and not len(value)
        ):
            raise InputError(f"{flag_of(name)} has no effect on {what}. Drop it{remedy}.")
