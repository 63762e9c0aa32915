"""Season, weekday and holiday features of a run of dates."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from shelfprice.data.panel import PERIODS_A_YEAR
from shelfprice.data.sales import Frequency
from shelfprice.demand.common.features import Feature
from shelfprice.errors import InputError
from shelfprice.support.arrays import Dates, Floats, Ints

WAVES = 3
MOST_HOLIDAYS = 12

# Runs of days, counted from a period's date, in which a holiday may move that period's sales.
# A week may be dated by its first day or its last, so it looks both ways.
HOLIDAY_WINDOWS = {"daily": ((0, 0), (1, 3)), "weekly": ((-6, 0), (1, 7)), "monthly": ()}


YEARS_AROUND = 30  # Holiday dates are kept for this long before and after the history.
WEEKDAYS = ("Thu", "Fri", "Sat", "Sun", "Mon", "Tue", "Wed")  # Day 0 of NumPy's calendar first.


@dataclass(frozen=True)
class Calendar:
    """The features that a history can teach, ready to be computed for any dates.

    It holds the holidays' dates, so a saved model does not depend on the `holidays` package.
    """

    frequency: Frequency
    yearly: bool
    country: str | None
    holidays: tuple[str, ...]
    dates: Dates  # Every day on which one of the holidays falls.
    holiday: Ints  # For each of those days, its position in `holidays`.
    windows: tuple[tuple[int, int], ...]
    waves: int = WAVES

    @classmethod
    def of(cls, dates: Dates, frequency: Frequency, country: str | None) -> Self:
        """With less than a year of dates, a season cannot be told from a trend and is left out."""
        yearly = len(dates) >= 0.98 * PERIODS_A_YEAR[frequency]
        windows, seen, known = HOLIDAY_WINDOWS[frequency], [], {}
        if country and windows:
            first, last = (dates[[0, -1]].astype("datetime64[Y]").astype(int) + 1970).tolist()
            for name, days in holiday_dates(country, first - 1, last + 1).items():
                if ((days >= dates[0]) & (days <= dates[-1])).any():
                    seen.append(name)
            known = holiday_dates(country, first - YEARS_AROUND, last + YEARS_AROUND)
        names = tuple(seen[-MOST_HOLIDAYS:])
        table = holiday_table([known[name] for name in names])
        return cls(frequency, yearly, country, names, *table, windows)

    @property
    def names(self) -> list[Feature]:
        """Of the columns of `features`, in order."""
        names: list[Feature] = []
        if self.yearly:
            orders = range(1, self.waves + 1)
            names += [("wave", f"{curve} {n}") for curve in ("sine", "cosine") for n in orders]
            names += [("month", str(month)) for month in range(1, 13)]
        if self.frequency == "daily":
            names += [("weekday", day) for day in WEEKDAYS]
        return names + [
            ("holiday", f"before {name}" if first > 0 else name)
            for name in self.holidays
            for first, _ in self.windows
        ]

    @property
    def undated_holidays(self) -> list[str]:
        """Those of a format 1 model that the `holidays` package no longer knows."""
        return [name for at, name in enumerate(self.holidays) if at not in self.holiday]

    def features(self, dates: Dates) -> dict[str, Floats]:
        """A (periods, columns) block for each kind: wave, month, weekday and holiday."""
        days = dates.astype("datetime64[D]").astype(np.int64)
        blocks = {}
        if self.yearly:
            orders = np.arange(1, self.waves + 1)
            angles = 2 * np.pi * days[:, None] / 365.25 * orders
            blocks["wave"] = np.hstack([np.sin(angles) / orders, np.cos(angles) / orders])
            blocks["month"] = np.eye(12)[dates.astype("datetime64[M]").astype(np.int64) % 12]
        if self.frequency == "daily":
            blocks["weekday"] = np.eye(7)[days % 7]
        if self.holidays:
            ahead = self.dates.astype(np.int64) - days[:, None]
            block = np.zeros((len(days), len(self.holidays), len(self.windows)))
            for window, (first, last) in enumerate(self.windows):
                period, day = np.nonzero((ahead >= first) & (ahead <= last))
                block[period, self.holiday[day], window] = 1
            blocks["holiday"] = block.reshape(len(days), -1)
        return blocks


def holiday_table(dates: Sequence[ArrayLike]) -> tuple[Dates, Ints]:
    """`Calendar.dates` and `Calendar.holiday`, from the dates of each holiday."""
    each = [np.asarray(days, dtype="datetime64[D]") for days in dates]
    holiday = np.repeat(np.arange(len(each)), np.array(list(map(len, each)), dtype=np.int64))
    return np.concatenate([np.empty(0, "datetime64[D]"), *each]), holiday


@lru_cache(maxsize=64)
def holiday_dates(country: str, first_year: int, last_year: int) -> dict[str, Dates]:
    import holidays

    years = range(first_year, last_year + 1)
    try:
        with warnings.catch_warnings(action="ignore"):  # Some lunar calendars end within reach.
            table = holidays.country_holidays(
                country.upper(), years=years, observed=False, language="en_US"
            )
    except NotImplementedError:
        raise InputError(
            f"There is no holiday calendar for '{country}'. Give a country code such as US or DE."
        ) from None
    days: dict[str, list[str]] = {}
    for day in sorted(table):
        for name in table.get_list(day):
            days.setdefault(name, []).append(day.isoformat())
    return {name: np.array(found, dtype="datetime64[D]") for name, found in days.items()}
