"""Periods that are counted within a year: weeks, fiscal months and periods, weeks of a month."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import accumulate
from typing import Self

from shelfprice.errors import InputError

# The weeks in each period of a year.
PATTERNS = {
    "4-4-5": (4, 4, 5) * 4,
    "4-5-4": (4, 5, 4) * 4,
    "5-4-4": (5, 4, 4) * 4,
    "4-weekly": (4,) * 13,
}
_YEAR = re.compile(r"fy\s*'?(\d{4}|\d\d)(?!\d)|(?<!\d)((?:19|2[01])\d\d)(?!\d)")
_COUNT = re.compile(r"[\W_]*(?:(week|wk|w|kw|cw)|period|per|p)[\W_]*(\d\d?)[\W_]*")


@dataclass(frozen=True)
class FiscalYear:
    """The number that one fiscal year goes by, and its first day. The others follow from it."""

    number: int
    start: date

    def __str__(self) -> str:
        return f"{self.number}={self.start}"

    @classmethod
    def parse(cls, text: str, earliest: int | None = None) -> Self:
        """From 2024=2023-10-01, or from a date alone and the `earliest` year of a table."""
        number, _, day = text.rpartition("=")
        try:
            start = date.fromisoformat(day.strip())
            # Many firms name a year for the calendar year in which it ends.
            named = int(number) if number else start.year + (earliest == start.year + 1)
        except ValueError:
            raise InputError(
                f"--fiscal-start cannot be '{text}'. Give the first day of the first fiscal year, "
                "as in 2023-01-29, or name the year too, as in 2024=2023-10-01."
            ) from None
        return cls(named, start)

    def week(self, year: int, week: int, long_years: set[int]) -> date:
        """The first day of a week. Years have 52 weeks, and the long ones 53."""
        extra = sum(long < year for long in long_years)
        extra -= sum(long < self.number for long in long_years)
        return self.start + timedelta(weeks=52 * (year - self.number) + week - 1 + extra)

    def month(self, label: date, ordinal: bool) -> date:
        """The calendar month of a fiscal year and month: the nth of the year, or the one named."""
        first = self.start + timedelta(14)  # A year that starts on 29 January starts with February.
        into = label.month - 1 if ordinal else (label.month - first.month) % 12
        years, month = divmod(first.month - 1 + into, 12)
        return date(first.year + label.year - self.number + years, month + 1, 1)


def counted(text: str) -> tuple[str, int, int] | None:
    """Week or period, the year, and the count within it, from the likes of 2024-w05 or fy24 p3."""
    if not (year := _YEAR.search(text)):
        return None
    if not (count := _COUNT.fullmatch(text[: year.start()] + text[year.end() :])):
        return None
    number = int(year[1] or year[2])
    if not 1 <= int(count[2]) <= (53 if count[1] else 13):
        return None
    return "week" if count[1] else "period", number + 2000 * (number < 100), int(count[2])


def weeks_of_months(labels: Sequence[tuple[date, int]]) -> tuple[list[date], bool]:
    """The Monday of each numbered week of a month, and whether the weeks follow one another.

    They do if each week is counted in one month only. Otherwise a week is placed by its number.
    """
    months = sorted({month for month, _ in labels})
    lengths = [max([4, *(week for month, week in labels if month == each)]) for each in months]
    before = dict(zip(months, accumulate(lengths, initial=0), strict=False))
    first = _nearest_monday(months[0])
    if all(abs((first - month).days + 7 * weeks) <= 9 for month, weeks in before.items()):
        return [first + timedelta(weeks=before[month] + week - 1) for month, week in labels], True
    return [_nearest_monday(month) + timedelta(weeks=week - 1) for month, week in labels], False


def _nearest_monday(day: date) -> date:
    return day + timedelta((3 - day.weekday()) % 7 - 3)
