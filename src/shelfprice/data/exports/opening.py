"""Open sales that lie in one table, in the sheets of a workbook, or in the files of a folder."""

import os
import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from shelfprice.data.exports.systems import with_system_roles
from shelfprice.data.exports.values import holds_dates
from shelfprice.data.exports.wide import to_long
from shelfprice.data.io.dates import LABEL
from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.sources import open_sheets, refuse_model
from shelfprice.data.io.tables import Table, read_table, stack, table_of
from shelfprice.errors import InputError, some

PARQUET = (".parquet", ".pq", ".parq")
_OTHER_TABLES = (".csv", ".tsv", ".txt", ".gz", ".zip", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


def folder_of(source: Source) -> Path | None:
    if isinstance(source, str | os.PathLike) and (path := Path(source).expanduser()).is_dir():
        refuse_model(path)
        return path.resolve()
    return None


def table_files(folder: Path) -> list[Path]:
    """The Parquet files if there are any, else the others. Programs mark theirs with . _ or ~."""
    files = [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file() and not any(name[0] in "._~" for name in path.relative_to(folder).parts)
    ]
    # Models and plans that were written into the folder are no sales.
    ours = {p.parent for p in files if p.name in ("model.json", "summary.json")} - {folder}
    files = [path for path in files if ours.isdisjoint(path.parents)]
    for suffixes in (PARQUET, _OTHER_TABLES):
        if found := [path for path in files if path.suffix.lower() in suffixes]:
            return found
    raise InputError(
        f"{folder} holds neither tables nor a model. Name a sales file, a folder of CSV, Excel or "
        "Parquet files, or a folder from `fit`."
    )


def folder_constants(place: Path) -> tuple[tuple[str, str | None], ...]:
    """The columns that folders named like category=Tea stand for."""
    pairs = [map(unquote, name.split("=", 1)) for name in place.parts[:-1] if "=" in name]
    return tuple((key, None if text == _HIVE_NULL else text) for key, text in pairs)


def open_sales(source: Source, options: ReadOptions) -> tuple[Table, list[Table]]:
    """One long table, and the tables of prices or dates that lay beside it."""
    if not isinstance(source, str | os.PathLike):
        return to_long(read_table(source, options)), []
    path, folder = Path(source).expanduser(), folder_of(source)
    files = table_files(folder) if folder else [path]
    tables = [table for file in files for table in open_parts(file, folder, options)]
    if len(tables) == 1:
        return tables[0], []
    remarks = Remarks()
    for table in tables:
        remarks.take(table.remarks)
    sales, beside = sort_out(tables, remarks)
    sales = [under_headers_of(sales[0], table) for table in sales]
    _refuse_overlap(sales, path.name, "file" if len(files) > 1 else "sheet")
    remarks.notes.append(f"Read as one table: {some(table.name for table in sales)}.")
    whole = stack(_in_one_spelling(sales), folder.name if folder else path.name)
    return replace(whole, remarks=remarks), beside


def open_parts(file: Path, folder: Path | None, options: ReadOptions) -> list[Table]:
    """Each sheet of a file as a long table, with what its name and its folders say of it."""
    remarks, place = Remarks(), file.relative_to(folder) if folder else Path(file.name)
    sheets, separator = open_sheets(file, options, remarks)
    tables = []
    for sheet, cells in sheets.items():
        if cells.is_empty() and (folder or any(map(len, sheets.values()))):
            continue  # A month in which nothing was sold.
        name = place.as_posix() + f", sheet '{sheet}'" * (len(sheets) > 1)
        table = table_of(name, cells, options, separator, remarks)
        tables.append(with_origin(table, place, sheet, bool(folder) or len(sheets) > 1))
    return tables


def with_origin(table: Table, place: Path, sheet: str, one_of_several: bool) -> Table:
    """--col may name `file` or `sheet` as a column. A table without dates takes its name's."""
    table, stem = to_long(table), place.name.split(".")[0]
    constants = dict(folder_constants(place))
    origin = {"file": stem, "sheet": sheet}
    named = [*table.options.saved_columns.values(), *table.options.columns.values()]
    constants |= {header: origin[header] for header in named if header in origin}
    undated = not table.find("date") and not any(holds_dates(table, h) for h in table.frame.columns)
    label = re.search(f"(?i){LABEL}", sheet) or re.search(f"(?i){LABEL}", stem)
    if one_of_several and label and undated and "date" not in constants:
        constants["date"] = label[0]
    added = {
        header: text for header, text in constants.items() if header not in table.frame.columns
    }
    return table.with_columns(*(pl.lit(text, pl.String).alias(h) for h, text in added.items()))


def sort_out(tables: list[Table], remarks: Remarks) -> tuple[list[Table], list[Table]]:
    """The tables of sales, and those of prices, costs or dates. Others are named and skipped."""
    known = [with_system_roles(replace(table, remarks=Remarks())) for table in tables]
    sold = [bool(table.find("units")) for table in known]
    if not any(sold):
        return tables, []
    sales = [table for table, is_sales in zip(tables, sold, strict=True) if is_sales]
    labelled = not any(holds_dates(sales[0], header) for header in sales[0].frame.columns)
    beside, skipped = [], []
    for table in (table for table, is_sales in zip(tables, sold, strict=True) if not is_sales):
        money = [role for role in ("price", "cost") if table.find(role)]
        lacking = any(not known[sold.index(True)].find(role) for role in money)
        if (table.find("item") and lacking) or (
            labelled and table.find("date") and not table.find("item")
        ):
            beside.append(replace(table, options=ReadOptions(decimal=table.options.decimal)))
        else:
            skipped.append(table.name)
    if skipped:
        remarks.warnings.append(
            f"Not read, as they have no column of units: {some(skipped)}. If they hold sales, give "
            "them the headers of the others."
        )
    return sales, beside


def under_headers_of(first: Table, table: Table) -> Table:
    """Headers may differ in case and order from one export to the next, but none may be lacking."""
    own = {header: first.header(header) or header for header in table.frame.columns}
    renamed = {header: name for header, name in own.items() if name not in table.frame.columns}
    table = replace(table, frame=table.frame.rename(renamed))
    for one, other in ((first, table), (table, first)):
        for role in ("date", "item", "zone", "channel", "units", "price"):
            if (header := one.find(role)) and header not in other.frame.columns:
                raise InputError(
                    f"{other.name} has no column '{header}', as {one.name} does. Give every table "
                    "the same headers."
                )
    return table


def _in_one_spelling(tables: list[Table]) -> list[Table]:
    """Stacking a column of dates on one of text would fail, so both become text."""
    kinds = {(header, dtype) for table in tables for header, dtype in table.frame.schema.items()}
    mixed = {h for h, dtype in kinds if dtype == pl.String} & {
        h for h, t in kinds if t != pl.String
    }
    return [
        table.with_columns(*(table.text(h, blanks=True) for h in mixed if h in table.frame))
        for table in tables
    ]


def _refuse_overlap(tables: list[Table], name: str, part: str) -> None:
    """Tables of the same items and dates are stores, or versions: only the user knows which."""
    first = tables[0]
    keys = [header for role in ("date", "item", "zone", "channel") if (header := first.find(role))]
    if first.options.duplicates or first.find("invoice") or not (first.find("date") and keys[1:]):
        return
    figures = [*keys, *filter(None, [first.find("units")])]
    rows = pl.concat(t.frame.select(figures).cast(pl.String).unique(keys) for t in tables).unique()
    if rows.select(pl.struct(keys).is_duplicated().mean()).item() > 0.5:
        raise InputError(
            f"The {part}s of {name} cover the same sales: {some(t.name for t in tables)}. "
            f"If each is a store, pass --col zone={part} to keep them apart. Else read one "
            f"{'with --sheet' if part == 'sheet' else 'alone'}, or pass --duplicates last."
        )
