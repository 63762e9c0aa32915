"""Put rows on one regular grid of days, weeks or months."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import cast

import polars as pl

from shelfprice.data.exports.keys import ONE
from shelfprice.data.exports.systems import system_of
from shelfprice.data.io.dates import TIME
from shelfprice.data.io.frames import count_distinct
from shelfprice.data.io.remarks import Remarks
from shelfprice.data.io.tables import Table
from shelfprice.data.prepare.cleaning import CELL
from shelfprice.data.prepare.fiscal import FiscalPeriods
from shelfprice.data.sales import KEYS, Frequency, Layout
from shelfprice.data.zeros.imputation import PURCHASES
from shelfprice.errors import InputError, plural

PERIOD_DAYS: dict[Frequency, int] = {"daily": 1, "weekly": 7, "monthly": 31}
PERIOD_NOUN: dict[Frequency, str] = {"daily": "day", "weekly": "week", "monthly": "month"}


@dataclass(frozen=True)
class Grain:
    """What one row of a table stands for, and the period that it is brought to."""

    frequency: Frequency
    summed: bool  # Days make up longer periods.
    invoice_lines: bool
    anonymous: bool  # Nothing tells lines apart, so two alike may well be two sales.
    days: pl.Series  # The table's distinct dates, in order.
    weekday: int | None = None  # The usual one of a table that is read in parts.
    fiscal: FiscalPeriods | None = None


def find_grain(
    table: Table, keys: pl.DataFrame, days: pl.Series, dated: Table | None = None
) -> Grain:
    """Where `table` is only a part, `dated` has a row for each date of the whole."""
    found = _frequency(days)
    by_start = re.search("start|begin|commenc|from", table.require("date").lower()) is not None
    if not table.find("invoice") and (fiscal := FiscalPeriods.among(days, by_start)):
        if table.options.period == "daily":
            raise InputError(f"{table.name} has rows of 4 or 5 weeks. Leave out --period daily.")
        wanted = cast(Frequency, table.options.period or "weekly")
        return Grain(wanted, False, False, False, days, fiscal=fiscal)
    marked = table.find("invoice") is not None or (found == "daily" and _has_times(dated or table))
    lines = (
        marked or table.find("units") == ONE or (found == "daily" and _often_repeats(table, keys))
    )
    if found == "daily" and not lines and _each_keeps_a_weekday(keys):
        found = "weekly"
    default = "weekly" if lines and found == "daily" else found
    frequency = cast(Frequency, table.options.period or default)
    if frequency != found and found != "daily" and not lines and len(days) > 2:
        raise InputError(
            f"{table.name} has {found} rows, which cannot be made {frequency}. Leave out --period."
        )
    summed = frequency != "daily" and (found == "daily" or (lines and frequency != found))
    system = system_of(table)
    alike = table.find("units") == ONE or (system is not None and system.repeats_lines)
    return Grain(frequency, summed, lines, alike or (lines and not marked), days)


def _frequency(days: pl.Series) -> Frequency:
    gaps = days.diff().drop_nulls().dt.total_days().sort()
    if gaps.is_empty():
        return "weekly"
    one_a_month = days.dt.month_start().is_unique().all() and gaps[0] >= 26
    if one_a_month and (days.dt.day().n_unique() == 1 or (gaps % 7 != 0).any()):
        return "monthly"
    return "weekly" if gaps[len(gaps) // 2] >= 6 else "daily"


def _has_times(table: Table) -> bool:
    stamps = table.text("date").unique()
    times = stamps.str.extract(TIME).fill_null(stamps.str.extract(r"^\d{5}[.,](\d+)$"))
    return times.drop_nulls().n_unique() > 2  # Midnight in UTC shifts with summer time.


def _often_repeats(table: Table, keys: pl.DataFrame) -> bool:
    cells = count_distinct(keys)
    return cells < 0.95 * keys.height and cells < 0.95 * table.frame.n_unique()


def _each_keeps_a_weekday(keys: pl.DataFrame) -> bool:
    """Weekly rows from stores that close their weeks on different days."""
    series = count_distinct(keys.select(KEYS))
    weekdays = count_distinct(keys.select(*KEYS, pl.col("date").dt.weekday()))
    return weekdays == series and count_distinct(keys) > 2 * series


def period_start(dates: pl.Expr, frequency: Frequency) -> pl.Expr:
    return dates.dt.truncate({"daily": "1d", "weekly": "1w", "monthly": "1mo"}[frequency])


def to_periods(rows: pl.DataFrame, grain: Grain, layout: Layout, table: Table) -> pl.DataFrame:
    """One row a period and series, in the same order."""
    remarks, units = table.remarks, pl.col("units")
    rows = rows.with_columns((units.sign() if grain.invoice_lines else units).alias(PURCHASES))
    if grain.summed:
        rows = whole_periods(rows, grain, remarks)
    if grain.frequency == "weekly" and not grain.summed:
        rows = _on_one_weekday(rows, grain.weekday, remarks)
    else:
        rows = rows.with_columns(period_start(pl.col("date"), grain.frequency))
    _warn_of_wide_gaps(rows, grain.frequency, remarks)
    repeats = rows.select(pl.all_horizontal(pl.col(CELL) == pl.col(CELL).shift())).to_series()
    if grain.summed or grain.invoice_lines:
        remarks.count(
            f"Summed to {PERIOD_NOUN[grain.frequency]}s, with prices weighted by units",
            rows.height,
            "invoice line" if grain.invoice_lines else "row",
        )
        if grain.invoice_lines:
            _warn_of_line_prices(rows, repeats, grain.frequency, remarks)
    elif repeats.any():
        remarks.count("Added to another row of the same period and series", repeats.sum())
        if table.options.duplicates is None:
            first = table.place(rows.filter(repeats)["row"][0]).removeprefix(f"{table.name}, ")
            remarks.warnings.append(
                f"{table.name} repeats a date, item, zone and channel with other figures in "
                f"{plural(int(repeats.sum()), 'row')} (see {first}). "
                "They were added up. Pass --duplicates last if they are corrections, or "
                "--col zone=HEADER if they are different stores."
            )
    return _add_up(rows, (~repeats.fill_null(False)).cum_sum(), layout) if repeats.any() else rows


def _warn_of_line_prices(
    rows: pl.DataFrame, repeats: pl.Series, frequency: Frequency, remarks: Remarks
) -> None:
    differs = ((rows["price"] / rows["price"].shift() - 1).abs() > 0.05).filter(repeats)
    if len(differs) > 20 and differs.sum() > 0.15 * len(differs):
        remarks.warnings.append(
            f"Lines of one item, zone and {PERIOD_NOUN[frequency]} often have different prices. If "
            "large orders get a discount, that will pass for a response to price: read list "
            "prices, or keep one kind of customer with --where."
        )


def _on_one_weekday(rows: pl.DataFrame, usual: int | None, remarks: Remarks) -> pl.DataFrame:
    weekdays = rows["date"].dt.weekday().cast(pl.Int32)
    shift = ((usual or weekdays.mode().sort().head(1)) - weekdays + 10) % 7 - 3
    remarks.count("Moved to the usual day of the week", (shift != 0).sum())
    return rows.with_columns((rows["date"].cast(pl.Int32) + shift).cast(pl.Date))


def whole_periods(rows: pl.DataFrame, grain: Grain, remarks: Remarks) -> pl.DataFrame:
    """Leave out a first or last period that lacks trading days, as it would look like a slump."""
    weekdays = grain.days.dt.weekday().to_list()
    busiest = max(map(weekdays.count, range(1, 8)))
    trading = {day for day in weekdays if weekdays.count(day) >= busiest / 2}

    def next_trading_day(day: date, step: int) -> date:
        day += timedelta(step)
        return day if day.isoweekday() in trading else next_trading_day(day, step)

    outside = pl.Series([next_trading_day(grain.days[0], -1), next_trading_day(grain.days[-1], 1)])
    partial = period_start(pl.lit(outside), grain.frequency).implode()
    whole = rows.filter(~period_start(pl.col("date"), grain.frequency).is_in(partial))
    noun = PERIOD_NOUN[grain.frequency]
    if whole.is_empty() and rows.height:
        remarks.warnings.append(f"The sales cover no whole {noun}, so demand is understated.")
        return rows
    remarks.count(f"Left out as part of an incomplete first or last {noun}", len(rows) - len(whole))
    return whole


def _warn_of_wide_gaps(rows: pl.DataFrame, frequency: Frequency, remarks: Remarks) -> None:
    gaps = rows["date"].unique().sort().diff().drop_nulls().dt.total_days().sort()
    if len(gaps) > 2 and gaps[0] > PERIOD_DAYS[frequency]:
        remarks.warnings.append(
            f"Dates lie at least {gaps[0]} days apart, but each row was taken as the sales of one "
            f"{PERIOD_NOUN[frequency]}. If a row covers longer, sum with --period monthly."
        )


def _add_up(rows: pl.DataFrame, cell: pl.Series, layout: Layout) -> pl.DataFrame:
    weighted = ["price", "regular_price", "cost"]
    # The tiny extra weight gives a plain mean where nothing was sold.
    weight = pl.col("units") + 1e-12
    parts = rows.with_columns(
        *(pl.col(name) * weight for name in weighted),
        *((weight * pl.col(name).is_not_null()).alias(f"{name} weight") for name in weighted),
    )
    totals = parts.group_by(cell.alias("cell number"), maintain_order=True).agg(
        pl.col(*CELL, "row").last(),
        pl.col("units", PURCHASES, *weighted, *(f"{name} weight" for name in weighted)).sum(),
        pl.col("stockout").any(),
        # Not weighted by units, or the sales would leak into a driver that is to explain them.
        *(pl.col(name).mean() for name in (*layout.drivers, *layout.competitors)),
    )
    means = [(pl.col(name) / pl.col(f"{name} weight")).round(8).fill_nan(None) for name in weighted]
    return totals.with_columns(means).select(rows.columns)
