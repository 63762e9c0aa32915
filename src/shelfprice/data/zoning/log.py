"""Sum a log of any length to the sales table, and account for every unit.

The first pass places each line and parks it on disk. The second knows all the dates and returns,
and adds the lines up. Memory grows with the sales table, not with the log.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

import polars as pl

from shelfprice.data.io.batches import batches
from shelfprice.data.io.options import ReadOptions, Source
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.tables import Table
from shelfprice.data.prepare.cleaning import CELL
from shelfprice.data.prepare.periods import PERIOD_NOUN, Grain, period_start, whole_periods
from shelfprice.data.sales import KEYS, Frequency
from shelfprice.data.zoning.lines import BY_UNITS, Attributes, log_columns, read_lines
from shelfprice.data.zoning.network import FAR_KM
from shelfprice.data.zoning.placing import Placer
from shelfprice.data.zoning.status import COUNTED, OUTCOMES, UNPLACED, LineStatus, ends_as
from shelfprice.errors import InputError, some
from shelfprice.support.progress import track

MOST_UNPLACED = 1_000_000  # Lines that are listed. All are counted.
_LISTED = ["row", "invoice", "day", "item", "channel", "store", "postcode", "units", "status"]
_LIKENESS = pl.struct("day", *KEYS, pl.col("units").abs(), pl.col("price").abs().round(4)).hash()


@dataclass(frozen=True)
class LogTotals:
    """A log summed by period, item, zone and channel, with the lines that were left out."""

    sales: pl.DataFrame
    reconciliation: pl.DataFrame  # outcome, reason, lines, units, revenue.
    unplaced: pl.DataFrame
    remarks: Remarks


@dataclass
class _Parked:
    """What the first pass leaves for the second."""

    first: Table  # Without its rows.
    attributes: Attributes
    figures: list[str]
    remarks: Remarks = field(default_factory=Remarks)
    files: list[Path] = field(default_factory=list)
    days: list[pl.DataFrame] = field(default_factory=list)
    returns: list[pl.Series] = field(default_factory=list)
    unplaced: list[pl.DataFrame] = field(default_factory=list)
    far_units: float = 0.0

    def add(self, table: Table, lines: pl.DataFrame, file: Path) -> None:
        self.attributes.learn(table, lines["item"])
        self.days.append(lines.select("day", "row").unique("day", keep="first").sort("row"))
        self.returns.append(lines.filter(pl.col("units") < 0).select(_LIKENESS).to_series())
        room = MOST_UNPLACED - sum(map(len, self.unplaced))
        self.unplaced.append(lines.filter(ends_as(UNPLACED)).select(_LISTED).head(room))
        far = lines.filter(ends_as(COUNTED), pl.col("km") > FAR_KM)
        self.far_units += float(far["units"].sum())
        self.remarks.notes += table.remarks.notes
        self.remarks.warnings += sorted(table.remarks.warnings)[:10]
        lines.select("day", *KEYS, "status", "units", *self.figures).write_ipc(
            file, compression="lz4"
        )
        self.files.append(file)


def sum_log(source: Source, options: ReadOptions, placer: Placer) -> LogTotals:
    frequency = cast(Frequency, options.period or "weekly")
    with tempfile.TemporaryDirectory(prefix="shelfprice-") as scratch:
        parked = _park(source, options, placer, Path(scratch))
        calendar = _calendar(parked, frequency)
        sums, tallies = [], []
        for lines in track(_settled(parked, calendar), "Adding up", len(parked.files)):
            tallies.append(_tally(lines))
            sums.append(_sums(lines.filter(ends_as(COUNTED)), parked.figures))
            if sum(map(len, sums[1:])) > max(len(sums[0]), 1_000_000):
                sums = [_merged(sums)]
    reconciliation = _reconciliation(tallies)
    sales = _means(_merged(sums), parked.figures)
    if sales.is_empty():
        reasons = (f"{row[1]}: {row[2]:,}" for row in reconciliation.rows())
        raise InputError(
            f"No line of {parked.first.name} could be used. {some(reasons)}. Check the columns "
            "(--col) and the stores. Postcodes outside the US need --postcodes."
        )
    unplaced = pl.concat(parked.unplaced).rename({"day": "date", "status": "reason"})
    _remark_on(parked, sales, frequency)
    return LogTotals(parked.attributes.onto(sales), reconciliation, unplaced, parked.remarks)


def _park(source: Source, options: ReadOptions, placer: Placer, scratch: Path) -> _Parked:
    parked = None
    for number, table in enumerate(track(batches(source, options, scratch), "Placing lines")):
        if parked is None:
            columns = log_columns(table)
            known = [name for name in BY_UNITS if name == "price" or name in columns.headers]
            figures = [*known, *columns.drivers, *columns.competitors]
            empty = replace(table, frame=table.frame.clear(), rows=table.rows.clear())
            parked = _Parked(empty, Attributes.among(columns), figures)
        parked.add(table, read_lines(table, columns, placer), scratch / f"lines {number}.parked")
    assert parked is not None  # An empty log has been refused by now.
    return parked


def _calendar(parked: _Parked, frequency: Frequency) -> pl.DataFrame:
    """Each spelling of a day, the date of its period, and whether the log covers all of that."""
    days = pl.concat(parked.days).unique("day", keep="first", maintain_order=True)
    header = parked.first.require("date")
    table = replace(
        parked.first, frame=days["day"].to_frame(header), rows=days["row"], remarks=parked.remarks
    )
    days = days.select("day", date=table.dates(header))
    whole = days
    if frequency != "daily":
        grain = Grain(frequency, True, True, False, days["date"].unique().sort())
        whole = whole_periods(days, grain, Remarks(warnings=parked.remarks.warnings))
    return days.with_columns(
        period_start(pl.col("date"), frequency), whole=pl.col("day").is_in(whole["day"].implode())
    )


def _settled(parked: _Parked, calendar: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """The lines with their dates and final statuses. Each return undoes at most one like sale."""
    returns = pl.concat(parked.returns).alias("likeness").value_counts(name="open")
    for file in parked.files:
        lines = pl.read_ipc(file.read_bytes()).join(calendar, on="day", maintain_order="left")
        lines = lines.with_columns(likeness=_LIKENESS).with_row_index("line")
        undone = (
            lines.filter(ends_as(COUNTED))
            .select("line", "likeness")
            .join(returns, on="likeness", maintain_order="left")
            .filter(pl.int_range(pl.len()).over("likeness") < pl.col("open"))
        )
        used = undone["likeness"].value_counts(name="used")
        returns = returns.join(used, on="likeness", how="left").select(
            "likeness", pl.col("open") - pl.col("used").fill_null(0)
        )
        yield lines.with_columns(
            status=pl.when(pl.col("line").is_in(undone["line"].implode()))
            .then(LineStatus.UNDONE.literal)
            .when(ends_as(COUNTED) & ~pl.col("whole"))
            .then(LineStatus.PARTIAL.literal)
            .otherwise("status")
        )


def _tally(lines: pl.DataFrame) -> pl.DataFrame:
    units, price = pl.col("units"), pl.col("price")
    revenue = units * pl.when(units < 0).then(price.abs()).otherwise(price)
    return lines.group_by("status").agg(
        lines=pl.len().cast(pl.Int64), units=units.sum(), revenue=revenue.sum()
    )


def _reconciliation(tallies: list[pl.DataFrame]) -> pl.DataFrame:
    totals = pl.concat(tallies).group_by("status").sum().sort("status")
    reason = pl.col("status").cast(pl.String)
    return totals.select(
        reason.replace_strict(OUTCOMES).alias("outcome"),
        reason.alias("reason"),
        "lines",
        pl.col("units").round(6),
        pl.col("revenue").round(2),
    )


def _sums(lines: pl.DataFrame, figures: list[str]) -> pl.DataFrame:
    """Prices and costs are weighted by units. Drivers are not, or they would carry the sales."""
    parts = {}
    for name in figures:
        weight = pl.col("units") if name in BY_UNITS else pl.lit(1.0)
        parts[name] = pl.col(name) * weight
        parts[f"{name} weight"] = pl.col(name).is_not_null() * weight
    return _merged([lines.select(*CELL, "units", **parts)])


def _merged(sums: list[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(sums).group_by(CELL).sum()


def _means(sums: pl.DataFrame, figures: list[str]) -> pl.DataFrame:
    means = [(pl.col(name) / pl.col(f"{name} weight")).round(6).fill_nan(None) for name in figures]
    return sums.select(*CELL, pl.col("units").round(6), *means).sort(CELL)


def _remark_on(parked: _Parked, sales: pl.DataFrame, frequency: Frequency) -> None:
    notes, noun = parked.remarks.notes, PERIOD_NOUN[frequency]
    headers = Placer.headers(parked.first)
    read = (f"{role} from '{header}'" for role, header in headers.items() if header)
    notes.append(f"Lines were placed by {some(read, 10)}.")
    if headers["channel"] is None:
        notes.append("With no channel column, lines with a store are store sales, others online.")
    notes.append(
        f"Lines were summed to {noun}s, with prices weighted by units. A {noun} without a line "
        "has no row."
    )
    if parked.attributes.ignored:
        notes.append(
            f"Not carried, as they vary within an item: {some(parked.attributes.ignored)}."
        )
    if (far := parked.far_units / float(sales["units"].sum())) > 0.001:
        parked.remarks.warnings.append(
            f"{far:.1%} of units were delivered over {FAR_KM:g} km from any store, and given the "
            "nearest one's zone. Check the coordinates, or leave them out with --max-km."
        )
