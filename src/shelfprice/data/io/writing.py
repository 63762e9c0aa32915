"""Write tables in which users' text stays text."""

import gzip
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from shelfprice.errors import InputError
from shelfprice.support.files import PathLike, whole_file
from shelfprice.support.limits import MOST_EXCEL_ROWS

_FORMULA = r"('*[=+\-@\t\r])"


def guard(frame: pl.DataFrame) -> pl.DataFrame:
    """Put an apostrophe before cells and headers that a spreadsheet would run as formulas."""
    texts = pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String)
    headers = pl.Series(frame.columns, dtype=pl.String).str.replace(f"^{_FORMULA}", "'$1")
    guarded = frame.with_columns(texts.str.replace(f"^{_FORMULA}", "'$1"))
    return guarded.rename(dict(zip(frame.columns, headers, strict=True)))


def unguard(text: pl.Expr) -> pl.Expr:
    return text.str.replace(f"^'{_FORMULA}", "$1")


def write_table(frame: pl.DataFrame, path: PathLike) -> None:
    """Write .csv, .tsv, either with .gz, .parquet or .xlsx, whole or not at all."""
    name = Path(path).name.lower()
    plain = name.removesuffix(".gz")
    if not (plain.endswith((".csv", ".tsv")) or name.endswith((".parquet", ".xlsx"))):
        raise InputError(f"Cannot write {path}. End the name in .csv, .csv.gz, .parquet or .xlsx.")
    if name.endswith(".xlsx") and frame.height > MOST_EXCEL_ROWS:
        raise InputError(f"Cannot write {path}: too many rows for Excel. Use .csv or .parquet.")
    with whole_file(path) as scratch:
        if name.endswith(".parquet"):
            frame.write_parquet(scratch)
        elif name.endswith(".xlsx"):
            _write_workbook(frame, scratch)
        else:
            data = (
                guard(frame).write_csv(separator="\t" if plain.endswith(".tsv") else ",").encode()
            )
            scratch.write_bytes(data if name == plain else gzip.compress(data, mtime=0))


def write_csv_parts(frames: Iterable[pl.DataFrame], path: PathLike) -> None:
    """Write frames of the same columns as one CSV file, holding one at a time."""
    with whole_file(path) as scratch, scratch.open("wb") as stream:
        for frame in frames:
            stream.write(guard(frame).write_csv(include_header=not stream.tell()).encode())


def _write_workbook(frame: pl.DataFrame, path: Path) -> None:
    from shelfprice.data.io import excel  # XlsxWriter is slow to import.

    path.write_bytes(excel.workbook("Sheet1", frame))
