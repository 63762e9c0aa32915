"""Open a file or frame as named columns, each row with the number that its owner sees."""

import csv
import gzip
import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from shelfprice.data.io.dates import LABEL
from shelfprice.data.io.encodings import decode
from shelfprice.data.io.options import ReadOptions
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.roles import KNOWN_HEADERS, squash, without_unit
from shelfprice.data.io.writing import unguard
from shelfprice.errors import InputError, some, suggest
from shelfprice.support.limits import check_unpacked

ROW = "\0row"  # No header can clash with this one.
# The first bytes of each format. A workbook is a zip archive, or in the older format of xls.
GZIP_MAGIC, PARQUET_MAGIC, ZIP_MAGIC = b"\x1f\x8b", b"PAR1", b"PK\x03\x04"
WORKBOOK_MAGIC = (ZIP_MAGIC, b"\xd0\xcf\x11\xe0")
_TOP = 60  # The header is looked for in this many lines.
_TOTAL = r"(?i)^((grand|sub) ?)?(totals?|sum|summe|gesamt):?$"
_Cells = Sequence[Sequence[str | None]]


def open_file(path: Path, options: ReadOptions, remarks: Remarks) -> tuple[pl.DataFrame, str]:
    """The file's cells and its separator, if any. The content tells the format, not the name."""
    sheets, separator = open_sheets(path, options, remarks)
    if len(sheets) > 1:
        raise InputError(
            f"{path.name} has several tables: {some(sheets)}. Choose one with --sheet."
        )
    return sheets.popitem()[1], separator


def open_sheets(
    path: Path, options: ReadOptions, remarks: Remarks
) -> tuple[dict[str, pl.DataFrame], str]:
    """The sheets that look most like tables, by name. Any other file is one sheet with no name."""
    data = _read_bytes(path)
    if data.startswith(PARQUET_MAGIC):
        try:
            return {"": open_frame(pl.read_parquet(data))}, ""
        except (pl.exceptions.PolarsError, OSError) as error:
            raise InputError(f"{path.name} is a damaged Parquet file. Export it again.") from error
    if data.startswith(WORKBOOK_MAGIC):
        sheets = _sheets(data, path.name, options, remarks).items()
        return {name: _under_header(c, path.name, options, remarks) for name, c in sheets}, ""
    text = decode(data, path.name, options.encoding, remarks)
    separator = _separator(text, options)
    cells = _under_header(_split(text, separator, path.name), path.name, options, remarks)
    if "'" in text or '="' in text:
        cells = cells.with_columns(unguard(pl.col(pl.String)).str.replace(r'^="(.*)"$', "$1"))
    return {"": cells}, separator


def open_frame(frame: Any) -> pl.DataFrame:
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, pl.DataFrame):
        frame = _from_pandas(frame)
    frame = frame.with_columns(pl.col(pl.Categorical, pl.Enum, pl.Null).cast(pl.String))
    frame = frame.with_columns(pl.col(pl.Float32).cast(pl.String).cast(pl.Float64))  # 1.99 stays.
    frame = frame.with_columns(pl.col(pl.Float64).fill_nan(None))
    return _trimmed(frame.with_row_index(ROW, offset=1))


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Column by column, since the converter in Polars needs pyarrow."""
    if not hasattr(frame, "iloc") or not hasattr(frame, "columns"):
        raise InputError(
            f"Cannot read a {type(frame).__name__}. Give a path, or a Polars or pandas DataFrame."
        )
    if levels := [name for name in frame.index.names if name and name not in frame.columns]:
        frame = frame.reset_index(levels)
    columns = []
    for name, (_, values) in zip(_distinct(list(map(str, frame))), frame.items(), strict=True):
        plain = values.to_numpy()
        if plain.dtype.kind in "biuf":
            columns.append(pl.Series(name, plain))
        else:
            codes, distinct = values.factorize()
            texts = pl.Series(name, [*map(str, distinct), None], dtype=pl.String)
            columns.append(texts.gather(codes % len(texts)))  # A missing value has code -1.
    return pl.DataFrame(columns)


def unpack(stream: io.BufferedIOBase, name: str, packed: int) -> bytes:
    """All that the stream holds, unless that passes the limit for a file of `packed` bytes."""
    content = io.BytesIO()
    while block := stream.read(1 << 24):
        content.write(block)
        check_unpacked(name, packed, content.tell())
    return content.getvalue()


def refuse_model(folder: Path) -> None:
    if (folder / "model.json").is_file():
        raise InputError(f"{folder} is a fitted model, and a table is needed here. Give the file.")


def _read_bytes(path: Path) -> bytes:
    if path.is_dir():
        refuse_model(path)
        raise InputError(f"{path} is a folder. Only sales are read from one: give a file here.")
    try:
        data = path.read_bytes()
        if data.startswith(GZIP_MAGIC):
            with gzip.open(io.BytesIO(data)) as stream:
                return unpack(stream, path.name, len(data))
        if data.startswith(ZIP_MAGIC):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                names = archive.namelist()
                check_unpacked(path.name, len(data), sum(e.file_size for e in archive.infolist()))
                return archive.read(names[0]) if len(names) == 1 else data
        return data
    except FileNotFoundError:
        hint = suggest(path.name, sorted(near.name for near in path.parent.glob("*.*")))
        hint = hint if hint.startswith("Did") else "Check the path."
        raise InputError(f"There is no file {path}. {hint}") from None
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"{path.name} is damaged or cut short. Export it again.") from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give a table file.") from error


def _sheets(
    data: bytes, name: str, options: ReadOptions, remarks: Remarks
) -> dict[str, pl.DataFrame]:
    import fastexcel

    try:
        book = fastexcel.read_excel(data)
        names = book.sheet_names
        if options.sheet is not None:
            names = [sheet for sheet in names if sheet.casefold() == options.sheet.casefold()]
            if not names:
                hint = suggest(options.sheet, book.sheet_names)
                raise InputError(f"{name} has no sheet '{options.sheet}' (--sheet). {hint}")
        sheets = {
            sheet: pl.DataFrame(
                book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string")
            )
            for sheet in names
        }
    except fastexcel.FastExcelError as error:
        raise InputError(f"{name} cannot be opened as a workbook. Save it as xlsx.") from error
    scores = {
        sheet: _most_known(cells.head(_TOP).rows(), options) if cells.height else -1
        for sheet, cells in sheets.items()
    }
    best = [sheet for sheet, score in scores.items() if score == max(scores.values())]
    best = best if scores[best[0]] >= 0 else best[:1]
    if others := [sheet for sheet in sheets if sheet not in best and scores[sheet] >= 0]:
        remarks.notes.append(f"Sheets of {name} that were not read: {some(others)}.")
    return {sheet: sheets[sheet].with_row_index(ROW, offset=1) for sheet in best}


def _known(row: Sequence[str | None], options: ReadOptions) -> int:
    named = {squash(header) for header in options.columns.values()}
    words = {without_unit(cell.strip()) for cell in row if cell}
    return len(words & KNOWN_HEADERS | words & named)


def _most_known(rows: _Cells, options: ReadOptions) -> int:
    return max((_known(row, options) for row in rows), default=0)


def _top_rows(text: str, separator: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text[:100_000]), delimiter=separator, skipinitialspace=True)
    return list(islice(reader, _TOP))


def _separator(text: str, options: ReadOptions) -> str:
    if declared := re.match(r'"?sep=([^"\n])"?\n', text):
        return declared[1]

    def score(separator: str) -> tuple[int, int]:
        rows = _top_rows(text, separator)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return _most_known(rows, options), max(widths.values(), default=0)

    return max(",\t;|", key=score)


def _split(text: str, separator: str, name: str) -> pl.DataFrame:
    """Polars splits regular files. The forgiving csv module takes stray quotes and ragged rows."""
    width = max(map(len, _top_rows(text, separator)), default=0)
    if not width:
        return pl.DataFrame()
    if f'{separator} "' not in text:
        schema = {str(place): pl.String for place in range(width)}
        try:
            cells = pl.read_csv(text.encode(), has_header=False, separator=separator, schema=schema)
        except pl.exceptions.PolarsError:
            pass
        else:
            if cells.height == text.count("\n") + (not text.endswith("\n")):
                return cells.with_row_index(ROW, offset=1)
    return _split_slowly(text, separator, name)


def _split_slowly(text: str, separator: str, name: str) -> pl.DataFrame:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    lines = [1]
    unclosed = "a quotation mark is never closed. Close or remove it."
    try:
        for row in reader:
            if reader.line_num > lines[-1] and any(
                "\n" in cell and cell.count(separator) >= max(len(rows[-1]) - 1, 2)
                for cell in (row if rows else ())
            ):
                raise InputError(f"{name}, row {lines[-1]}: {unclosed}")
            rows.append(row)
            lines.append(reader.line_num + 1)
    except csv.Error:
        raise InputError(f"{name}, row {lines[-1]}: {unclosed}") from None
    width = max(map(len, rows))
    cells = pl.DataFrame(
        [row + [""] * (width - len(row)) for row in rows],
        schema={str(place): pl.String for place in range(width)},
        orient="row",
    )
    return cells.with_columns(pl.Series(ROW, lines[:-1], dtype=pl.UInt32))


def _trimmed(cells: pl.DataFrame) -> pl.DataFrame:
    """Without outer spaces and empty rows."""
    text = pl.col(pl.String)
    cells = cells.with_columns(text.str.strip_chars()).with_columns(pl.when(text != "").then(text))
    if cells.width < 2:
        return cells.clear()
    return cells.filter(pl.any_horizontal(pl.exclude(ROW).is_not_null())).rechunk()


def _under_header(
    cells: pl.DataFrame, name: str, options: ReadOptions, remarks: Remarks
) -> pl.DataFrame:
    cells = _trimmed(cells)
    if cells.is_empty():
        raise InputError(f"{name} is empty. It needs a header and at least one row.")
    top = cells.drop(ROW).head(_TOP).rows()
    place = _header_place(top, options)
    above, titles = place, top[place]
    for upper in (place - 1, place):
        if 0 <= upper < len(top) - 1 and (joined := _two_rows(top[upper], top[upper + 1])):
            above, place, titles = upper, upper + 1, joined
            break
    remarks.count(f"Skipped above the header of {name}", above, "line")
    header = dict(zip(cells.drop(ROW).columns, titles, strict=True))
    body = _without_footer(cells.slice(place + 1), name, remarks)
    named = {column: text for column, text in header.items() if text}
    repeated = pl.all_horizontal(pl.col(column).eq_missing(text) for column, text in named.items())
    remarks.count(f"Skipped repeats of the header in {name}", body.filter(repeated).height)
    body = body.filter(~repeated)
    for column in list(header)[list(header).index(list(named)[-1]) + 1 :]:
        if (spilt := body.filter(pl.col(column).is_not_null())).height:
            raise InputError(
                f"{name}, row {spilt[ROW][0]}: '{spilt[column][0]}' lies beyond the last header. "
                "Put quotes around cells that hold the separator, or give the column a header."
            )
    unnamed = [column for column in header if column not in named and body[column].count()]
    remarks.count(f"Skipped for lack of a header in {name}", len(unnamed), "column")
    headers = _distinct([" ".join(text.split()) for text in named.values()])
    return body.select(ROW, *(pl.col(c).alias(h) for c, h in zip(named, headers, strict=True)))


def _header_place(top: _Cells, options: ReadOptions) -> int:
    """The row with the most familiar names, else the first that is about as wide as the table."""
    known = [_known(row, options) for row in top]
    if max(known) >= 2:
        return known.index(max(known))
    filled = [sum(cell is not None for cell in row) for row in top]
    return next(place for place, count in enumerate(filled) if count > max(filled) / 2)


def _two_rows(
    upper: Sequence[str | None], lower: Sequence[str | None]
) -> tuple[str | None, ...] | None:
    """One header from a row of periods and a row of measures, either of them in merged cells."""

    def periods(row: Sequence[str | None]) -> int:
        return sum(bool(re.search(f"(?i){LABEL}|^(week|wk|w) ?\\d+$", cell or "")) for cell in row)

    def repeats_a_measure(row: Sequence[str | None]) -> bool:
        measures = [cell for cell in row if cell and without_unit(cell) in KNOWN_HEADERS]
        return len(measures) > len(set(measures))

    over_measures = periods(upper) > 1 and repeats_a_measure(lower)
    over_periods = periods(lower) > len({cell for cell in lower if periods([cell])}) > 1
    # A row of data may repeat a date too, but it holds figures as well.
    over_periods &= not any(re.fullmatch(r"-?\d+([.,]\d\d?)?", cell or "") for cell in lower)
    if not over_measures and not (over_periods and not periods(upper)):
        return None
    spread = pl.Series(upper, dtype=pl.String).forward_fill()
    return tuple(
        f"{over} {under}" if over and under and periods([over, under]) else under or own
        for own, over, under in zip(upper, spread, lower, strict=True)
    )


def _without_footer(body: pl.DataFrame, name: str, remarks: Remarks) -> pl.DataFrame:
    """Without closing totals, or remarks that stand alone below a blank line."""
    while body.height > 1:
        before, last = body.drop(ROW).tail(2).rows()
        filled = [cell for cell in last if cell]
        label = filled[0]
        above = before[last.index(label)] or ""
        sparser = len(filled) < sum(cell is not None for cell in before)
        total = re.match(_TOTAL, label) and (sparser or above[:1].isdigit())
        apart = body[ROW][-1] > body[ROW][-2] + 1
        remark = len(filled) == 1 and " " in label and sparser and (apart or label[0] in "#(*")
        if not (total or remark):
            break
        remarks.notes.append(f"Skipped the closing line '{label}' of {name}.")
        body = body.head(-1)
    return body


def _distinct(headers: list[str]) -> list[str]:
    """Mark repeats of a header with a suffix, as in price, price#2."""
    seen: Counter[str] = Counter()
    names = []
    for header in headers:
        seen[header] += 1
        names.append(header if seen[header] == 1 else f"{header}#{seen[header]}")
    return names
