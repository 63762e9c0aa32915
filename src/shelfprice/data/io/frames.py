"""Quick forms of operations that are slow on long tables of text."""

import polars as pl


def count_distinct(frame: pl.DataFrame) -> int:
    """Of the rows, by their hashes. A chance collision, which is very rare, counts one too few."""
    return frame.hash_rows().n_unique()


def sorted_by(frame: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """A stable sort, which compares each text's rank among the distinct ones."""

    def key(column: pl.Series) -> pl.Series:
        if column.dtype != pl.String:
            return column
        return column.cast(pl.Enum(column.unique().drop_nulls().sort())).to_physical()

    keys = pl.DataFrame([key(frame[name]) for name in columns])
    return frame[keys.select(pl.arg_sort_by(columns, maintain_order=True)).to_series()]
