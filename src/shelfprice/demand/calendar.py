"""Season, weekday and holiday features of a run of dates."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from shelfprice.arrays import Dates, Floats
from shelfprice.data.panel import PERIODS_A_YEAR
from shelfprice.data.sales import Frequency
from shelfprice.errors import InputError

WAVES = 3
MOST_HOLIDAYS = 12

# Runs of days, counted from a period's date, in which a holiday may move that period's sales.
# A week may be dated by its first day or its last, so it looks both ways.
HOLIDAY_WINDOWS = {"daily": ((0, 0), (1, 3)), "weekly": ((-6, 0), (1, 7)), "monthly": ()}


@dataclass(frozen=True)
class Calendar:
    """The features that a history can teach, ready to be computed for any dates."""

    frequency: Frequency
    yearly: bool
    country: str | None
    holidays: tuple[str, ...]

    @classmethod
    def of(cls, dates: Dates, frequency: Frequency, country: str | None) -> Self:
        """With less than a year of dates, a season cannot be told from a trend and is left out."""
        yearly = len(dates) >= 0.98 * PERIODS_A_YEAR[frequency]
        seen: list[str] = []
        if country and HOLIDAY_WINDOWS[frequency]:
            for name, days in _holidays_near(dates, country).items():
                if ((days >= dates[0]) & (days <= dates[-1])).any():
                    seen.append(name)
        return cls(frequency, yearly, country, tuple(seen[-MOST_HOLIDAYS:]))

    def features(self, dates: Dates) -> dict[str, Floats]:
        """A (periods, columns) block for each kind: wave, month, weekday and holiday."""
        days = dates.astype("datetime64[D]").astype(np.int64)
        blocks = {}
        if self.yearly:
            orders = np.arange(1, WAVES + 1)
            angles = 2 * np.pi * days[:, None] / 365.25 * orders
            blocks["wave"] = np.hstack([np.sin(angles) / orders, np.cos(angles) / orders])
            blocks["month"] = np.eye(12)[dates.astype("datetime64[M]").astype(np.int64) % 12]
        if self.frequency == "daily":
            blocks["weekday"] = np.eye(7)[days % 7]
        if self.country and self.holidays:
            known = _holidays_near(dates, self.country)
            columns = []
            for name in self.holidays:
                ahead = known.get(name, dates[:0]).astype(np.int64) - days[:, None]
                for first, last in HOLIDAY_WINDOWS[self.frequency]:
                    columns.append(((ahead >= first) & (ahead <= last)).any(axis=1))
            blocks["holiday"] = np.column_stack(columns).astype(float)
        return blocks


def _holidays_near(dates: Dates, country: str) -> dict[str, Dates]:
    first, last = dates[[0, -1]].astype("datetime64[Y]").astype(int) + 1970
    return _holidays(country, int(first) - 1, int(last) + 1)


@lru_cache(maxsize=64)
def _holidays(country: str, first_year: int, last_year: int) -> dict[str, Dates]:
    import holidays

    years = range(first_year, last_year + 1)
    try:
        # A fixed language keeps the names, which a saved model holds, the same on every machine.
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
