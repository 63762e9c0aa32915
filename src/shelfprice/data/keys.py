"""Match the items, zones and channels that a table names to a model's. Null stands for all."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from shelfprice.data.io.tables import Table
from shelfprice.errors import suggest


def refuse_unknown(table: Table, keys: pl.DataFrame, shelf: pl.DataFrame) -> None:
    """Raise for the first row that is not on the shelf. `keys` lines up with the table."""
    for column in keys:
        names = shelf[column.name].unique(maintain_order=True)
        if (unknown := ~column.is_in(names.implode())).any():
            hint = suggest(column.filter(unknown)[0], names)
            problem = f"is not on sale in the model. {hint} Correct the row, or delete it"
            table.refuse(column.name, unknown, problem)
    is_absent = np.zeros(len(table), dtype=bool)
    for given, part in by_given_keys(keys.with_row_index("at"), keys.columns):
        is_absent[part.join(shelf, given, "anti")["at"]] = True
    problem = "is not on sale there in the model. Correct the row, or delete it"
    table.refuse("item", pl.Series(is_absent), problem)


def by_given_keys(rows: pl.DataFrame, keys: Sequence[str]) -> list[tuple[list[str], pl.DataFrame]]:
    """The rows by the keys that they fill in, the fewest first. Each must fill in some."""
    parts = rows.group_by(pl.col(key).is_not_null().alias(f"has {key}") for key in keys)
    found = [
        ([key for key, has in zip(keys, flags, strict=True) if has], part) for flags, part in parts
    ]
    return sorted((each for each in found if each[0]), key=lambda each: (len(each[0]), each[0]))
