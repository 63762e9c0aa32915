"""Periods of four or five weeks, which are neither weeks nor months.

They are checked as if they were consecutive months. Only then are their units restated, as the
mean of a week or of a calendar month, so that a long period does not look like a boom.
"""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from shelfprice.data.io.remarks import Remarks
from shelfprice.data.panel import step_dates
from shelfprice.data.prepare.cleaning import CELL
from shelfprice.data.sales import Frequency

_ORIGIN = np.datetime64(date(2001, 1, 1))


@dataclass(frozen=True)
class FiscalPeriods:
    """`frame` has each period's date, the month that stands for it, its last day and its days."""

    frame: pl.DataFrame

    @classmethod
    def among(cls, days: pl.Series, dated_by_start: bool) -> Self | None:
        """None unless the dates lie whole weeks apart, and nearly all of them four or five."""
        gaps = days.diff().drop_nulls().dt.total_days().to_numpy()
        if len(gaps) < 2 or (gaps % 7).any() or gaps.min() < 28 or (gaps <= 35).mean() < 0.7:
            return None
        # The table shows neither the length of an outer period nor that of one beside a hole.
        lengths = np.where(gaps <= 42, gaps, 28)
        quarter_on = lengths[-3 if dated_by_start else 2] if len(gaps) > 2 else 28
        lengths = np.insert(lengths, len(gaps) if dated_by_start else 0, quarter_on)
        steps = np.cumsum(np.append(0, np.round(gaps / 30.4))).astype(np.int64)
        frame = pl.DataFrame(
            {"date": days, "month": step_dates(_ORIGIN, steps, "monthly"), "days": lengths}
        )
        end = pl.col("date") + pl.duration(days=(pl.col("days") - 1) * int(dated_by_start))
        return cls(frame.with_columns(end=end))

    def as_months(self, rows: pl.DataFrame) -> pl.DataFrame:
        months = pl.col("date").replace_strict(self.frame["date"], self.frame["month"])
        return rows.with_columns(months)

    def restated(self, rows: pl.DataFrame, frequency: Frequency, remarks: Remarks) -> pl.DataFrame:
        periods = self.frame.select("days", "end", date="month")
        found = rows.select("date").join(periods, on="date", how="left", maintain_order="left")
        if frequency == "weekly":
            dates, days = found["end"], pl.lit(7)
            how = "its mean week, dated by its last day. --period monthly gives calendar months"
        else:
            middle = pl.col("end") - pl.duration(days=pl.col("days") // 2)
            dates = found.select(middle.dt.month_start()).to_series()
            days, how = pl.lit(dates.dt.month_end().dt.day()), "the calendar month of its middle"
        remarks.notes.append(f"Rows cover periods of 4 or 5 weeks. Each is restated as {how}.")
        rows = rows.with_columns(date=dates, units=pl.col("units") * days / found["days"])
        # Thirteen periods make twelve months, so once a year two of them share one.
        return (
            rows.drop_nulls("date")
            .with_columns(pl.col("units", "price").mean().over(CELL))
            .unique(CELL, keep="last", maintain_order=True)
        )
