"""Read a table of any length a piece at a time, each piece as `read_table` would."""

import codecs
import gzip
import os
import re
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.data.io.sources import GZIP_MAGIC, PARQUET_MAGIC, WORKBOOK_MAGIC, unpack
from shelfprice.data.io.tables import UNNAMED, Table, read_table
from shelfprice.errors import InputError
from shelfprice.support.limits import check_unpacked

BATCH_BYTES = 16_000_000
BATCH_ROWS = 300_000
LARGE_BYTES = 100_000_000  # Of text. Less is read in one piece.
LARGE_ROWS = 2_000_000
_USUAL_PACKING = 5  # How many times its size a packed file unpacks to.


def batches(source: Source, options: ReadOptions, scratch: Path) -> Iterator[Table]:
    """Rows keep the numbers that they have in the whole."""
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return _slices(source.lazy(), UNNAMED, options)
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        start = _first_bytes(path)
        if start == PARQUET_MAGIC:
            return _slices(pl.scan_parquet(path, glob=False), path.name, options)
        if start and start not in WORKBOOK_MAGIC:
            return _text_batches(path, options, scratch / path.name)
    return iter([read_table(source, options)])


def is_large(source: Source) -> bool:
    """Whether reading the table in one piece would strain the memory of a laptop."""
    if isinstance(source, pl.DataFrame):
        return source.height > LARGE_ROWS
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(source).expanduser()
    start = _first_bytes(path)
    if start == PARQUET_MAGIC:
        try:
            return pl.scan_parquet(path, glob=False).select(pl.len()).collect().item() > LARGE_ROWS
        except (pl.exceptions.PolarsError, OSError):
            return False
    return bool(start) and start not in WORKBOOK_MAGIC and are_large([path])


def are_large(paths: list[Path]) -> bool:
    """Whether these files of text, or workbooks, are too much to read in one piece together."""
    return sum(map(_unpacked_size, paths)) > LARGE_BYTES


def _unpacked_size(path: Path) -> int:
    start = _first_bytes(path)
    size = path.stat().st_size
    if start.startswith(GZIP_MAGIC) and size >= 4:
        with path.open("rb") as stream:
            stream.seek(-4, os.SEEK_END)  # The unpacked size, modulo 4 GB.
            size = max(_USUAL_PACKING * size, int.from_bytes(stream.read(), "little"))
    return size * _USUAL_PACKING if start in WORKBOOK_MAGIC else size


def _first_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():  # A pipe can be read only once.
            return b""
        with path.open("rb") as stream:
            return stream.read(4)
    except OSError:
        return b""  # `read_table` explains it.


def _slices(frame: pl.LazyFrame, name: str, options: ReadOptions) -> Iterator[Table]:
    try:
        for offset in range(0, frame.select(pl.len()).collect().item() or 1, BATCH_ROWS):
            table = read_table(frame.slice(offset, BATCH_ROWS), options)
            yield replace(table, name=name, rows=table.rows + offset)
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{name} is damaged or cannot be read. Export it again.") from error


def _text_batches(path: Path, options: ReadOptions, piece: Path) -> Iterator[Table]:
    """Each piece is a small file under a copy of the header, so every spelling is read alike."""
    header, skipped = None, 0
    for lines in _whole_lines(_blocks(path)):
        if header and not lines.strip(b" \t\r\n,;\x1a\0"):
            continue
        piece.write_bytes((header or b"") + lines)
        try:
            table = read_table(piece, options)
        except InputError as error:
            raise InputError(_renumbered(error.message, skipped)) from None
        yield replace(table, rows=table.rows + skipped)
        if header is None:
            above = table.rows[0] - 1
            header, skipped = b"".join(re.findall(rb".*\n", lines[:200_000])[:above]), -above
        skipped += lines.count(b"\n")
    if header is None:
        raise InputError(f"{path.name} is empty. It needs a header and at least one row.")


def _renumbered(message: str, skipped: int) -> str:
    return re.sub(r"(?<=, row )\d+", lambda row: str(int(row[0]) + skipped), message, count=1)


def _blocks(path: Path) -> Iterator[bytes]:
    """The file's bytes, unzipped. UTF-16 becomes UTF-8, which can be cut at any line end."""
    opener = gzip.open if _first_bytes(path).startswith(GZIP_MAGIC) else open
    packed = path.stat().st_size
    try:
        with opener(path, "rb") as stream:
            if opener is gzip.open:
                # Unpacking is far quicker than parsing, so a file past the limit is found first.
                while stream.read(BATCH_BYTES):
                    check_unpacked(path.name, packed, stream.tell(), whole=False)
                stream.seek(0)
            is_utf16 = stream.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
            is_utf16 &= stream.read(2) != b"\0\0"
            stream.seek(0)
            start = stream.read(200)
            if not is_utf16 and (
                b"\0" in start or start.startswith((PARQUET_MAGIC, *WORKBOOK_MAGIC))
            ):
                stream.seek(0)
                yield unpack(stream, path.name, packed)  # No safe place to cut is known.
                return
            stream.seek(0)
            blocks = iter(partial(stream.read, BATCH_BYTES), b"")
            if is_utf16:
                yield codecs.BOM_UTF8
                blocks = (text.encode() for text in codecs.iterdecode(blocks, "utf-16"))
            yield from blocks
    except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeError) as error:
        raise InputError(f"{path.name} is damaged or cut short. Export it again.") from error


def _whole_lines(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Cut only where more follows, so that a small file stays in one piece."""
    held, line_end = b"", None
    for block in blocks:
        if len(held) >= BATCH_BYTES:
            line_end = line_end or (b"\n" if b"\n" in held else b"\r")
            held = held.replace(line_end, b"\n")
            if cut := _last_row_end(held):
                yield held[:cut]
                held = held[cut:]
        held += block
    if held:
        yield held


def _last_row_end(data: bytes) -> int:
    """The last line end outside quotes. If none is near, the odd quote is an inch mark."""
    last = cut = data.rfind(b"\n") + 1
    quotes = data.count(b'"', 0, cut)
    for _ in range(50):
        if quotes % 2 == 0:
            return cut or last
        earlier = data.rfind(b"\n", 0, cut - 1) + 1
        quotes, cut = quotes - data.count(b'"', earlier, cut), earlier
    return last
