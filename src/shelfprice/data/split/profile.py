"""What a table that is too large to hold has in it, gathered a batch at a time.

It keeps one row for each distinct date, item, zone and value that --where may name, and a sample of
all rows. The reader's decisions come out on these as they would on the whole.
"""

from collections import Counter, defaultdict
from dataclasses import replace
from io import BytesIO

import polars as pl

from shelfprice.data.exports.values import sample_of
from shelfprice.data.io import numbers
from shelfprice.data.io.dates import DateColumn
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.roles import KNOWN_DRIVERS, snake
from shelfprice.data.io.tables import Table, clean_ids, stack
from shelfprice.data.sales import ALL, KEYS

_FIGURES = ("price", "revenue", "regular_price", "cost", "units", *KNOWN_DRIVERS)
_COUNT = "\0count"  # No header can clash with this one.
_SAMPLE_ROWS = 5_000  # Rows of each batch.
_MOST_BATCHES = 32  # Beyond this many, what was kept of each batch is merged.


class TableProfile:
    """The distinct values and counts of a table, gathered batch by batch."""

    def __init__(self) -> None:
        self.rows = 0
        self.remarks = Remarks()
        self._distinct: list[Table] = []
        self._samples: list[Table] = []
        self._dates: list[pl.DataFrame] = []
        self._votes: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def add(self, table: Table) -> None:
        self._samples.append(_detached(sample_of(table, _SAMPLE_ROWS)))
        self._distinct.append(_distinct_rows(table))
        self._dates.append(table.frame.group_by(_date_headers(table)).len(_COUNT))
        if len(self._distinct) > _MOST_BATCHES:
            self._distinct, self._dates = [self.distinct_rows(table.name)], [self._date_counts()]
            self._samples = [_detached(sample_of(self.sample(table.name), 10 * _SAMPLE_ROWS))]
        for header in _figure_headers(table):
            if table.frame[header].dtype == pl.String and (
                mark := numbers.decimal_mark(numbers.bare(table.frame[header].unique()))
            ):
                self._votes[header][mark] += len(table)

    def distinct_rows(self, name: str) -> Table:
        return replace(_distinct_rows(stack(self._distinct, name)), remarks=self.remarks)

    def sample(self, name: str) -> Table:
        """Ordinary rows from every batch, by which to check the columns against each other."""
        return replace(stack(self._samples, name), remarks=self.remarks, marks=self.marks)

    @property
    def marks(self) -> dict[str, str]:
        """The decimal mark of each column of text that shows one."""
        return {header: votes.most_common(1)[0][0] for header, votes in self._votes.items()}

    def usual_weekday(self, whole: Table, calendar: DateColumn) -> int | None:
        counts = self._date_counts()
        table = replace(whole, frame=counts, remarks=Remarks())
        days = counts.select(_COUNT, day=table.dates("date", calendar, blanks=True).dt.weekday())
        totals = days.drop_nulls().group_by("day").sum().sort(-pl.col(_COUNT).cast(int), "day")
        return totals["day"][0] if totals.height else None

    def _date_counts(self) -> pl.DataFrame:
        counts = pl.concat(self._dates, how="diagonal_relaxed")
        return counts.group_by(pl.exclude(_COUNT)).sum()


def unchecked_keys(table: Table, calendar: DateColumn) -> pl.DataFrame:
    """Date, item, zone and channel, null where wrong. A fault is reported with its category."""
    ids = [unchecked_ids(table, key) if table.find(key) else pl.lit(ALL).alias(key) for key in KEYS]
    return table.dates("date", calendar, blanks=True).to_frame().with_columns(ids)


def unchecked_ids(table: Table, key: str) -> pl.Series:
    return clean_ids(table.text(key, blanks=True))


def _distinct_rows(table: Table) -> Table:
    named = [table.find(snake(name)) or table.header(name) for name in table.options.where]
    single = [*(table.find(key) for key in KEYS), *named, *_competitor_headers(table)]
    sets = [_date_headers(table), *([header] for header in single if header)]
    firsts = pl.any_horizontal(pl.struct(each).is_first_distinct() for each in sets)
    return _detached(table.filter(table.frame.select(firsts).to_series()))


def _detached(sample: Table) -> Table:
    """A copy, since filtered text would keep the whole batch in memory."""
    return replace(sample, frame=pl.read_parquet(parquet_bytes(sample.frame)))


def parquet_bytes(frame: pl.DataFrame) -> bytes:
    frame.write_parquet(content := BytesIO(), compression="lz4", statistics=False)
    return content.getvalue()


def _date_headers(table: Table) -> list[str]:
    found = (table.find("date"), table.find("year"), table.find("month", "fiscal_month"))
    return list(dict.fromkeys(filter(None, found)))


def _competitor_headers(table: Table) -> list[str]:
    return [header for header in table.frame.columns if snake(header).startswith("competitor")]


def _figure_headers(table: Table) -> list[str]:
    roles = [*_FIGURES, *(role for role in table.options.columns if role.startswith("competitor"))]
    found = [
        *map(table.find, roles),
        *map(table.header, table.options.drivers),
        *_competitor_headers(table),
    ]
    return list(dict.fromkeys(filter(None, found)))
