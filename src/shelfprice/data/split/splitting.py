"""Split a folder or a large file into categories, without ever holding it whole.

The first pass takes a profile. The second leaves each file of one category where it is, and sorts
the rows of the others into Parquet files in a scratch folder.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

import polars as pl

from shelfprice.data.exports.guessing import require_roles
from shelfprice.data.exports.joins import open_beside, tables_to_join, with_joined
from shelfprice.data.exports.keys import choose_keys
from shelfprice.data.exports.money import choose_money, money_decimals
from shelfprice.data.exports.opening import (
    PARQUET,
    folder_constants,
    folder_of,
    open_parts,
    sort_out,
    table_files,
    under_headers_of,
    with_origin,
)
from shelfprice.data.exports.rows import refuse_currencies, tidy
from shelfprice.data.exports.values import sample_of
from shelfprice.data.exports.wide import to_long
from shelfprice.data.io.batches import LARGE_ROWS, are_large, batches, is_large
from shelfprice.data.io.dates import DateColumn
from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.sources import ROW
from shelfprice.data.io.tables import Table, stack
from shelfprice.data.prepare.attributes import UNCATEGORISED
from shelfprice.data.prepare.columns import assign_roles, check_named
from shelfprice.data.prepare.lookups import (
    Lookup,
    nothing_passes,
    passing,
    read_lookups,
    wanted_values,
)
from shelfprice.data.prepare.periods import find_grain
from shelfprice.data.prepare.reading import TableDecisions
from shelfprice.data.sales import ALL
from shelfprice.data.split.parts import CategoryOnDisk, Fragment, origins_of, with_headers
from shelfprice.data.split.profile import TableProfile, parquet_bytes, unchecked_ids, unchecked_keys
from shelfprice.errors import Failure, InputError, plural, some
from shelfprice.support.files import WriteError, explained, file_digest
from shelfprice.support.progress import track

HELD_ROWS = 1_000_000  # Sorted rows are written out once there are this many.
_Kind = tuple[str, tuple[str, ...]]  # A category, and the headers of some of its rows.


@dataclass(frozen=True)
class Split:
    """A table's categories, and what was noticed while it was split."""

    parts: list[CategoryOnDisk]
    failures: list[Failure]  # Files that cannot be read.
    remarks: Remarks  # On the table as a whole.


def needs_splitting(source: Source) -> bool:
    """A folder of Parquet files always does. Other files do once they are large together."""
    if (folder := folder_of(source)) is None:
        return is_large(source)
    files = table_files(folder)
    return files[0].suffix.lower() in PARQUET or are_large(files)


def split(source: Source, options: ReadOptions, scratch: Path) -> Split:
    with explained(scratch):
        scratch.mkdir(parents=True, exist_ok=True)
        splitter = _Splitter(options, options, scratch)
        if folder := folder_of(source):
            splitter.scan_folder(folder)
        else:
            splitter.scan_file(source)
        return splitter.split()


@dataclass
class _Splitter:
    given: ReadOptions
    options: ReadOptions  # With the roles that have been chosen since.
    scratch: Path
    name: str = ""
    beside: list[Table] = field(default_factory=list)  # Prices and calendars in the folder.
    joined: list[Table] | None = None  # Those and the user's, once the first batch is read.
    profile: TableProfile = field(default_factory=TableProfile)
    pieces: list[tuple[Fragment, pl.DataFrame]] = field(default_factory=list)  # With `_labels`.
    unread: list[tuple[Fragment, InputError]] = field(default_factory=list)
    by_category: defaultdict[str, list[Fragment]] = field(default_factory=lambda: defaultdict(list))
    sizes: Counter[str] = field(default_factory=Counter)
    numbers: Iterator[int] = field(default_factory=count)

    def scan_folder(self, folder: Path) -> None:
        self.name = folder.name
        files = table_files(folder)
        if files[0].suffix.lower() not in PARQUET:
            self._scan_others(folder, files)
            return
        for path in track(files, "Reading"):
            place = path.relative_to(folder)
            piece = Fragment(place.as_posix(), path, "", folder_constants(place))
            try:
                self._scan_parquet(replace(piece, digest=file_digest(path)))
            except WriteError:
                raise
            except InputError as error:
                self.unread.append((piece, error))
            except OSError as error:
                self.unread.append((piece, InputError(f"Cannot read {path}: {error.strerror}.")))
        if not self.pieces and self.unread:
            raise self.unread[0][1]

    def _scan_others(self, folder: Path, files: list[Path]) -> None:
        """Scan CSV and Excel files, of which some may hold prices or a calendar."""

        def tables(file: Path) -> Iterator[Table]:
            if not is_large(file):
                yield from open_parts(file, folder, self.given)
                return
            place = file.relative_to(folder)
            for table in batches(file, self.given, self.scratch):
                yield with_origin(replace(table, name=place.as_posix()), place, "", True)

        heads = {f: sample_of(table, 100) for f in files if (table := next(tables(f), None))}
        sales, beside = sort_out(list(heads.values()), self.profile.remarks)
        named = {table.name: file for file, table in heads.items()}
        self.beside = [open_beside(named[table.name], self.given) for table in beside]
        for head in track(sales, "Reading"):
            for table in tables(named[head.name]):
                self._scan_batch(under_headers_of(sales[0], table))

    def _scan_parquet(self, piece: Fragment) -> None:
        try:
            rows = pl.scan_parquet(piece.path, glob=False).select(pl.len()).collect().item()
        except (pl.exceptions.PolarsError, OSError):
            raise InputError(
                f"{piece.origin} is a damaged Parquet file. Export it again."
            ) from None
        tables = map(piece.with_constants, batches(piece.path, self.options, self.scratch))
        if rows > LARGE_ROWS:
            for table in tables:
                self._scan_batch(to_long(table))
        elif rows:
            raw = list(tables)
            tidied = [self._tidied(to_long(table)) for table in raw]
            if all(new.frame.equals(old.frame) for new, old in zip(tidied, raw, strict=True)):
                self.pieces.append((piece, pl.concat(map(self._add_to_profile, tidied)).unique()))
            else:
                self.pieces += [(self._spill(t), self._add_to_profile(t)) for t in tidied if len(t)]

    def scan_file(self, source: Source) -> None:
        for table in track(batches(source, self.given, self.scratch), "Reading"):
            self.name = table.name
            self._scan_batch(to_long(table))

    def _scan_batch(self, table: Table) -> None:
        if len(table := self._tidied(table)):
            self.pieces.append((self._spill(table), self._add_to_profile(table)))

    def _tidied(self, table: Table) -> Table:
        """The first batch settles which columns are the date, item, zone and channel."""
        self.profile.remarks.take(table.remarks)
        table, rows = replace(table, remarks=self.profile.remarks), len(table)
        if self.joined is None:
            table = choose_keys(table)
            joined = [*self.beside, *tables_to_join(table)]
        else:
            table, joined = replace(table, options=self.options), self.joined
        table = tidy(table)
        table = with_joined(table, joined) if len(table) else table
        if not all(map(table.find, ("date", "item", "units"))):
            require_roles(table)
        self.options, self.joined = table.options, joined
        self.profile.rows += rows
        return table

    def _add_to_profile(self, table: Table) -> pl.DataFrame:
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
        if not self.pieces:
            raise InputError(
                f"{self.name} has no rows of sales. {' '.join(self.profile.remarks.notes)}"
            )
        distinct, calendar = (
            self.profile.distinct_rows(self.name),
            DateColumn(self.options.date_format),
        )
        remarks, headers = distinct.remarks, tuple(distinct.frame.columns)
        remarks.notes.insert(0, f"Read from {self.name}: {plural(self.profile.rows, 'row')}.")
        check_named(distinct)
        keys = unchecked_keys(distinct, calendar)
        calendar.warnings.clear()  # They have been said once.
        if (days := keys["date"].drop_nulls().unique().sort()).is_empty():
            distinct.dates("date", calendar)
        lookups = read_lookups(distinct, keys)
        wanted = wanted_values(distinct, keys, lookups)
        where = _Filter(headers, calendar, lookups, wanted)
        if len(sample := where.apply(self.profile.sample(self.name))):
            refuse_currencies(sample)
            self.options = choose_money(sample).options
        columns = assign_roles(replace(distinct, options=self.options))
        decimals = money_decimals(replace(sample, options=self.options))
        categories = self._item_categories(lookups, calendar)
        self._sort(categories, where)
        if not self.by_category:
            raise nothing_passes(distinct)
        # Whether daily rows are invoice lines shows only in whole series, so one category tells.
        largest = self.by_category[max(self.sizes, key=self.sizes.__getitem__)]
        table = with_headers(stack([p.table(self.options) for p in largest], self.name), headers)
        grain = find_grain(table, unchecked_keys(table, calendar), days, distinct)
        grain = replace(grain, weekday=self.profile.usual_weekday(distinct, calendar))
        options = replace(self.options, where={}, items=None, stores=None, join=())
        failures, parts = self._failures(), []
        for name in sorted(self.by_category.keys() - {failure.category for failure in failures}):
            own = [_of_category(lookup, categories, name) for lookup in lookups]
            decisions = TableDecisions(columns, calendar, grain, own, name, decimals)
            pieces = tuple(self.by_category[name])
            parts.append(
                CategoryOnDisk(
                    name, pieces, self.name, headers, self.profile.marks, options, decisions
                )
            )
        once = (list(dict.fromkeys(each)) for each in (remarks.notes, remarks.warnings))
        return Split(parts, failures, Remarks(*once))

    def _item_categories(self, lookups: list[Lookup], calendar: DateColumn) -> pl.DataFrame:
        """Each item's category: its latest in the sales, else the one in --items."""
        labels = pl.concat(each for _, each in self.pieces).unique().drop_nulls("item")
        known = labels.drop_nulls()
        if len(moved := known.filter(pl.col("item").is_duplicated())["item"].unique()):
            self.profile.remarks.warnings.append(
                f"Items found in several categories were put in their latest: {some(moved.sort())}."
                " If they are different products, give them different ids."
            )
            known = pl.concat([known, self._latest(moved, calendar)]).unique("item", keep="last")
        categories = labels.select("item").unique().join(known, on="item", how="left")
        for lookup in lookups:
            if lookup.key == "item" and "category" in lookup.frame.columns:
                listed = lookup.along(categories, "category")
                categories = categories.with_columns(pl.col("category").fill_null(listed))
        lacking = UNCATEGORISED if categories["category"].count() else ALL
        return categories.with_columns(pl.col("category").fill_null(lacking))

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

    def _sort(self, categories: pl.DataFrame, where: "_Filter") -> None:
        held: defaultdict[_Kind, list[Table]] = defaultdict(list)
        waiting = left_out = 0
        for piece, labels in track(self.pieces, "Sorting by category"):
            names = _row_categories(labels, categories).unique()
            if len(names) == 1 and not where.wanted:
                self._write(held)  # A category's rows stay in the order of the table.
                self.by_category[names[0]].append(piece)
                self.sizes[names[0]] += labels.height
                continue
            whole = piece.table(self.options)
            table = where.apply(whole)
            waiting, left_out = waiting + len(table), left_out + len(whole) - len(table)
            labels = _labels(table)
            cells = table.frame.with_columns(table.rows.alias(ROW))
            key = _row_categories(labels, categories).alias("\0category")
            for (name,), rows in (
                cells.with_columns(key).partition_by(key.name, as_dict=True).items()
            ):
                own = replace(table, frame=rows.drop(ROW, key.name), rows=rows[ROW])
                held[name, tuple(table.frame.columns)].append(own)
            self.sizes.update(_row_categories(labels.unique(), categories))
            if piece.path.parent == self.scratch:
                piece.path.unlink()
            if waiting >= HELD_ROWS:
                self._write(held)
                waiting = 0
        self._write(held)
        self.profile.remarks.count("Left out by --where", left_out)

    def _write(self, held: dict[_Kind, list[Table]]) -> None:
        for (name, _), tables in held.items():
            self.by_category[name].append(self._spill(stack(tables, tables[0].name)))
        held.clear()

    def _failures(self) -> list[Failure]:
        """A file that cannot be read may leave categories partial, unless each has its own."""
        origins = [origins_of(pieces) for pieces in self.by_category.values()]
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
            passing(wide, unchecked_keys(wide, self.calendar), self.lookups, self.wanted)
        )


def _labels(table: Table) -> pl.DataFrame:
    """Each row's item, and the category that the row itself names."""
    named = (
        table.text("category", blanks=True) if table.find("category") else pl.lit(None, pl.String)
    )
    return unchecked_ids(table, "item").to_frame().with_columns(category=named)


def _row_categories(labels: pl.DataFrame, categories: pl.DataFrame) -> pl.Series:
    """The category of each row's item, or else the one that the row names."""
    joined = labels.join(
        categories, on="item", how="left", maintain_order="left", suffix=" of item"
    )
    lacking = ALL if (categories["category"] == ALL).all() else UNCATEGORISED
    return joined["category of item"].fill_null(joined["category"]).fill_null(lacking)


def _of_category(lookup: Lookup, categories: pl.DataFrame, name: str) -> Lookup:
    if lookup.key != "item":
        return lookup
    items = categories.filter(pl.col("category") == name)["item"]
    return replace(lookup, frame=lookup.frame.filter(pl.col("item").is_in(items.implode())))
