"""Split a Parquet folder or a large file into categories, without ever holding it whole.

The first pass takes a profile. The second leaves each file of one category where it is, and sorts
the rows of the others into Parquet files in a scratch folder.
"""

import hashlib
import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from shelfprice.data.io.batches import LARGE_ROWS, batches, is_large
from shelfprice.data.io.dates import DateColumn
from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.sources import ROW, refuse_model
from shelfprice.data.io.tables import Table
from shelfprice.data.prepare.attributes import UNCATEGORISED
from shelfprice.data.prepare.columns import assign_roles
from shelfprice.data.prepare.lookups import (
    Lookup,
    nothing_passes,
    passing,
    read_lookups,
    wanted_values,
)
from shelfprice.data.prepare.periods import find_grain
from shelfprice.data.prepare.reading import Settled
from shelfprice.data.sales import ALL
from shelfprice.data.split.parts import CategoryOnDisk, Fragment, origins_of, with_headers
from shelfprice.data.split.profile import TableProfile, loose_ids, loose_keys, parquet_bytes, stack
from shelfprice.errors import Failure, InputError, some
from shelfprice.support.files import WriteError, explained, file_digest
from shelfprice.support.progress import track

HELD_ROWS = 1_000_000  # Sorted rows are written out once there are this many.
_SUFFIXES = (".parquet", ".pq", ".parq")
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_Kind = tuple[str, tuple[str, ...]]  # A category, and the headers of some of its rows.


@dataclass(frozen=True)
class Split:
    """A table's categories, and what was noticed while it was split."""

    parts: list[CategoryOnDisk]
    failures: list[Failure]  # Files that cannot be read.
    remarks: Remarks  # On the table as a whole.


def needs_splitting(source: Source) -> bool:
    return _folder(source) is not None or is_large(source)


def split(source: Source, options: ReadOptions, scratch: Path) -> Split:
    with explained(scratch):
        scratch.mkdir(parents=True, exist_ok=True)
        splitter = _Splitter(options, scratch)
        if folder := _folder(source):
            splitter.count_folder(folder)
        else:
            splitter.count_file(source)
        return splitter.split()


def _folder(source: Source) -> Path | None:
    if isinstance(source, str | os.PathLike) and (path := Path(source).expanduser()).is_dir():
        refuse_model(path)
        return path.resolve()
    return None


def _parquet_files(folder: Path) -> list[Path]:
    """Writers of Parquet mark their own bookkeeping with a leading dot or underscore."""
    files = [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file() and not any(name[0] in "._" for name in path.relative_to(folder).parts)
    ]
    if not (found := [path for path in files if path.suffix.lower() in _SUFFIXES]):
        raise InputError(
            f"{folder} holds neither Parquet files nor a model. Name a sales file, a folder of "
            ".parquet files or a folder from `fit`."
        )
    return found


@dataclass
class _Splitter:
    options: ReadOptions
    scratch: Path
    name: str = ""
    profile: TableProfile = field(default_factory=TableProfile)
    pieces: list[tuple[Fragment, pl.DataFrame]] = field(default_factory=list)  # With `_labels`.
    unread: list[tuple[Fragment, InputError]] = field(default_factory=list)
    sorted: defaultdict[str, list[Fragment]] = field(default_factory=lambda: defaultdict(list))
    sizes: Counter[str] = field(default_factory=Counter)
    numbers: Iterator[int] = field(default_factory=count)

    def count_folder(self, folder: Path) -> None:
        self.name = folder.name
        for path in track(_parquet_files(folder), "Reading"):
            place = path.relative_to(folder)
            pairs = [map(unquote, name.split("=", 1)) for name in place.parts[:-1] if "=" in name]
            constants = tuple((key, None if text == _HIVE_NULL else text) for key, text in pairs)
            piece = Fragment(place.as_posix(), path, "", constants)
            try:
                self._count_parquet(replace(piece, digest=file_digest(path)))
            except WriteError:
                raise
            except InputError as error:
                self.unread.append((piece, error))
            except OSError as error:
                self.unread.append((piece, InputError(f"Cannot read {path}: {error.strerror}.")))
        if not self.pieces:
            raise self.unread[0][1] if self.unread else InputError(f"{self.name} has no rows.")

    def _count_parquet(self, piece: Fragment) -> None:
        try:
            rows = pl.scan_parquet(piece.path, glob=False).select(pl.len()).collect().item()
        except (pl.exceptions.PolarsError, OSError):
            raise InputError(
                f"{piece.origin} is a damaged Parquet file. Export it again."
            ) from None
        tables = map(piece.with_constants, batches(piece.path, self.options, self.scratch))
        if rows > LARGE_ROWS:
            self.pieces += [(self._spill(table), self._count(table)) for table in tables]
        elif rows:
            self.pieces.append((piece, pl.concat(map(self._count, tables)).unique()))

    def count_file(self, source: Source) -> None:
        for table in track(batches(source, self.options, self.scratch), "Reading"):
            self.name = table.name
            self.pieces.append((self._spill(table), self._count(table)))

    def _count(self, table: Table) -> pl.DataFrame:
        self.profile.add(table)
        return _labels(table).unique()

    def _spill(self, table: Table) -> Fragment:
        content = parquet_bytes(table.frame.with_columns(table.rows.alias(ROW)))
        path = self.scratch / f"{next(self.numbers)}.piece"
        with explained(self.scratch):
            path.write_bytes(content)
        digest = hashlib.sha256(content).hexdigest()
        return Fragment(table.name, path, digest, (), table.separator, table.files)

    def split(self) -> Split:
        sample, calendar = self.profile.sample(self.name), DateColumn(self.options.date_format)
        remarks, headers = sample.remarks, tuple(sample.frame.columns)
        remarks.count(f"Read from {self.name}", self.profile.rows)
        columns, keys = assign_roles(sample), loose_keys(sample, calendar)
        calendar.warnings.clear()  # They have been said once.
        if (days := keys["date"].drop_nulls().unique().sort()).is_empty():
            sample.dates("date", calendar)
        lookups = read_lookups(sample, keys)
        wanted = wanted_values(sample, keys, lookups)
        homes = self._homes(lookups, calendar)
        self._sort(homes, _Filter(headers, calendar, lookups, wanted))
        if not self.sorted:
            raise nothing_passes(sample)
        # Whether daily rows are invoice lines shows only in whole series, so one category tells.
        largest = self.sorted[max(self.sizes, key=self.sizes.__getitem__)]
        table = with_headers(stack([p.table(self.options) for p in largest], self.name), headers)
        grain = find_grain(table, loose_keys(table, calendar), days, sample)
        grain = replace(grain, weekday=self.profile.usual_weekday(sample, calendar))
        options = replace(self.options, where={}, items=None, stores=None)
        failures, parts = self._failures(), []
        for name in sorted(self.sorted.keys() - {failure.category for failure in failures}):
            own = [_of_category(lookup, homes, name) for lookup in lookups]
            settled = Settled(columns, calendar, grain, own, name)
            pieces = tuple(self.sorted[name])
            parts.append(
                CategoryOnDisk(
                    name, pieces, self.name, headers, self.profile.marks, options, settled
                )
            )
        once = (list(dict.fromkeys(each)) for each in (remarks.notes, remarks.warnings))
        return Split(parts, failures, Remarks(*once))

    def _homes(self, lookups: list[Lookup], calendar: DateColumn) -> pl.DataFrame:
        """Each item's category: its latest in the sales, else the one in --items."""
        labels = pl.concat(each for _, each in self.pieces).unique().drop_nulls("item")
        known = labels.drop_nulls()
        if len(moved := known.filter(pl.col("item").is_duplicated())["item"].unique()):
            self.profile.remarks.warnings.append(
                f"Items found in several categories were put in their latest: {some(moved.sort())}."
                " If they are different products, give them different ids."
            )
            known = pl.concat([known, self._latest(moved, calendar)]).unique("item", keep="last")
        homes = labels.select("item").unique().join(known, on="item", how="left")
        for lookup in lookups:
            if lookup.key == "item" and "category" in lookup.frame.columns:
                listed = lookup.along(homes, "category")
                homes = homes.with_columns(pl.col("category").fill_null(listed))
        lacking = UNCATEGORISED if homes["category"].count() else ALL
        return homes.with_columns(pl.col("category").fill_null(lacking))

    def _latest(self, items: pl.Series, calendar: DateColumn) -> pl.DataFrame:
        def last(rows: pl.DataFrame) -> pl.DataFrame:
            return rows.sort("date", maintain_order=True).unique("item", keep="last")

        found, is_moved = [], pl.col("item").is_in(items.implode())
        for piece, labels in self.pieces:
            if labels.filter(is_moved).height:
                table = piece.table(self.options)
                rows = _labels(table).with_columns(table.dates("date", calendar, blanks=True))
                found.append(last(rows.filter(is_moved).drop_nulls("category")))
        return last(pl.concat(found)).drop("date")

    def _sort(self, homes: pl.DataFrame, where: "_Filter") -> None:
        held: defaultdict[_Kind, list[Table]] = defaultdict(list)
        waiting = left_out = 0
        for piece, labels in track(self.pieces, "Sorting by category"):
            names = _categories(labels, homes).unique()
            if len(names) == 1 and not where.wanted:
                self._write(held)  # A category's rows stay in the order of the table.
                self.sorted[names[0]].append(piece)
                self.sizes[names[0]] += labels.height
                continue
            whole = piece.table(self.options)
            table = where.apply(whole)
            waiting, left_out = waiting + len(table), left_out + len(whole) - len(table)
            labels = _labels(table)
            cells = table.frame.with_columns(table.rows.alias(ROW))
            key = _categories(labels, homes).alias("\0category")
            for (name,), rows in (
                cells.with_columns(key).partition_by(key.name, as_dict=True).items()
            ):
                own = replace(table, frame=rows.drop(ROW, key.name), rows=rows[ROW])
                held[name, tuple(table.frame.columns)].append(own)
            self.sizes.update(_categories(labels.unique(), homes))
            if piece.path.parent == self.scratch:
                piece.path.unlink()
            if waiting >= HELD_ROWS:
                self._write(held)
                waiting = 0
        self._write(held)
        self.profile.remarks.count("Left out by --where", left_out)

    def _write(self, held: dict[_Kind, list[Table]]) -> None:
        for (name, _), tables in held.items():
            self.sorted[name].append(self._spill(stack(tables, tables[0].name)))
        held.clear()

    def _failures(self) -> list[Failure]:
        """A file that cannot be read may leave categories partial, unless each has its own."""
        origins = [origins_of(pieces) for pieces in self.sorted.values()]
        one_each = all(len(each) == 1 for each in origins) and (
            len(set().union(*origins)) == len(origins)
        )
        failures = {}
        for piece, error in self.unread:
            folders = Table("", pl.DataFrame([dict(piece.constants)]), pl.Series(), self.options)
            name = dict(piece.constants).get(folders.find("category") or "")
            if name is None and not one_each:
                raise error
            failures[name or piece.origin] = error
        return [Failure(name, error) for name, error in failures.items()]


@dataclass(frozen=True)
class _Filter:
    headers: tuple[str, ...]
    calendar: DateColumn
    lookups: list[Lookup]
    wanted: dict[str, list[str]]

    def apply(self, table: Table) -> Table:
        if not self.wanted:
            return table
        wide = with_headers(table, self.headers)
        return table.filter(
            passing(wide, loose_keys(wide, self.calendar), self.lookups, self.wanted)
        )


def _labels(table: Table) -> pl.DataFrame:
    """Each row's item, and the category that the row itself names."""
    named = (
        table.text("category", blanks=True) if table.find("category") else pl.lit(None, pl.String)
    )
    return loose_ids(table, "item").to_frame().with_columns(category=named)


def _categories(labels: pl.DataFrame, homes: pl.DataFrame) -> pl.Series:
    """A row without an item goes where it says, and fails that category with its number."""
    joined = labels.join(homes, on="item", how="left", maintain_order="left", suffix=" of item")
    lacking = ALL if (homes["category"] == ALL).all() else UNCATEGORISED
    return joined["category of item"].fill_null(joined["category"]).fill_null(lacking)


def _of_category(lookup: Lookup, homes: pl.DataFrame, name: str) -> Lookup:
    if lookup.key != "item":
        return lookup
    items = homes.filter(pl.col("category") == name)["item"]
    return replace(lookup, frame=lookup.frame.filter(pl.col("item").is_in(items.implode())))
