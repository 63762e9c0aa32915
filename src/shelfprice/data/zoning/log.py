"""Sum a log of any length to the sales table, and account for every unit.

The first pass places each line and keeps it on disk. The second knows all the dates and returns,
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
from shelfprice.data.zoning.status import COUNTED, OUTCOME_OF, UNPLACED, LineStatus, ends_as
from shelfprice.errors import InputError, some
from shelfprice.support.progress import track

MOST_UNPLACED = 1_000_000  # Lines that are listed. All are counted.
_LISTED = ["row", "invoice", "day", "item", "channel", "store", "postcode", "units", "status"]
# A return and the sale that it undoes have the same key.
_RETURN_KEY = pl.struct("day", *KEYS, pl.col("units").abs(), pl.col("price").abs().round(4)).hash()


@dataclass(frozen=True)
class LogTotals:
    """A log summed by period, item, zone and channel, with the lines that were left out."""

    sales: pl.DataFrame
    reconciliation: pl.DataFrame  # outcome, reason, lines, units, revenue.
    unplaced: pl.DataFrame
    remarks: Remarks


@dataclass
class _FirstPass:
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
        self.returns.append(lines.filter(pl.col("units") < 0).select(_RETURN_KEY).to_series())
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
        log = _first_pass(source, options, placer, Path(scratch))
        calendar = _calendar(log, frequency)
        sums, tallies = [], []
        for lines in track(_dated_lines(log, calendar), "Adding up", len(log.files)):
            tallies.append(_tally(lines))
            sums.append(_sums(lines.filter(ends_as(COUNTED)), log.figures))
            if sum(map(len, sums[1:])) > max(len(sums[0]), 1_000_000):
                sums = [_merged(sums)]
    reconciliation = _reconciliation(tallies)
    sales = _means(_merged(sums), log.figures)
    if sales.is_empty():
        reasons = (f"{row[1]}: {row[2]:,}" for row in reconciliation.rows())
        raise InputError(
            f"No line of {log.first.name} could be used. {some(reasons)}. Check the columns "
            "(--col) and the stores. Postcodes outside the US need --postcodes."
        )
    unplaced = pl.concat(log.unplaced).rename({"day": "date", "status": "reason"})
    _remark_on(log, sales, frequency)
    return LogTotals(log.attributes.onto(sales), reconciliation, unplaced, log.remarks)


def _first_pass(source: Source, options: ReadOptions, placer: Placer, scratch: Path) -> _FirstPass:
    log = None
    for number, table in enumerate(track(batches(source, options, scratch), "Placing lines")):
        if log is None:
            columns = log_columns(table)
            known = [name for name in BY_UNITS if name == "price" or name in columns.headers]
            figures = [*known, *columns.drivers, *columns.competitors]
            empty = replace(table, frame=table.frame.clear(), rows=table.rows.clear())
            log = _FirstPass(empty, Attributes.among(columns), figures)
        log.add(table, read_lines(table, columns, placer), scratch / f"lines {number}.arrow")
    assert log is not None  # An empty log has been refused by now.
    return log


def _calendar(log: _FirstPass, frequency: Frequency) -> pl.DataFrame:
    """Each spelling of a day, the date of its period, and whether the log covers all of that."""
    days = pl.concat(log.days).unique("day", keep="first", maintain_order=True)
    header = log.first.require("date")
    table = replace(
        log.first, frame=days["day"].to_frame(header), rows=days["row"], remarks=log.remarks
    )
    days = days.select("day", date=table.dates(header))
    whole = days
    if frequency != "daily":
        grain = Grain(frequency, True, True, False, days["date"].unique().sort())
        whole = whole_periods(days, grain, Remarks(warnings=log.remarks.warnings))
    return days.with_columns(
        period_start(pl.col("date"), frequency), whole=pl.col("day").is_in(whole["day"].implode())
    )


def _dated_lines(log: _FirstPass, calendar: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """The lines with their dates and final statuses. Each return undoes at most one sale."""
    returns = pl.concat(log.returns).alias("return_key").value_counts(name="open")
    for file in log.files:
        lines = pl.read_ipc(file.read_bytes()).join(calendar, on="day", maintain_order="left")
        lines = lines.with_columns(return_key=_RETURN_KEY).with_row_index("line")
        undone = (
            lines.filter(ends_as(COUNTED))
            .select("line", "return_key")
            .join(returns, on="return_key", maintain_order="left")
            .filter(pl.int_range(pl.len()).over("return_key") < pl.col("open"))
        )
        used = undone["return_key"].value_counts(name="used")
        returns = returns.join(used, on="return_key", how="left").select(
            "return_key", pl.col("open") - pl.col("used").fill_null(0)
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
        reason.replace_strict(OUTCOME_OF).alias("outcome"),
        reason.alias("reason"),
        "lines",
        pl.col("units").round(6),
        pl.col("revenue").round(2),
    )


def _sums(lines: pl.DataFrame, figures: list[str]) -> pl.DataFrame:
    """Prices and costs are weighted by units. Drivers are not, or sales would leak into them."""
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


def _remark_on(log: _FirstPass, sales: pl.DataFrame, frequency: Frequency) -> None:
    notes, noun = log.remarks.notes, PERIOD_NOUN[frequency]
    headers = Placer.headers(log.first)
    read = (f"{role} from '{header}'" for role, header in headers.items() if header)
    notes.append(f"Lines were placed by {some(read, 10)}.")
    if headers["channel"] is None:
        notes.append("With no channel column, lines with a store are store sales, others online.")
    notes.append(
        f"Lines were summed to {noun}s, with prices weighted by units. A {noun} without a line "
        "has no row."
    )
    if log.attributes.ignored:
        notes.append(f"Not carried, as they vary within an item: {some(log.attributes.ignored)}.")
    if (far := log.far_units / float(sales["units"].sum())) > 0.001:
        log.remarks.warnings.append(
            f"{far:.1%} of units were delivered over {FAR_KM:g} km from any store, and given the "
            "nearest one's zone. Check the coordinates, or leave them out with --max-km."
        )
