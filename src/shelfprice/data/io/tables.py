"""The one place where a user's table is opened, with typed columns and helpful errors."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import polars as pl

from shelfprice.data.io import numbers
from shelfprice.data.io.dates import TIME, AmbiguousDateError, DateColumn, read_dates
from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.roles import NAMED_ONLY, ROLES, SALES_ROLES, squash, without_unit
from shelfprice.data.io.sources import ROW, open_file, open_frame
from shelfprice.errors import InputError, plural, some, suggest

UNNAMED = "The table"  # What messages call a frame, which has no file name.


@dataclass(frozen=True)
class Table:
    """Cells under the user's headers.

    Getters take a role or a header. A blank cell is an error unless `blanks` is set, and is then
    null. The series they return bear the name that was asked for.
    """

    name: str
    frame: pl.DataFrame
    rows: pl.Series  # Each row's number in the source.
    options: ReadOptions = field(default_factory=ReadOptions)
    separator: str = ""
    remarks: Remarks = field(default_factory=Remarks)
    # The decimal mark of each column in the whole table, if this is a part of one.
    marks: Mapping[str, str] = field(default_factory=dict)
    # If it was stacked from several files: the offset of each in `rows`, and its name.
    files: tuple[tuple[int, str], ...] = ()

    def __len__(self) -> int:
        return self.frame.height

    def filter(self, keep: pl.Series) -> Self:
        return replace(self, frame=self.frame.filter(keep), rows=self.rows.filter(keep))

    def without(self, wrong: pl.Series, what: str) -> Self:
        """Leave out the wrong rows, and note their count after the words `what`."""
        wrong = wrong.fill_null(False)
        self.remarks.count(what, wrong.sum())
        return self.filter(~wrong) if wrong.any() else self

    def with_default_name(self, name: str) -> Self:
        """A frame gets this name in messages. A file keeps its own."""
        return replace(self, name=name) if self.name == UNNAMED else self

    def with_roles(self, **headers: str) -> Self:
        """The table as if --col had named these. An empty header leaves a role empty."""
        columns = {**self.options.columns, **headers}
        return replace(self, options=replace(self.options, columns=columns))

    def with_columns(self, *columns: pl.Series | pl.Expr) -> Self:
        return replace(self, frame=self.frame.with_columns(columns))

    def place(self, row: int) -> str:
        """Where the owner finds a row, such as 'sales.csv, row 7'."""
        before, name = max((each for each in self.files if each[0] < row), default=(0, self.name))
        return f"{name}, row {row - before}"

    def list_headers(self) -> str:
        """A sentence for a message about a column that was not found."""
        return f"Its headers are: {some(self.frame.columns, 20)}."

    def header(self, name: str) -> str | None:
        """The header that is spelt so, give or take case and punctuation."""
        if name in self.frame.columns:
            return name
        return next((h for h in self.frame.columns if squash(h) == squash(name)), None)

    def find(self, role: str, *spellings: str) -> str | None:
        """The header that plays a role: the one named with --col, else a usual spelling."""
        if role in self.options.columns:
            named = self.options.columns[role]
            if not named or self.header(named):
                return self.header(named) if named else None
        taken = {squash(header) for other, header in self.options.columns.items() if other != role}
        free = [h for h in reversed(self.frame.columns) if h == role or squash(h) not in taken]
        known = {without_unit(h): h for h in free} | {squash(h): h for h in free}
        if (saved := self.options.saved_columns.get(role)) in free:
            return saved
        if role in NAMED_ONLY:  # Their own names mean other things in too many tables.
            return None
        words = [squash(role), *map(squash, spellings), *SALES_ROLES.get(role, ())]
        return role if role in free else next((known[w] for w in words if w in known), None)

    def require(self, role: str, *spellings: str) -> str:
        header = self.find(role, *spellings)
        if header is None:
            flag = f", or point to it with --col {role}=HEADER" if role in ROLES else ""
            raise InputError(
                f"{self.name} has no {role} column. {self.list_headers()} Name one '{role}'{flag}."
            )
        return header

    def named(self, header: str, flag: str) -> str:
        """The header that a flag names."""
        if found := self.header(header):
            return found
        hint = suggest(header, self.frame.columns)
        raise InputError(f"{self.name} has no column '{header}' ({flag}). {hint}")

    def require_named(self, flag: str = "--col") -> None:
        """Raise if a header that was named for a role is not in the table."""
        for role, header in self.options.columns.items():
            if header:
                self.named(header, f"{flag} {role}")

    def refuse(self, column: str, wrong: pl.Series, problem: str) -> None:
        """Raise for the first wrong row, if any. `problem` follows the value and gives a remedy."""
        places = wrong.fill_null(False).arg_true()
        if places.is_empty():
            return
        cells = self._cells(column)
        value = cells[places[0]]
        shown = "the cell" if value is None else f"'{str(value)[:60]}'"
        more = f" The same goes for {plural(len(places) - 1, 'more row')}." * (len(places) > 1)
        where = f"{self.place(self.rows[places[0]])}, column '{cells.name}'"
        raise InputError(f"{where}: {shown} {problem}.{more}")

    def text(self, column: str, *, blanks: bool = False) -> pl.Series:
        cells = self._cells(column)
        if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Binary, pl.Duration):
            texts = pl.Series([None if cell is None else str(cell) for cell in cells.to_list()])
        else:
            texts = cells.cast(pl.String)
        if cells.dtype.is_float():
            texts = texts.str.strip_suffix(".0")
        return self._filled(column, texts.cast(pl.String), blanks)

    def ids(self, column: str, *, blanks: bool = False) -> pl.Series:
        """Text that names something. Leading zeros stay."""
        texts = self.text(column, blanks=blanks)
        distinct = texts.drop_nulls().unique()
        damaged = distinct.filter(distinct.str.contains(r"^\d([.,]\d+[eE]\+?|[eE]\+)\d\d$"))
        if len(damaged):
            self.refuse(
                column,
                texts.is_in(damaged.implode()),
                "is an id damaged by a spreadsheet, which has lost digits. Export again with the "
                "column formatted as text",
            )
        return clean_ids(texts, distinct)

    def numbers(self, column: str, *, blanks: bool = False) -> pl.Series:
        return self._filled(column, self._numbers(column, self._cells(column)), blanks)

    def prices(self, column: str = "price", *, blanks: bool = False) -> pl.Series:
        """Numbers above zero."""
        values = self.numbers(column, blanks=blanks)
        self.refuse(column, values <= 0, "is not a price. Give one above zero")
        return values

    def percentages(self, column: str, *, blanks: bool = False) -> pl.Series:
        """Fractions, from 0.95 or 95%."""
        return self._filled(column, self._fractions(column, self.text(column, blanks=True)), blanks)

    def levels(self, column: str, *, blanks: bool = False) -> pl.Series:
        """Numbers or percentages, with yes as 1 and no as 0."""
        if (cells := self._cells(column)).dtype != pl.String or numbers.are_plain(cells):
            return self.numbers(column, blanks=blanks)
        texts = self.text(column, blanks=True).str.to_lowercase().replace(numbers.FLAG_WORDS)
        return self._filled(column, self._fractions(column, texts, "yes, no or a number"), blanks)

    def flags(self, column: str, *, blanks: bool = False) -> pl.Series:
        return self.levels(column, blanks=blanks) != 0

    def dates(
        self, column: str = "date", calendar: DateColumn | None = None, *, blanks: bool = False
    ) -> pl.Series:
        """Dates without their time of day. Week and month numbers use a year column, if any.

        With `blanks`, what is no date is null too.
        """
        cells = self._cells(column)
        if cells.dtype in (pl.Date, pl.Datetime):
            return self._filled(column, cells.dt.date(), blanks)
        calendar = calendar or DateColumn(self.options.date_format)
        calendar.fiscal_start = calendar.fiscal_start or self.options.fiscal_start
        calendar.pattern = calendar.pattern or self.options.fiscal_pattern
        texts = self._dated(column, calendar, blanks)
        distinct = texts.drop_nulls().unique(maintain_order=True)
        days = distinct.str.replace(TIME, "")
        spellings = days.unique(maintain_order=True)
        try:
            parsed = pl.Series(read_dates(spellings.to_list(), calendar), dtype=pl.Date)
        except AmbiguousDateError as error:
            text, problem = error.args
            named = texts.str.replace(TIME, "") == text
            self.refuse(column, named if named.any() else texts.is_not_null(), problem)
            raise
        self.remarks.warnings.extend(dict.fromkeys(calendar.warnings))
        dates = texts.replace_strict(distinct, days.replace_strict(spellings, parsed), default=None)
        self.refuse(
            column,
            dates.is_null() & (not blanks),
            "is not a date like the others. Write it as 2024-03-31, or set --date-format",
        )
        return dates.alias(column)

    def _dated(self, column: str, calendar: DateColumn, blanks: bool) -> pl.Series:
        """The column's text, joined with the year and month where it only counts within them."""
        texts = self.text(column, blanks=blanks)
        header, year = squash(self._cells(column).name), self.find("year")
        weekly = "week" in header or header == "wk"
        hinted = "weekly" if weekly else "monthly" if "month" in header else None
        calendar.period = hinted or calendar.period or self.options.period
        calendar.is_fiscal = bool(re.search(r"fiscal|\bfy", f"{header} {squash(year or '')}"))
        if not texts.str.contains(r"^(\D*\d\d?|\D+)$").all():
            return texts
        counts = texts.str.extract(r"^(?i:week|wk|w|period|p)?\W*(\d\d?)$")
        highest = max(counts.cast(pl.Int32).drop_nulls().unique(), default=99)
        within = [self._years(blanks)] if year else []
        if month := self.find("month", "fiscal_month"):
            months = self.text(month, blanks=blanks)
            dated = bool(year) or months.str.contains(r"\d{4}|\D\W\d\d$").all()
            if header == "day" and year:
                return within[0] + "-" + months + "-" + texts
            # Early weeks of a year also have small numbers, but they do not start again each month.
            restarts = pl.DataFrame([months, counts]).n_unique() > counts.n_unique() + 1
            if weekly and dated and highest <= 6 and (restarts or "month" in header):
                return (within[0] + "-" + months if year else months) + " w" + counts
        if not year:
            return texts
        if not hinted and calendar.period != "weekly" and highest <= 13:
            return within[0] + "-p" + counts
        if calendar.period is None:
            self.refuse(column, texts.is_not_null(), "may be a week or a month. Set --period")
        return within[0] + "-" + texts

    def _years(self, blanks: bool) -> pl.Series:
        """FY24 is 2024, and 2023/24 is 2023."""
        years = self.text("year", blanks=blanks).str.replace(r"(?i)^fy\W*", "")
        return years.str.replace(r"^(\d\d)$", "20$1").str.replace(r"^(\d{4})[-/]\d+$", "$1")

    def _cells(self, column: str) -> pl.Series:
        is_header = column in self.frame.columns and not self.options.columns.get(column)
        header = column if is_header else self.require(column)
        repeat = self.frame.get_column(f"{header}#2", default=None)
        if repeat is not None and not repeat.equals(self.frame[header]):
            raise InputError(f"{self.name} has two columns named '{header}'. Rename or remove one.")
        return self.frame[header]

    def _filled(self, column: str, values: pl.Series, blanks: bool) -> pl.Series:
        if not blanks:
            self.refuse(column, values.is_null(), "needs a value. Fill it in, or remove the row")
        return values.alias(column)

    def _fractions(self, column: str, texts: pl.Series, kind: str = "a number") -> pl.Series:
        values = self._numbers(column, texts.str.strip_suffix("%").str.strip_chars(), kind)
        return values / (1 + 99 * texts.str.ends_with("%").cast(pl.Float64))

    def _numbers(self, column: str, cells: pl.Series, kind: str = "a number") -> pl.Series:
        problem = f"is not {kind}. Correct it, or leave the cell empty"
        has_commas = "," in (self.options.decimal, *self.marks.values())
        is_plain = not has_commas and numbers.are_plain(cells)
        if is_plain or cells.dtype.is_numeric() or cells.dtype == pl.Boolean:
            values = cells.cast(pl.Float64)
        else:
            self.refuse(column, cells.is_not_null() & (cells.dtype != pl.String), problem)
            cells = cells.cast(pl.String)
            distinct = cells.drop_nulls().unique()
            bare = numbers.bare(distinct)
            parsed = numbers.to_numbers(bare, self._decimal_mark(column, cells, distinct, bare))
            wrong = distinct.filter(parsed.is_null() & bare.is_not_null())
            if len(wrong):
                hint = ", or set --decimal" * wrong.str.contains(r"\d[.,]\d").any()
                self.refuse(column, cells.is_in(wrong.implode()), problem + hint)
            values = cells.replace_strict(distinct, parsed, default=None, return_dtype=pl.Float64)
        self.refuse(column, values.is_infinite(), problem)
        return values.cast(pl.Float64)

    def _decimal_mark(
        self, column: str, cells: pl.Series, distinct: pl.Series, bare: pl.Series
    ) -> str:
        """As the user says, else as the column shows, else as the rest of the table shows."""
        if self.separator and self.options.decimal:
            return self.options.decimal
        settled = self.marks.get(self._cells(column).name)
        if mark := settled or numbers.decimal_mark(bare) or self.options.decimal:
            return mark
        ambiguous = distinct.filter(numbers.is_ambiguous(bare))
        if ambiguous.is_empty():
            return "."
        if ambiguous.str.contains(numbers.NO_CENTS).all():
            return "." if ambiguous.str.contains(r"\d,\d").any() else ","
        if not self.separator and not ambiguous.str.contains(",").any():
            return "."
        others = [cells.head(5000) for cells in self.frame if cells.dtype == pl.String]
        elsewhere = next(iter(self.marks.values()), None)
        if mark := elsewhere or numbers.decimal_mark(numbers.bare(pl.concat(others))):
            return mark
        # A third decimal that is always 0, as in 3.500 and 15.000, is likelier a round thousand.
        rounded = bare.filter(numbers.is_ambiguous(bare)).str.ends_with("0").all()
        if self.separator == ";" or ambiguous.str.contains(",").any() or rounded:
            self.refuse(
                column,
                cells.is_in(ambiguous.implode()),
                "may hold a decimal mark or a thousands mark. Pass --decimal . or --decimal ,",
            )
        return "."


def clean_ids(texts: pl.Series, distinct: pl.Series | None = None) -> pl.Series:
    """Without what spreadsheets and web pages add to an id."""
    distinct = texts.drop_nulls().unique() if distinct is None else distinct
    clean = distinct.str.normalize("NFC").str.replace_all("\u00a0", " ")
    clean = clean.str.replace_all("\u200b", "").str.replace(r"^'(\d+)$", "$1")
    if clean.str.contains(r"^\d+\.0$").all():
        clean = clean.str.strip_suffix(".0")
    return texts if clean.equals(distinct) else texts.replace(distinct, clean)


def loose_ids(ids: pl.Series) -> pl.Series:
    """Without case and leading zeros, in which two systems often differ."""
    return ids.str.to_lowercase().str.strip_chars_start("0")


def stack(tables: list[Table], name: str) -> Table:
    """Tables as one, in which each row still knows its file and number."""
    files: list[tuple[int, str]] = []
    rows, reached = [], 0
    for table in tables:
        own = table.files or ((0, table.name),)
        is_same_file = bool(files) and own == ((0, files[-1][1]),)
        before = files[-1][0] if is_same_file else reached
        files += [] if is_same_file else [(before + start, file) for start, file in own]
        rows.append(table.rows.cast(pl.Int64) + before)
        reached = max(reached, rows[-1].max())  # type: ignore[type-var,assignment]
    frame = pl.concat([table.frame for table in tables], how="diagonal_relaxed", rechunk=True)
    return replace(tables[0], name=name, frame=frame, rows=pl.concat(rows), files=tuple(files))


def read_table(source: Source, options: ReadOptions | None = None) -> Table:
    """Open a CSV, TSV, gzip, Excel or Parquet file, or a Polars or pandas frame."""
    options = options or ReadOptions()
    remarks = Remarks()
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        name, (cells, separator) = path.name, open_file(path, options, remarks)
    else:
        name, cells, separator = UNNAMED, open_frame(source), ""
    return table_of(name, cells, options, separator, remarks)


def table_of(
    name: str, cells: pl.DataFrame, options: ReadOptions, separator: str, remarks: Remarks
) -> Table:
    if cells.is_empty():
        raise InputError(f"{name} has no rows. It needs a header and at least one row.")
    return Table(name, cells.drop(ROW), cells[ROW].alias("row"), options, separator, remarks)
